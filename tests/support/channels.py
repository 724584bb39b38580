"""Straight test channels, and what is known about them exactly."""

from dataclasses import replace

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

from fem2d.models.benthic_drift import BenthicDrift
from hydraulics.flow import Boundary, Flow
from hydraulics.geometry.triangles import free_edges, signed_areas, sum_to_nodes

RATES = {
    "birth": 0.0008,
    "benthic_mortality": 0.0001,
    "drift_mortality": 0.0001,
    "drift_entry": 0.004,
    "settling": 0.001,
    "diffusion": 0.24,
}


def species(**changes):
    return BenthicDrift(**{**RATES, **changes})


def patchy(**changes):
    """A species that breeds best near x = 110, and settles faster in shallow water."""
    varying = {
        "birth": lambda habitat: 0.0004 + 0.002 * np.exp(-(((habitat.x - 110) / 30) ** 2)),
        "settling": lambda habitat: 0.001 / (0.5 + habitat.depth),
    }
    return species(**{**varying, **changes})


def grid(length, width, along, across, jitter=0.0, seed=0):
    """A rectangle of triangles with random diagonals; the outline stays straight."""
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(np.linspace(0, length, along + 1), np.linspace(0, width, across + 1))
    x[:, 1:-1] += jitter * length / along * random.uniform(-1, 1, x[:, 1:-1].shape)
    y[1:-1] += jitter * width / across * random.uniform(-1, 1, y[1:-1].shape)
    node = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (k.ravel() for k in (node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]))
    flip = random.random(a.size) < (0.5 if jitter else 0)
    first = np.where(flip, [a, b, d], [a, b, c]).T
    second = np.where(flip, [b, c, d], [a, c, d]).T
    return np.column_stack([x.ravel(), y.ravel()]), np.vstack([first, second])


def ends(points, triangles):
    edges = free_edges(triangles)
    x = points[edges, 0]
    return (
        Boundary("inflow", "inflow", edges[(x == x.min()).all(axis=1)]),
        Boundary("outflow", "outflow", edges[(x == x.max()).all(axis=1)]),
    )


def channel(speed, depth=1.0, length=800, width=20, spacing=5, across=None, jitter=0.25, seed=0):
    """`speed` and `depth` are numbers or functions of x and y."""
    across = across or round(width / spacing)
    points, triangles = grid(length, width, round(length / spacing), across, jitter, seed)
    h, u = (f(*points.T) if callable(f) else np.full(len(points), f) for f in (depth, speed))
    velocity = np.column_stack([u, np.zeros_like(u)])
    return Flow.from_velocity(points, triangles, h, velocity, boundaries=ends(points, triangles))


def sheared(peak, across=40, **options):
    def depth(x, y):
        return 0.05 + 0.95 * 4 * y * (20 - y) / 400

    return channel(lambda x, y: peak * depth(x, y) ** (2 / 3), depth, across=across, **options)


def backwater(spacing=2.0, speed=0.3, **options):
    """A channel along y < 20 with a still bay beside it, 40 m long and 20 m wide."""

    def depth(x, y):
        return np.minimum(1.0, np.maximum(21 - y, 20 - np.abs(x - 100)) / 2)

    def current(x, y):
        return speed * np.clip(1 - (y / 20) ** 4, 0, 1)

    return channel(current, depth, **{"length": 200, "width": 40, "spacing": spacing, **options})


def confluence():
    """Two arms 9 m wide that enter at x = 0 and x = 40, and join at x = 70."""
    points, triangles = grid(100, 20, 100, 20)
    x, y = points[triangles].mean(axis=1).T
    kept = triangles[~((x < 40) & (y > 9) | (x < 70) & (np.abs(y - 10) < 1))]
    used, triangles = np.unique(kept, return_inverse=True)
    points, triangles = points[used], triangles.reshape(-1, 3)
    edges, kinds = free_edges(triangles), {0: "inflow", 40: "inflow", 100: "outflow"}
    given = [
        Boundary(f"at {k}", kinds[k], edges[(points[edges, 0] == k).all(axis=1)]) for k in kinds
    ]
    velocity = np.tile([0.4, 0.0], (used.size, 1))
    return Flow.from_velocity(points, triangles, np.ones(used.size), velocity, boundaries=given)


def split_in_four(flow):
    """The same flow, with each triangle cut at the middles of its sides."""
    sides = np.sort(flow.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, which = np.unique(sides, axis=0, return_inverse=True)
    (a, b, c), (ab, bc, ca) = flow.triangles.T, len(flow.points) + which.reshape(-1, 3).T
    middle = {tuple(edge): len(flow.points) + k for k, edge in enumerate(edges.tolist())}

    def finer(values):
        return np.concatenate([values, values[edges].mean(axis=1)])

    def halved(boundary):
        pairs = [(p, middle[min(p, q), max(p, q)], q) for p, q in boundary.edges.tolist()]
        return replace(boundary, edges=[half for p, m, q in pairs for half in ((p, m), (m, q))])

    return Flow(
        finer(flow.points),
        np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T,
        finer(flow.depth),
        finer(flow.unit_discharge),
        finer(flow.bed),
        None if flow.roughness is None else finer(flow.roughness),
        tuple(map(halved, flow.boundaries)),
    )


def disguised(flow, angle=0.7, origin=(512_345.0, 5_432_100.0), seed=1):
    """The same flow rotated, moved to map coordinates and renumbered, without its boundaries."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    order = np.random.default_rng(seed).permutation(len(flow.points))
    return Flow.from_velocity(
        (flow.points @ turn + origin)[order],
        np.argsort(order)[flow.triangles],
        flow.depth[order],
        (flow.velocity @ turn)[order],
    )


def exact_washout(speed, length=800, diffusion=0.24, upstream="no-flux", downstream="free"):
    k = speed / (2 * diffusion)

    def mismatch(a):
        phases = [
            np.pi / 2 if end == "hostile" else np.arctan(k / a) for end in (upstream, downstream)
        ]
        return a * length - sum(phases)

    a = brentq(mismatch, 1e-9 / length, 1.001 * np.pi / length, xtol=1e-16)
    return diffusion * (k**2 + a**2)


def exact_r0(washout, **changes):
    f, m_b, m_d, mu, sigma, _ = {**RATES, **changes}.values()
    return f / (m_b + mu - sigma * mu / (washout + sigma + m_d))


def line_eigenvalue(speed, loss, length=800, diffusion=0.24):
    """The principal eigenvalue of 1D transport plus `loss`, given at equal cells' centres.

    Finite volumes on u exp(-v x / 2D), for which the problem is symmetric. No-flux, then free.
    """
    step, k = length / len(loss), speed / (2 * diffusion)
    diagonal = loss + diffusion * (k**2 + 2 / step**2)
    diagonal[[0, -1]] += diffusion * (k / (1 + k * step / 2) / step - 1 / step**2)
    beside = np.full(len(loss) - 1, -diffusion / step**2)
    return eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0), tol=1e-18)[0]


def line_metrics(speed, birth, cells=16_000):
    """R0 and the growth rate of a uniform channel whose birth rate is a function of x."""
    _, m_b, m_d, mu, sigma, _ = RATES.values()
    f = birth((np.arange(cells) + 0.5) * 800 / cells)

    def surplus(r0, growth):
        return line_eigenvalue(
            speed, growth + sigma + m_d - sigma * mu / (growth + m_b + mu - f / r0)
        )

    r0 = brentq(surplus, f.max() / (m_b + mu) * (1 + 1e-12), 1e3, args=(0.0,))
    pole = f.max() - m_b - mu
    return r0, brentq(lambda growth: surplus(1.0, growth), pole + 1e-14, 1.0, xtol=1e-14)


def node_areas(flow):
    return sum_to_nodes(flow.triangles, signed_areas(flow.points, flow.triangles), len(flow.points))


def value_at(flow, values, x, y):
    mesh = Triangulation(*flow.points.T, flow.triangles)
    return np.asarray(LinearTriInterpolator(mesh, values)(x, y))
