"""One period of a river with point bars: three lines of the transport operator, joined up.

The main channel and the bar share their end nodes, so density is continuous and flux is conserved
at both junctions. Exchange is one more edge between each pair of nodes that lie side by side.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from fem2d.eigen.arnoldi import MAX_CONDITION
from fem2d.eigen.inverse_iteration import principal
from fem2d.eigen.problem import Problem, condition_number
from fem2d.transport.drift import drift
from fem2d.transport.ends import Downstream, Upstream, is_hostile
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import Scheme
from hydraulics.channel import Channel, line_domain
from hydraulics.errors import InputError, SolveError
from hydraulics.fem.matrix import EdgeMatrix, Graph
from hydraulics.types import BoolArray, IntArray

_LEAST_CELLS, _MOST_CELLS = 60, 20_000
MAX_NODES = 2_000_000
#: Cells to each length over which a density can change by a factor of e.
_CELLS_PER_FOLD = 12


@dataclass(frozen=True)
class Branch:
    """A uniform stretch, in SI units."""

    length: float
    area: float
    discharge: float
    diffusion: float
    growth: float

    def cells(self, exchange: float) -> int:
        folds = self.length * max(
            self.discharge / self.area / self.diffusion,
            np.sqrt((abs(self.growth) + exchange) / self.diffusion),
        )
        if folds > _MOST_CELLS / 4:
            raise InputError(
                f"A diffusion of {self.diffusion:g} m2/s is too small to solve for over "
                f"{self.length:g} m at these rates and velocities. Check their units."
            )
        return int(np.clip(_CELLS_PER_FOLD * folds, _LEAST_CELLS, _MOST_CELLS))

    def transport(self, cells: int) -> Transport:
        channel = Channel([0, self.length], width=self.area, depth=1, discharge=self.discharge)
        domain = line_domain(channel, np.linspace(0, 1, cells + 1))
        return drift(domain, np.array([self.diffusion]))


class Network:
    """The last node of a period is the first of the next."""

    def __init__(self, main: Branch, bar: Branch, gap: Branch, exchange: float) -> None:
        beside, between = max(main.cells(exchange), bar.cells(exchange)), gap.cells(0.0)
        along = np.arange(beside + 1)
        on_bar = np.concatenate([[0], beside + along[1:-1], [beside]])
        on_gap = np.append(beside, 2 * beside + np.arange(between))
        self._size, self._discharge = on_gap[-1], gap.discharge
        self._x, self._volumes, self._births = np.zeros((3, self._size + 1))
        self._slowest = min(each.diffusion / each.length**2 for each in (main, bar, gap))
        self._decay = min(each.discharge / each.area / each.diffusion for each in (main, gap)) / 2
        edges, forward, backward = [], [], []
        for branch, nodes, start in ((main, along, 0), (bar, on_bar, 0), (gap, on_gap, bar.length)):
            line = branch.transport(len(nodes) - 1)
            self._x[nodes] = start + line.elements.points[:, 0]
            self._volumes[nodes] += line.volumes
            self._births[nodes] += line.volumes * branch.growth
            # On a line, SUPG's stiffness is the exponentially fitted one, and so monotone.
            edges.append(nodes[line.supg.graph.edges])
            forward.append(line.supg.stiffness.upper)
            backward.append(line.supg.stiffness.lower)
        swapped = -exchange * self._volumes[along[1:-1]]
        self._edges = np.vstack([*edges, np.column_stack([along, on_bar])[1:-1]])
        self._forward, self._backward = (
            np.hstack([*each, swapped]) for each in (forward, backward)
        )
        self._ring = Graph(self._x[:-1, None], self._edges % self._size)

    def periodic_growth(self, steepness: float) -> float:
        """The growth rate of the density exp(-steepness x) times a periodic shape."""
        plain = EdgeMatrix.with_row_sums(self._ring, self._forward, self._backward)
        gain = np.exp(steepness * np.diff(self._x[self._edges])[:, 0])
        twisted = EdgeMatrix(self._ring, plain.diagonal, plain.upper * gain, plain.lower / gain)
        nodes = np.arange(self._size + 1) % self._size
        return self._growth(twisted, nodes, np.zeros(self._size, dtype=bool))

    def bounded_growth(self, periods: int, upstream: Upstream, downstream: Downstream) -> float:
        count = periods * self._size + 1
        if count > MAX_NODES:
            raise InputError(f"This river needs over {MAX_NODES:,} nodes. Use fewer 'periods'.")
        first = self._size * np.arange(periods)
        nodes = (first[:, None] + np.arange(self._size + 1)).ravel()
        x = np.zeros(count)
        x[nodes] = (self._x[-1] * np.arange(periods)[:, None] + self._x).ravel()
        graph = Graph(x[:, None], (first[:, None, None] + self._edges).reshape(-1, 2))
        leaving, fixed = np.zeros(count), np.zeros(count, dtype=bool)
        leaving[-1], fixed[[0, -1]] = (
            self._discharge,
            (is_hostile(upstream), is_hostile(downstream)),
        )
        forward, backward = (np.tile(each, periods) for each in (self._forward, self._backward))
        stiffness = EdgeMatrix.with_row_sums(graph, forward, backward, leaving)
        if not self._decay:
            return self._growth(stiffness, nodes, fixed)
        # A long river's density follows the profile that grows least. Dividing that out keeps
        # the eigenvalue well conditioned.
        least = minimize_scalar(
            lambda share: self.periodic_growth(-share * self._decay), (0, 0.5), tol=1e-4
        )
        return self._growth(stiffness.similar(-least.x * self._decay * x), nodes, fixed, least.fun)

    def _growth(
        self, stiffness: EdgeMatrix, nodes: IntArray, fixed: BoolArray, ceiling: float | None = None
    ) -> float:
        """The principal eigenvalue. `nodes` holds the graph's number for each period's nodes."""
        periods = nodes.size // self._x.size
        volumes, births = (
            np.bincount(nodes, np.tile(each, periods)).astype(np.float64)
            for each in (self._volumes, self._births)
        )
        scheme = Scheme.lumped(stiffness, volumes, np.zeros(1), fixed)
        if ceiling is None:
            # No profile grows faster than the best row of the matrix lets it.
            ceiling = float(np.max((births - stiffness.row_sums()) / volumes))
        problem = Problem.linear(ceiling - births / volumes, self._slowest, origin=ceiling)
        mode = principal(scheme, problem, tolerance=1e-5)
        is_sound = mode.converged and condition_number(mode.left, mode.numbers) <= MAX_CONDITION
        return float(problem.quantity(mode.eigenvalue if is_sound else _bisect(scheme, problem)))


def _bisect(scheme: Scheme, problem: Problem) -> float:
    """The eigenvalue by the signs of the pivots alone, which hold however steep the density is."""

    def is_below(parameter: float) -> bool:
        try:
            return scheme.factorise(problem.loss(parameter)).has_positive_pivots
        except SolveError:
            return False

    low, high = -problem.start, problem.start
    while not is_below(low):
        low, high = 4 * low, low
    while is_below(high):
        low, high = high, 4 * high
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return low
