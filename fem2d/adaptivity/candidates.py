"""A refuge that might be the best, with what it would give by itself and how surely."""

from dataclasses import dataclass, replace

import numpy as np

from fem2d.adaptivity.effectivity import UNCHECKED
from fem2d.adaptivity.estimate import cell_errors
from fem2d.adaptivity.loop import dorfler
from fem2d.eigen.inverse_iteration import Modes
from fem2d.eigen.problem import Problem
from fem2d.spectrum.principal import Patch, Solution
from hydraulics.fem.matrix import Graph
from hydraulics.geometry.triangles import label_pieces
from hydraulics.types import BoolArray, FloatArray, IntArray

#: A refuge's core holds this share of its importance.
CORE = 0.99
#: A separate place with this share of the importance is a refuge of its own.
_PART = 0.02
#: A mesh that shows a refuge at all seldom misses its loss by transport by a larger factor: the
#: first without a weight, and the second with one.
_MOST_FACTORS = (5.0, 3.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """Node and cell numbers are those of the whole mesh.

    Attributes:
        rise, fall: how far above and how far below the true quantity could lie.
        transport_loss: the rate at which its water loses drifters, in 1/s.
        slope: by how much that rate would have to fall, for each unit that the quantity rises.
        is_sound: whether its vectors are those of a true mode.
        nodes, importance: where it lies, and each node's share in its eigenvalue.
        shares: each node's share in the elasticity of its quantity to birth.
        cells, errors: each cell's part in the estimated error of its loss by transport.
    """

    quantity: float
    eigenvalue: float
    rise: float
    fall: float
    transport_loss: float
    slope: float
    is_sound: bool
    nodes: IntArray
    importance: FloatArray
    shares: FloatArray
    cells: IntArray
    errors: FloatArray

    @classmethod
    def of(cls, solution: Solution) -> "Candidate":
        return candidates(solution.patch, 0 * solution.patch.nodes, Modes.of(solution.mode))[0]

    def within(self, problem: Problem, error: float, most: float) -> "Candidate":
        """With the bounds that follow if its loss by transport is out by this `error`.

        `problem` is on its own nodes, and that loss can be out by no more than the factor `most`.
        """
        eigenvalues, errors = np.array([[self.eigenvalue], [error]])
        rise, fall = _bounds(problem, eigenvalues, 0 * self.nodes, self.importance, errors, most)
        return replace(self, rise=float(rise[0]), fall=float(fall[0]))

    def half_area(self, areas: FloatArray) -> float:
        """The smallest area that holds half of its `shares`, given each node's in the mesh."""
        return half_area(self.shares, areas[self.nodes])

    def frozen_eigenvalue(self, problem: Problem) -> float:
        """That of another problem on the whole mesh, if the mode kept its shape."""
        own, start = problem.restricted(self.nodes), np.array([problem.start])
        drop = np.sum(self.importance * own.loss(start)) + self.transport_loss
        return own.rayleigh_functional(start, 0 * self.nodes, self.importance, drop).item()

    def parts(self, graph: Graph) -> list["Candidate"]:
        """One for each place that its core lies in. Refuges that are alike can share a mode."""
        core = graph.grow(self.core(graph.size), 1)
        pieces = label_pieces(graph.edges[core[graph.low] & core[graph.high]], graph.size)[
            self.nodes
        ]
        own = [pieces == k for k in np.flatnonzero(np.bincount(pieces, self.importance) > _PART)]
        if len(own) < 2:
            return [self]
        return [
            replace(self, importance=_within(self.importance, k), shares=_within(self.shares, k))
            for k in own
        ]

    def core(self, size: int, share: float = CORE) -> BoolArray:
        """The nodes that hold this share of its importance, in a mesh of this size."""
        found = np.zeros(size, dtype=bool)
        found[self.nodes[dorfler(self.importance, share)]] = True
        return found


def candidates(patch: Patch, labels: IntArray, modes: Modes) -> list[Candidate]:
    """One for each label of 0 or more. The vectors are on the whole patch."""
    problem, elements, eigenvalues = patch.problem, patch.transport.elements, modes.eigenvalues
    importance, own, count = np.abs(modes.left * modes.numbers), labels.clip(0), eigenvalues.size
    loss, withheld = problem.loss(eigenvalues[own]), problem.withheld(eigenvalues[own])
    # A false mode's vectors can overflow far from its peak.
    with np.errstate(over="ignore", invalid="ignore"):
        errors = cell_errors(patch.transport, loss, modes.right, modes.left)
    errors = np.nan_to_num(errors, nan=1e100, posinf=1e100)
    errors += elements.mean(withheld * importance / elements.node_areas) * elements.cell_areas
    of_cells = labels[np.choose(importance[elements.corners].argmax(axis=0), elements.corners)]
    estimates = UNCHECKED * np.bincount(of_cells + 1, errors, count + 1)[1:].astype(np.float64)
    shares = importance * (problem.uncapped.slope(eigenvalues[own]) + 1e-100)
    most = _MOST_FACTORS[patch.transport.weight is not None]
    rise, fall = _bounds(problem, eigenvalues, own, importance, estimates, most)
    carried, quantities = -np.bincount(own, importance * loss, count), problem.quantity(eigenvalues)
    sound = patch.are_sound(own, modes)
    groups = zip(_groups(labels, count), _groups(of_cells, count), strict=True)
    return [
        Candidate(
            quantity=float(quantities[k]),
            eigenvalue=float(eigenvalues[k]),
            rise=float(rise[k]),
            fall=float(fall[k]),
            transport_loss=float(carried[k]),
            slope=float(shares[nodes].sum()),
            is_sound=bool(sound[k]),
            nodes=patch.nodes[nodes],
            importance=importance[nodes],
            shares=shares[nodes] / shares[nodes].sum(),
            cells=patch.cells[cells],
            errors=errors[cells],
        )
        for k, (nodes, cells) in enumerate(groups)
    ]


def half_area(shares: FloatArray, areas: FloatArray) -> float:
    """The smallest area that holds half of the shares."""
    order = np.argsort(-shares / areas)
    held, covered = (np.cumsum(np.append(0.0, values[order])) for values in (shares, areas))
    return float(np.interp(0.5, held, covered))


def _bounds(
    problem: Problem,
    eigenvalues: FloatArray,
    labels: IntArray,
    importance: FloatArray,
    errors: FloatArray,
    most: float,
) -> list[FloatArray]:
    """How far each quantity rises and falls, if its loss by transport is out by its error."""
    problem = problem.uncapped
    carried = np.abs(np.bincount(labels, importance * problem.loss(eigenvalues[labels])))
    drops = -np.minimum(errors, (1 - 1 / most) * carried), np.minimum(errors, (most - 1) * carried)
    moved = (problem.rayleigh_functional(eigenvalues, labels, importance, drop) for drop in drops)
    here = problem.quantity(eigenvalues)
    return [np.abs(problem.quantity(np.maximum(each, problem.start)) - here) for each in moved]


def _within(shares: FloatArray, nodes: BoolArray) -> FloatArray:
    return np.asarray(shares * nodes / shares[nodes].sum())


def _groups(labels: IntArray, count: int) -> list[IntArray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
