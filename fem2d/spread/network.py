"""One period of a river with point bars: three lines of the transport operator, joined up.

The main channel and the bar share their end nodes, so density is continuous and flux is conserved
at both junctions. Exchange is one more edge between each pair of nodes that lie side by side.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, diags_array

from fem2d.eigen.convex import Point, least_ratio
from fem2d.eigen.perron import Pencil, perron_roots
from fem2d.spread.speeds import Speeds
from fem2d.transport.drift import drift
from fem2d.transport.ends import Downstream, Upstream, is_hostile
from fem2d.transport.operator import Transport
from hydraulics.channel import Channel, line_domain
from hydraulics.errors import InputError
from hydraulics.fem.matrix import EdgeMatrix, Graph
from hydraulics.types import BoolArray, FloatArray, IntArray

_LEAST_CELLS, _MOST_CELLS = 60, 20_000
MAX_NODES = 2_000_000
#: Cells to each length over which a density can change by a factor of e.
_CELLS_PER_FOLD = 12
#: The relative error that the solvers may leave.
_PRECISION = 1e-7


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
                f"{self.length:g} m at these rates and velocities. Raise it, or shorten the bars."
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
        self._slowest = min(part.diffusion / part.length**2 for part in (main, bar, gap))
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
            np.hstack([*part, swapped]) for part in (forward, backward)
        )
        self._ring = Graph(self._x[:-1, None], self._edges % self._size)

    def periodic_growth(self, steepness: float) -> Point:
        """That of the density exp(-`steepness` x) times a periodic shape, in 1/s, and its slope."""
        plain = EdgeMatrix.with_row_sums(self._ring, self._forward, self._backward)
        steps, nodes = np.diff(self._x[self._edges])[:, 0], np.arange(self._size + 1) % self._size
        twisted = plain.similar(-steepness * steps)
        growth, density, value = self._mode(twisted, nodes, np.zeros(self._size, dtype=bool))
        return Point(steepness, growth, -twisted.moment(density, value, steps))

    def speeds(self, steepness: float) -> Speeds:
        """Of the two fronts, from a first guess of their `steepness` in 1/m."""

        def speed(direction: int) -> float:
            def growth(size: float) -> Point:
                _, value, slope = self.periodic_growth(direction * size)
                return Point(size, value, direction * slope)

            return least_ratio(growth, steepness, 0.5, _PRECISION).value

        can_grow = self.periodic_growth(0.0).value > 0
        return Speeds(speed(-1), speed(1)) if can_grow else Speeds(np.nan, np.nan)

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
        forward, backward = (np.tile(part, periods) for part in (self._forward, self._backward))
        stiffness = EdgeMatrix.with_row_sums(graph, forward, backward, leaving)
        return self._mode(stiffness, nodes, fixed)[0]

    def _mode(
        self, stiffness: EdgeMatrix, nodes: IntArray, fixed: BoolArray
    ) -> tuple[float, FloatArray, FloatArray]:
        """The growth rate, and the density and value, whose product over the volume is 1.

        `nodes` holds the graph's number for each period's nodes.
        """
        periods, order = nodes.size // self._x.size, stiffness.graph.order
        volumes, births = (
            np.bincount(nodes, np.tile(k, periods)) for k in (self._volumes, self._births)
        )
        free = order[~fixed[order]]
        base = csc_array(stiffness.plus_diagonal(-births.astype(np.float64)).sparse.T)[free][
            :, free
        ]
        gain, labels = diags_array(volumes[free], format="csc"), np.zeros(free.size, dtype=np.int64)
        # No profile grows faster than the best row of the matrix lets it.
        ceiling = np.max((births - stiffness.row_sums()) / volumes, keepdims=True)
        pencil = Pencil(base, gain, labels, lambda _: np.zeros(free.size), self._slowest)
        perron = perron_roots(pencil, -ceiling - self._slowest, _PRECISION)
        density, value = np.zeros((2, volumes.size))
        density[free], value[free] = perron.right, perron.left
        return -float(perron.roots[0]), density, value / (value * density @ volumes)
