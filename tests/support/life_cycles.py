"""One species of each model, and independent calculations for them."""

from dataclasses import replace

import numpy as np
from channels import species

import fem2d

DAY = 86400.0
YEAR = 365.25 * DAY
KM_PER_DAY = 1000 / DAY
#: Table 6.1 of Huang, Wang and Lewis (2017), with the survival that gives their 1.81 km/day.
MUSSEL = {
    "fecundity": 4218,
    "larval_mortality": 1.44 / DAY,
    "settling": 0.00144 / DAY,
    "diffusion": 0.4,
    "survival": 0.8326,
}
#: Figure 3 of Viss (2016).
WOOD = {
    "latching": 0.1,
    "blocking": 0.1,
    "leaving": 0.01,
    "displacement": 0.002,
    "growth": 0.2,
    "capacity": 10,
    "inflow_density": 2,
}
MODELS = ("benthic-drift", "drift-only", "mussel", "wood-debris")


def mussel(**changes):
    return fem2d.Mussel(**{**MUSSEL, **changes})


def wood(**changes):
    return fem2d.WoodDebris(**{**WOOD, **changes})


def crowded(model):
    """A species of this model that limits itself, and lives some hours (a mussel, some years)."""
    if model == "benthic-drift":
        return species(capacity=10)
    if model == "drift-only":
        return fem2d.DriftOnly(birth=1e-3, mortality=2e-4, diffusion=0.24, capacity=3)
    if model == "mussel":
        return mussel(survival=0.3, competition=0.1, temperature=15)
    return wood(
        latching=1e-3,
        leaving=4e-3,
        growth=1e-3,
        displacement=1e-5,
        inflow_density=0,
        diffusion=0.24,
    )


def more_fertile(animal, factor):
    name = next(each for each in ("birth", "fecundity", "growth") if hasattr(animal, each))
    return replace(animal, **{name: factor * getattr(animal, name)})


def with_r0(river, animal, r0, settings=fem2d.Settings()):  # noqa: B008
    return more_fertile(animal, r0 / fem2d.compute_metrics(river, animal, settings).r0)


def along(result, values, places):
    """Nodal values of a result on a channel, at these distances."""
    return np.interp(places, result.mesh.distance, values)


def finite_volumes(length, area, diffusion, discharge, cells=400):
    """Cell centres, and the dense matrix that carries numbers between a no-flux and a free end."""
    faces = np.linspace(0, length, cells + 1)
    x, step = (faces[1:] + faces[:-1]) / 2, length / cells
    conductance = area(faces[1:-1]) * diffusion(faces[1:-1]) / step
    flux = np.zeros((cells + 1, cells))
    inner = np.arange(1, cells)
    flux[inner, inner - 1] = discharge / 2 + conductance
    flux[inner, inner] = discharge / 2 - conductance
    flux[-1, -1] = discharge
    return x, np.diff(flux, axis=0) / (area(x) * step)
