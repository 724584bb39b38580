"""The principal mode on a patch of the river: by plain SUPG where that is sound, else weighted."""

from dataclasses import dataclass, replace

import numpy as np

from fem2d.eigen.arnoldi import MAX_CONDITION, shift_invert
from fem2d.eigen.inverse_iteration import Modes, principal
from fem2d.eigen.problem import Mode, Problem, condition_number
from fem2d.spectrum.weight import bounds_from_below, find_weight
from fem2d.transport.operator import Transport
from hydraulics.fem.matrix import Graph
from hydraulics.types import BoolArray, FloatArray, IntArray

#: The largest share of the importance that may have the wrong sign. A false mode has more.
_MAX_NEGATIVE = 0.2
#: Drifters may gain this much, as a share, in the time that they take to cross a cell. Beyond
#: this Damköhler number, plain SUPG has false modes in water that only flows through.
_MAX_DAMKOEHLER = 0.3
#: The largest share of the importance that may lie where that limit holds the gain back.
_MAX_CAPPED = 0.5
#: A mode is false if it loses less than its current must carry off, by these factors: the first
#: where the mean current squared is this share of the mean square, and the second elsewhere.
_EVEN, _MARGINS = 0.98, (1.0, 2.0)
#: A patch with more than this share of the nodes saves little, and its gaps cut refuges apart.
MOST_OF_MESH = 0.5
#: A node with less than this share of the importance is not in the refuge.
_FELT = 1e-7
#: Where the importance is below this share of its peak, upwinding hardly moves the eigenvalue.
_BLENDED = 1e-3


@dataclass(frozen=True, eq=False)
class Patch:
    """A problem on part of a mesh. `nodes` and `cells` are its numbers in the whole."""

    transport: Transport
    problem: Problem
    nodes: IntArray
    cells: IntArray

    @classmethod
    def whole(cls, transport: Transport, problem: Problem) -> "Patch":
        nodes, cells = transport.elements.node_count, len(transport.elements.cells)
        return cls(transport, problem, np.arange(nodes), np.arange(cells))

    def within(self, inside: BoolArray) -> "Patch":
        """With a Dirichlet condition round these nodes."""
        if inside.all():
            return self
        transport, nodes, cells = self.transport.restricted(inside)
        return Patch(
            transport, self.problem.restricted(nodes), self.nodes[nodes], self.cells[cells]
        )

    def eased(self) -> "Patch":
        """With SUPG suited to the drifters' loss."""
        loss = self.problem.loss(self.problem.start / 10)
        return replace(self, transport=self.transport.reacting(loss))

    def plain(self) -> "Patch":
        """Eased, and with no more gain in any cell than SUPG can follow without a weight.

        Its quantity is a lower bound, which is reached wherever the cells are short enough.
        """
        transport = self.eased().transport
        diffusive = transport.diffusion_matrix.diagonal
        advective = np.maximum(transport.upwind.stiffness.diagonal - diffusive, 0.0)
        # The slack lets a pocket of a single node turn singular.
        gain = (_MAX_DAMKOEHLER * advective + 1.5 * diffusive) / transport.volumes
        return replace(self, transport=transport, problem=replace(self.problem, least_loss=-gain))

    def are_sound(self, labels: IntArray, modes: Modes) -> BoolArray:
        """For each label, whether its mode is a true one, and well conditioned."""
        left, numbers, parameters = modes.left, modes.numbers, modes.eigenvalues[labels]
        importance = np.abs(left * numbers)

        def mean(values: FloatArray | BoolArray) -> FloatArray:
            return np.asarray(np.bincount(labels, importance * values), dtype=np.float64)

        transport, carried = self.transport, -mean(self.problem.loss(parameters))
        diffusion, velocity = 4 * transport.diffusion, transport.velocity
        speed = np.linalg.norm(velocity, axis=0)
        # False modes need a current. In slack water, a true one of a few nodes can undershoot too.
        slack = mean(speed**2 < diffusion * carried[labels]) > 0.5
        # Backwaters in a row make one another ill conditioned, but to no harm.
        still = mean(4 * speed**2 < diffusion * carried[labels]) > 0.5
        # Outside an eddy, a mean current v carries off no less than v^2 / 4D.
        current = np.linalg.norm([mean(each) for each in velocity], axis=0)
        margin = np.where(current**2 > _EVEN * mean(speed**2), *_MARGINS)
        swept = (current > mean(speed) / 2) & (current**2 > margin * mean(diffusion) * carried)
        # That does not hold beside an inlet that lets drifters in.
        swept &= mean(transport.exit_rate < 0) == 0
        plain = transport.weight is None
        clean = modes.converged & (mean((left < 0) | (numbers < 0)) <= _MAX_NEGATIVE)
        # Far from a refuge one vector can be huge, but the other is then too small to matter.
        felt = np.minimum(np.abs([left, numbers]) * (importance > _FELT), 1e70)
        sizes = [np.bincount(labels, each**2) ** 0.5 for each in felt]
        return np.asarray(
            (clean & ~swept | slack if plain else clean)
            & (mean(self.problem.withheld(parameters) > 0) <= _MAX_CAPPED)
            & (still | (sizes[0] * sizes[1] <= MAX_CONDITION))
        )

    def extended(self, graph: Graph) -> FloatArray:
        """The weight on the whole mesh: beyond the patch, that of its nearest node."""
        assert self.transport.weight is not None
        nearest = graph.nearest(self.spread(1.0, graph.size) > 0)[1].clip(0)
        return np.asarray(self.spread(self.transport.weight, graph.size)[nearest])

    def spread(self, values: FloatArray | BoolArray | float, size: int) -> FloatArray:
        """Values on the patch as values on the whole mesh, with 0 elsewhere."""
        whole = np.zeros(size)
        whole[self.nodes] = values
        return whole


@dataclass(frozen=True, eq=False)
class Solution:
    """A mode on its patch, whose transport may be weighted."""

    patch: Patch
    mode: Mode

    @property
    def at_pole(self) -> bool:
        return self.mode.eigenvalue >= self.patch.problem.pole

    @property
    def is_well_conditioned(self) -> bool:
        """Whether iteration on the whole matrix can find it."""
        return condition_number(self.mode.left, self.mode.numbers) <= MAX_CONDITION

    @property
    def is_sound(self) -> bool:
        return bool(self.patch.are_sound(np.zeros_like(self.patch.nodes), Modes.of(self.mode))[0])


def quick_solution(patch: Patch) -> Solution | None:
    """The mode of a linear problem from one factorisation, if that is sound."""
    transport, problem = patch.transport, patch.problem
    if problem.has_pole:
        return None
    if transport.is_lossless and problem.coefficients.size == 1:
        mode = shift_invert(transport.upwind, problem)
        exact = float(problem.coefficients[0])
        return Solution(patch, replace(mode, eigenvalue=exact)) if mode else None
    patch = patch.eased()
    mode = shift_invert(patch.transport.supg, problem)
    return solution if mode and (solution := Solution(patch, mode)).is_sound else None


def solve_on(patch: Patch, guess: float | None, weight: FloatArray | None = None) -> Solution:
    """The principal mode. `guess`, and `weight` on the whole mesh, may come from a coarser one."""
    problem = patch.problem
    if weight is not None and guess:
        weighted = replace(patch, transport=patch.transport.weighted(weight[patch.nodes])).eased()
        # A weight from a coarser mesh, or another problem, can make false refuges here.
        if bounds_from_below(weighted.transport, problem, guess / 2):
            found = _under_weight(weighted, guess)
            proved = bounds_from_below(weighted.transport, problem, 0.9 * found.mode.eigenvalue)
            if proved and found.is_sound:
                return found
    return solve_plain(patch, guess) or solve_weighted(patch)


def solve_plain(patch: Patch, guess: float | None, capped: bool = True) -> Solution | None:
    """The principal mode without a weight, if that is sound."""
    if quick := quick_solution(patch):
        return quick
    patch = patch.plain() if capped else patch.eased()
    solution = Solution(patch, principal(patch.transport.supg, patch.problem, guess))
    return solution if solution.is_sound else None


def solve_weighted(patch: Patch) -> Solution:
    """The principal mode under a weight that is found for it."""
    transport, guess = find_weight(patch.transport, patch.problem)
    return _under_weight(replace(patch, transport=transport).eased(), guess)


def _under_weight(patch: Patch, guess: float) -> Solution:
    """By SUPG. Far from the refuge the weight is poor, and false modes there need upwinding."""
    transport, problem = patch.transport, patch.problem
    solution = Solution(patch, principal(transport.supg, problem, guess))
    if solution.is_sound:
        return solution
    upwind = principal(transport.upwind, problem, guess)
    far = upwind.importance < _BLENDED * upwind.importance.max()
    solution = Solution(patch, principal(transport.scheme(far), problem, guess))
    return solution if solution.is_sound else Solution(patch, upwind)
