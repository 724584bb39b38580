"""Synthetic samples: counts that are drawn from known densities. The rates are illustrative."""

import numpy as np

import fem2d
from hydraulics.geometry.sampling import sampling

DAY = 86400
RATES = {
    "birth": 0.05 / DAY,
    "benthic_mortality": 0.02 / DAY,
    "drift_mortality": 2 / DAY,
    "drift_entry": 0.1 / DAY,
    "settling": 0.05,
    "diffusion": 0.1,
    "capacity": 800.0,
}
#: Its adults fly back upstream, so that it holds its place.
FLIGHT = {"flight_spread": 100.0, "flight_upstream": 30.0}
REPEATS = fem2d.Settings(repeat=True)
SURBER = 0.09


def grazer(**changes):
    return fem2d.BenthicDrift(name="Grazer", **RATES | FLIGHT | changes)


def uniform_densities(depth, **changes):
    """The closed form in a uniform river with no end: per m2 of bed, and per m3 of water.

    Drifters over those on the bed are mu / (sigma + m_d), and births fall until they make up for
    the deaths of both.
    """
    rates = RATES | changes
    adrift = rates["drift_entry"] / (rates["settling"] + rates["drift_mortality"])
    surplus = np.maximum(rates["birth"] - rates["benthic_mortality"], 1e-300)
    bed = rates["capacity"] * np.maximum(1 - adrift * rates["drift_mortality"] / surplus, 0)
    return bed, bed * adrift / depth


def drawn(random, points, kinds, densities, clumping=0.6, **more):
    """A Surber sampler on the bed, and nets that catch about 20 animals."""
    is_bed = kinds == "bed"
    efforts = np.where(is_bed, SURBER, 20 / densities[~is_bed].mean() if (~is_bed).any() else 1)
    counts = random.poisson(
        efforts * densities * random.gamma(clumping**-2, clumping**2, len(kinds))
    )
    x, y = np.transpose(points)
    return fem2d.Samples(x=x, y=y, kind=kinds, count=counts, effort=efforts, **more)


def kinds_of(count):
    return np.resize(["bed", "drift"], count)


def from_closed_form(seed, length, width, depth, count=60, clumping=0.6, **changes):
    random, kinds = np.random.default_rng(seed), kinds_of(count)
    points = random.uniform(0.02, 0.98, (count, 2)) * [length, width]
    densities = np.where(kinds == "bed", *uniform_densities(depth, **changes))
    return drawn(random, points, kinds, densities, clumping)


def from_equilibrium(seed, solved, count=60, bed="benthic", drift="drift", **more):
    """At random places in over 5 cm of water, from the result of `solve_equilibrium`."""
    random, mesh, kinds = np.random.default_rng(seed), solved.mesh, kinds_of(count)
    corners = mesh.points[mesh.triangles]
    (a, b), (c, d) = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
    areas = np.abs(a * d - b * c) * (mesh.depth[mesh.triangles].min(axis=1) > 0.05)
    cells = random.choice(areas.size, count, p=areas / areas.sum())
    points = np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), count), corners[cells])
    carry = sampling(mesh.points, mesh.triangles, points)[0]
    densities = np.where(kinds == "bed", *(carry @ solved.densities[k] for k in (bed, drift)))
    return drawn(random, points, kinds, densities, **more)
