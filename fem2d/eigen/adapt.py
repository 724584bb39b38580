"""Refine the mesh where the eigenvalues are sensitive, until they are accurate enough."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fem2d.eigen.estimate import cell_errors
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
#: A mesh this small is refined all over: that is cheap, and R_delta needs it too.
_SMALL_MESH = 2000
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
    def relative_error(self) -> float:
        problem = self.solution.problem
        return self.error / (abs(self.value) + (0 if problem.has_pole else abs(problem.start)))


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
    """Solve every problem, refining until the `watched` ones meet the relative tolerance."""
    transport, problems = setup(domain)
    progress(f"Solving on {domain.elements.node_count:,} nodes")
    goals = [
        _goal(name, None, principal_mode(transport, problem), None)
        for name, problem in problems.items()
    ]
    rivals: list[_Goal] = []
    if domain.elements.node_count < max_nodes:
        for goal in goals:
            rivals += _rivals(goal, tolerance) if goal.name in watched else []

    for round_number in range(_MAX_ROUNDS):
        best = {goal.name: goal.answer for goal in goals}
        rivals = [
            rival for rival in rivals if _threatens(rival.answer, best[rival.name], tolerance)
        ]
        wanting = rivals + [
            goal
            for goal in goals
            # One round is always run, as a check on the estimate.
            if goal.name in watched
            and (round_number == 0 or goal.answer.relative_error > tolerance)
        ]
        refined = _refined(domain, wanting, max_nodes) if wanting else None
        if refined is None:
            break
        domain, finer = refined
        progress(f"Refining: {domain.elements.node_count:,} nodes")
        transport, problems = setup(domain)
        goals = [_next(goal, transport, problems[goal.name], finer) for goal in goals]
        rivals = [_next(rival, transport, problems[rival.name], finer) for rival in rivals]

    answers = {goal.name: goal.answer for goal in goals}
    for rival in rivals:
        own = answers[rival.name]
        error = max(own.error, _possible_lead(rival.answer, own))
        answers[rival.name] = Answer(own.solution, own.value, error, own.unrefined)
    return transport, answers


def _next(goal: _Goal, transport: Transport, problem: Problem, finer: csr_array) -> _Goal:
    last = goal.answer.solution
    closed = None if goal.closed is None else finer @ (1.0 * goal.closed) > 0.99
    weight = None if last.transport.weight is None else finer @ last.transport.weight
    guess = None if problem.at_pole(last.mode.level) else last.mode.level
    transport = transport if closed is None else transport.closing(closed)
    return _goal(goal.name, closed, principal_mode(transport, problem, guess, weight), goal.answer)


def _goal(name: str, closed: BoolArray | None, solution: Solution, last: Answer | None) -> _Goal:
    problem, level = solution.problem, solution.mode.level
    value, errors = problem.origin - level, cell_errors(solution)
    estimate = 0.0 if problem.at_pole(level) else float(errors.sum())
    # What is left after a round is a third of its change at second order, and all of it at first.
    change = 0.6 * abs(value - last.value) if last else 0.0
    error = max(estimate, change, PRECISION * abs(value))
    return _Goal(
        name, closed, Answer(solution, value, error, last.unrefined if last else value), errors
    )


def _rivals(goal: _Goal, tolerance: float) -> list[_Goal]:
    """The next-best refuges. A coarse mesh can rank them wrongly, and then never look there."""
    solution = goal.answer.solution
    transport = solution.transport.weighted(None)
    elements = transport.domain.elements
    closed, found, last = transport.fixed, [], goal
    for _ in range(_MAX_RIVALS):
        refuge = leading(last.answer.solution.mode.importance, 0.99)
        closed = closed | elements.graph.grow(refuge, 1)
        if elements.node_areas[closed].sum() > transport.domain.area / 2:
            break
        # Behind a true backwater, only another one can win.
        solve = plain_mode if solution.transport.weight is None else principal_mode
        rival = solve(transport.closing(closed), solution.problem)
        if rival is None:
            break
        last = _goal(goal.name, closed, rival, None)
        if not _threatens(last.answer, goal.answer, tolerance):
            break
        found.append(last)
    return found


def _possible_lead(rival: Answer, best: Answer) -> float:
    """By how much the rival could yet come out ahead."""
    return rival.value + 1.5 * rival.error - best.value


def _threatens(rival: Answer, best: Answer, tolerance: float) -> bool:
    """A rival that is resolved needs no more watching: the whole problem sees it as it is."""
    return _possible_lead(rival, best) > -best.error and rival.relative_error > tolerance


def _refined(domain: Domain, goals: list[_Goal], max_nodes: int) -> tuple[Domain, csr_array] | None:
    """The next mesh, or None where the budget leaves no room for a useful one."""
    count = domain.elements.node_count
    if count >= max_nodes:
        return None
    shares = (1.0,) * (count < _SMALL_MESH) + (_MARKED_SHARE, 0.7, 0.5)
    for share in shares:
        marked = np.logical_or.reduce([leading(goal.errors, share) for goal in goals])
        refined = refine(domain, marked)
        if refined[0].elements.node_count <= max_nodes:
            return refined
    return None


def leading(values: FloatArray, share: float) -> BoolArray:
    """The fewest entries that hold this share of the total; all of them for a share of 1."""
    if share >= 1:
        return np.ones(values.size, dtype=bool)
    order = np.argsort(-values)
    chosen = np.zeros(values.size, dtype=bool)
    chosen[order[: np.searchsorted(np.cumsum(values[order]), share * values.sum()) + 1]] = True
    return chosen
