"""Choose how to solve, and find the weight when plain SUPG cannot be trusted."""

from dataclasses import dataclass, replace

from fem2d.eigen.arnoldi import shift_invert
from fem2d.eigen.bracket import solve_directly
from fem2d.eigen.problem import Mode, Problem
from fem2d.eigen.weight import bounds_from_below, find_weight
from fem2d.transport.operator import Transport
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray

#: Beyond about 1e8, rounding decides the eigenvalue.
MAX_CONDITION = 1e6
#: The largest share of the importance that may have the wrong sign.
_MAX_NEGATIVE = 0.1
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
    even = not problem.has_pole and transport.is_lossless and not problem.loss(0.0).any()
    if even and (mode := shift_invert(transport.upwind, problem)):
        return Solution(problem, transport, replace(mode, level=0.0))
    transport = transport.weighted(weight).reacting(problem.loss(10 * problem.start))
    return _attempt(transport, problem, guess) or _reweighted(transport, problem, guess)


def plain_mode(transport: Transport, problem: Problem) -> Solution | None:
    """Solve without a weight, if that can be trusted."""
    return _attempt(transport.reacting(problem.loss(10 * problem.start)), problem, None)


def _attempt(transport: Transport, problem: Problem, guess: float | None) -> Solution | None:
    # A weight from a coarser mesh, or another problem, can make false refuges here.
    inherited = transport.weight is not None
    if inherited and not bounds_from_below(transport, problem, guess or problem.start, 0.9):
        return None
    if not inherited and not problem.has_pole:
        mode = shift_invert(transport.supg, problem)
    else:
        mode = solve_directly(transport.supg, problem, guess, max_condition=MAX_CONDITION)
    if not mode or mode.condition > MAX_CONDITION or _negative_share(mode) > _MAX_NEGATIVE:
        return None
    if inherited and not bounds_from_below(transport, problem, mode.level, 0.1):
        return None
    return Solution(problem, transport, mode)


def _reweighted(transport: Transport, problem: Problem, guess: float | None) -> Solution:
    weighted, guess = find_weight(transport, problem, guess)
    mode = solve_directly(weighted.supg, problem, guess)
    if mode is None or _negative_share(mode) > _MAX_NEGATIVE:
        mode = solve_directly(weighted.upwind, problem, guess)
    if mode is None:
        raise SolveError(_UNCONVERGED)
    return Solution(problem, weighted, mode)


def _negative_share(mode: Mode) -> float:
    return float(mode.importance[(mode.value < 0) | (mode.numbers < 0)].sum())
