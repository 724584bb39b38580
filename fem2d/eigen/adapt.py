"""Refine the mesh where the eigenvalues are sensitive, until they are accurate enough."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fem2d.eigen.estimate import cell_errors, level_error
from fem2d.eigen.layers import Layers
from fem2d.eigen.principal import Solution, plain_mode, principal_mode
from fem2d.eigen.problem import Problem
from fem2d.transport.operator import Transport
from hydraulics.types import BoolArray, FloatArray, Progress
from hydraulics.wet.domain import Domain
from hydraulics.wet.refinement import refine

#: Builds the transport, and the problems by name, on a mesh.
Setup = Callable[[Domain], tuple[Transport, Mapping[str, Problem]]]

#: Each round refines the cells that hold this share of the error.
_MARKED_SHARE = 0.9
#: No error estimate is trusted on fewer nodes.
_TINY_MESH = 300
#: A mesh this small is refined all over once: that is cheap, and R_delta needs it.
_SMALL_MESH = 2000
#: So is one of this size, if most of its cells have a Péclet number above 5.
_MODEST_MESH = 7000
_MAX_ROUNDS = 20
_MAX_RIVALS = 3
#: The relative precision of the eigenvalue solvers. No error is reported below it.
PRECISION = 1e-5


@dataclass(frozen=True, eq=False)
class Answer:
    """A problem's quantity with its absolute error, and what it was on the first mesh."""

    solution: Solution
    value: float
    error: float
    unrefined: float

    @property
    def size(self) -> float:
        """What the error is measured against."""
        problem = self.solution.problem
        return abs(self.value) + (0 if problem.has_pole else abs(problem.start))


@dataclass(frozen=True, eq=False)
class _Goal:
    """One eigenvalue, followed from mesh to mesh. A rival has the better refuges `closed`."""

    name: str
    closed: BoolArray | None
    answer: Answer
    errors: FloatArray


def adapt(
    domain: Domain,
    setup: Setup,
    watched: tuple[str, ...],
    tolerance: float,
    max_nodes: int,
    progress: Progress,
) -> tuple[Transport, dict[str, Answer]]:
    """Refine until the `watched` problems meet the relative tolerance; then solve the others."""
    transport, problems = setup(domain)
    progress(f"Solving on {domain.elements.node_count:,} nodes")
    goals = [
        _goal(name, None, principal_mode(transport, problem), None)
        for name, problem in problems.items()
        if name in watched
    ]
    rivals: list[_Goal] = []
    if domain.elements.node_count < max_nodes:
        rivals = [rival for goal in goals for rival in _rivals(goal, tolerance)]

    for round_number in range(_MAX_ROUNDS):
        if domain.elements.node_count >= max_nodes:
            break
        best = {goal.name: goal.answer for goal in goals}
        rivals = [each for each in rivals if _threatens(each.answer, best[each.name], tolerance)]
        # One round is always run, as a check on the estimate.
        wanting = [goal for goal in goals if not round_number or _rough(goal.answer, tolerance)]
        suspects = _suspects(transport, list(best.values()), tolerance)
        if transport.fixed.size < _TINY_MESH or (not round_number and _is_coarse(transport)):
            suspects[:] = True
        refined = _refined(domain, wanting + rivals, suspects, max_nodes)
        if refined is None:
            break
        domain, finer = refined
        progress(f"Refining: {domain.elements.node_count:,} nodes")
        transport, problems = setup(domain)
        goals = [_next(goal, transport, problems[goal.name], finer) for goal in goals]
        followed = (_next_rival(rival, transport, problems[rival.name], finer) for rival in rivals)
        rivals = [rival for rival in followed if rival]

    layers = Layers(transport)
    answers = {goal.name: _with_doubts(goal, rivals, layers) for goal in goals}
    weight = goals[-1].answer.solution.transport.weight
    for name in problems.keys() - answers.keys():
        solution = principal_mode(transport, problems[name], weight=weight)
        answers[name] = _goal(name, None, solution, None).answer
    return transport, answers


def _goal(name: str, closed: BoolArray | None, solution: Solution, last: Answer | None) -> _Goal:
    problem, errors = solution.problem, cell_errors(solution)
    lossless = not problem.has_pole and abs(solution.mode.level) < 1e-3 * abs(problem.start)
    if lossless or not problem.sensitivity(solution.mode.level).any():
        # Nothing leaves, or drifters never come back to breed: the level is 0, exactly.
        return _Goal(name, closed, Answer(solution, problem.origin, 0.0, problem.origin), errors)
    value = problem.origin - solution.mode.level
    # What is left after a round is a third of its change at second order, and all of it at first.
    change = 0.6 * abs(value - last.value) if last else 0.0
    # Until a second mesh has checked it, the estimate is doubled.
    estimate = level_error(solution, float(errors.sum()) * (1 if last else 2))
    error = max(estimate, change, PRECISION * abs(value))
    unrefined = last.unrefined if last else value
    return _Goal(name, closed, Answer(solution, float(value), float(error), unrefined), errors)


def _next(goal: _Goal, transport: Transport, problem: Problem, finer: csr_array) -> _Goal:
    last = goal.answer.solution
    weight = None if last.transport.weight is None else finer @ last.transport.weight
    solution = principal_mode(transport, problem, last.mode.level, weight)
    return _goal(goal.name, None, solution, goal.answer)


def _rivals(goal: _Goal, tolerance: float) -> list[_Goal]:
    """The next-best backwaters. A coarse mesh can rank them wrongly, and then never look there."""
    solution = goal.answer.solution
    transport, elements = solution.transport, solution.transport.domain.elements
    closed, last = transport.fixed, goal
    found: list[_Goal] = []
    while transport.weight is None and len(found) < _MAX_RIVALS:
        refuge = leading(last.answer.solution.mode.importance, 0.99)
        closed = closed | elements.graph.grow(refuge, 1)
        if elements.node_areas[closed].sum() > transport.domain.area / 2:
            break
        rival = plain_mode(transport.closing(closed), solution.problem)
        if rival is None:
            break
        last = _goal(goal.name, closed, rival, None)
        if not _threatens(last.answer, goal.answer, tolerance):
            break
        found.append(last)
    return found


def _next_rival(
    rival: _Goal, transport: Transport, problem: Problem, finer: csr_array
) -> _Goal | None:
    closed = finer @ np.asarray(rival.closed, dtype=np.float64) > 0.99
    solution = plain_mode(transport.closing(closed), problem)
    return _goal(rival.name, closed, solution, rival.answer) if solution else None


def _rough(answer: Answer, tolerance: float) -> bool:
    return answer.error > tolerance * answer.size


def _possible_lead(rival: Answer, best: Answer) -> float:
    """By how much the rival could yet come out ahead."""
    return rival.value + 1.5 * rival.error - best.value


def _threatens(rival: Answer, best: Answer, tolerance: float) -> bool:
    """A rival that is resolved needs no more watching: the whole problem sees it as it is."""
    return _possible_lead(rival, best) > -best.error and _rough(rival, tolerance)


def _is_coarse(transport: Transport) -> bool:
    limit = _MODEST_MESH if np.median(transport.peclet) > 5 else _SMALL_MESH
    return transport.fixed.size < limit


def _suspects(transport: Transport, answers: list[Answer], tolerance: float) -> BoolArray:
    """Cells whose hidden layers could beat an answer by more than the tolerance."""
    layers = Layers(transport)
    found = [
        layers.suspects(each.solution.problem, each.solution.mode.level - tolerance * each.size)
        for each in answers
    ]
    return np.asarray(np.any(found, axis=0))


def _with_doubts(goal: _Goal, rivals: list[_Goal], layers: Layers) -> Answer:
    """The answer, with an error that covers the refuges that the mesh has not resolved."""
    answer, solution = goal.answer, goal.answer.solution
    leads = [_possible_lead(rival.answer, answer) for rival in rivals if rival.name == goal.name]
    leads.append(layers.possible_lead(solution.problem, solution.mode.level))
    return replace(answer, error=max(answer.error, *leads))


def _refined(
    domain: Domain, goals: list[_Goal], suspects: BoolArray, max_nodes: int
) -> tuple[Domain, csr_array] | None:
    """The next mesh; None where none is needed, or the budget leaves no room for a useful one."""
    plans = [(_MARKED_SHARE, suspects), (_MARKED_SHARE, False), (0.5, False)]
    for share, also in plans:
        marked = np.full(suspects.size, False) | also
        for goal in goals:
            marked |= leading(goal.errors, share)
        if marked.any():
            refined = refine(domain, marked)
            if refined[0].elements.node_count <= max_nodes:
                return refined
    return None


def leading(values: FloatArray, share: float) -> BoolArray:
    """The fewest entries that hold this share of the total."""
    order = np.argsort(-values)
    chosen = np.zeros(values.size, dtype=bool)
    chosen[order[: np.searchsorted(np.cumsum(values[order]), share * values.sum()) + 1]] = True
    return chosen
