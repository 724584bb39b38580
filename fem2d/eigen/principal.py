"""Choose how to solve, and find the weight when plain SUPG cannot be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fem2d.eigen.arnoldi import shift_invert
from fem2d.eigen.bracket import solve_directly, solve_in_logs
from fem2d.eigen.problem import Mode, Problem, peak_at_one
from fem2d.eigen.weight import find_weight
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import Scheme, negative
from hydraulics.errors import SolveError
from hydraulics.types import BoolArray, FloatArray

#: Beyond about 1e8, rounding decides the eigenvalue.
MAX_CONDITION = 1e6
_ALIKE = 30.0
#: The largest share of the importance that may have the wrong sign.
_MAX_NEGATIVE = 0.1
_TAIL = 1e-4
_RESOLVED = 1e-6
_UNCONVERGED = (
    "The principal eigenvalue did not converge. The mesh may be far too coarse for so little "
    "diffusion: check the diffusion and its unit."
)


@dataclass(frozen=True, eq=False)
class Solution:
    """A problem's principal mode, with the transport (perhaps weighted) that it belongs to."""

    problem: Problem
    transport: Transport
    mode: Mode


def principal_mode(
    transport: Transport,
    problem: Problem,
    guess: float | None = None,
    weight: FloatArray | None = None,
) -> Solution:
    """Solve on this mesh. `guess` and `weight` may come from a coarser one."""
    # A weight from a coarser mesh will do as long as it keeps the two vectors alike.
    transport, limit = transport.weighted(weight), MAX_CONDITION if weight is None else _ALIKE
    if weight is None and not problem.has_pole:
        mode = shift_invert(transport.supg, problem)
    else:
        mode = solve_directly(transport.supg, problem, guess, max_condition=limit)
    if mode and mode.condition < limit and _negative_share(mode) < _MAX_NEGATIVE:
        return Solution(problem, transport, mode)

    weighted, guess = find_weight(transport, problem, guess)
    mode = solve_directly(weighted.supg, problem, guess)
    if mode is None or _negative_share(mode) > _MAX_NEGATIVE:
        mode = solve_directly(weighted.upwind, problem, guess)
    if mode is None:
        raise SolveError(_UNCONVERGED)
    return Solution(problem, weighted, mode)


def _negative_share(mode: Mode) -> float:
    return float(mode.importance[(mode.value < 0) | (mode.numbers < 0)].sum())


def without_undershoot(solution: Solution) -> Mode:
    """The mode again, from a scheme made monotone wherever SUPG's vectors dip below 0."""
    transport, first = solution.transport, solution.mode

    def attempt(scheme: Scheme) -> tuple[Mode | None, BoolArray]:
        if scheme is transport.supg:
            mode: Mode | None = first
        else:
            mode = solve_directly(scheme, solution.problem, first.level, start=first)
        if mode is None:
            return None, np.ones_like(transport.fixed)
        faults = negative(mode.density) | negative(mode.value) | negative(mode.numbers)
        if faults.any():
            # Far out in the tails only the sign matters, and a mend would just move the fault.
            faults |= (np.minimum(mode.density, mode.value) < _TAIL) & (
                mode.importance < _TAIL * mode.importance.max()
            )
        return mode, faults

    mode = transport.limited(attempt)
    if mode is None:
        raise SolveError(_UNCONVERGED)
    vectors = (np.maximum(vector, 0.0) for vector in (mode.density, mode.value, mode.numbers))
    return Mode(first.level, *vectors)


def drifters(solution: Solution, mode: Mode) -> tuple[FloatArray, float]:
    """The true numbers of drifters at the nodes, peaking at 1, and the level they belong to."""
    transport = solution.transport
    if transport.weight is None:
        return peak_at_one(mode.numbers), mode.level
    with np.errstate(divide="ignore"):
        numbers = softmax(transport.weight + np.log(mode.density * transport.volumes))
    if numbers[mode.density < _RESOLVED].sum() < 1e-3 and mode.density[~transport.fixed].all():
        return peak_at_one(numbers), mode.level
    # Undoing the weight has magnified tails that the mesh does not resolve.
    found = solve_in_logs(transport.fitted, solution.problem, mode.level, transport.weight)
    logs = np.where(transport.fixed, -np.inf, found.log_density + np.log(transport.volumes))
    return np.exp(logs - logs.max()), found.level
