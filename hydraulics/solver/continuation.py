"""The ways to a steady state, tried in turn from the quickest to the surest."""

from functools import partial

import numpy as np

from hydraulics.errors import SolveError
from hydraulics.findings import Finding, phrase
from hydraulics.solver.initial_state import cold_start
from hydraulics.solver.newton import Outcome, settle
from hydraulics.solver.system import System
from hydraulics.types import FloatArray, Progress

_WARM_STEPS, _COLD_STEPS, _STAGE_STEPS = 60, 120, 30
_MOST_STAGES, _MOST_SETBACKS = 30, 4
#: Added viscosities, in typical speeds times cell sizes: the first, and one that is negligible.
_THICK, _THIN = 1.0, 0.004
#: A part holds the nodes that change by this share, and so many rings round them. It is not worth
#: settling apart if it has this share of all the nodes.
_RESTLESS, _RINGS, _LARGEST_PART = 0.02, 2, 0.6


def steady_state(
    system: System, warm: FloatArray | None, progress: Progress, *, near: bool = False
) -> FloatArray:
    """(3, nodes): the level and velocity that solve the equations, or else a `SolveError`.

    A `warm` start that is `near` is out only in a part of the reach, and is solved roughly.
    """
    if warm is not None:
        report = _prefixed("Warm start", progress)
        outcome = (
            _by_parts(system, warm, report) if near else settle(system, warm, _WARM_STEPS, report)
        )
        if outcome.converged:
            return outcome.state
    guess = cold_start(system.river, system.sides)
    outcome = settle(system, guess, _COLD_STEPS, _prefixed("Cold start", progress))
    return outcome.state if outcome.converged else _by_thinning(system, guess, progress)


def _by_parts(system: System, state: FloatArray, progress: Progress) -> Outcome:
    """Nonlinear elimination, for a change in part of a reach.

    A step of the whole shows where the flow is still far from settled, and that part is then
    settled by itself.
    """
    roughly, corners = (
        partial(settle, progress=progress, near=True, rough=True),
        system.river.corners,
    )
    outcome = roughly(system, state, 1)
    state, is_restless = outcome.state.copy(), outcome.change > _RESTLESS
    for _ in range(_RINGS):
        is_restless[corners[:, is_restless[corners].any(axis=0)]] = True
    if 0 < is_restless.mean() < _LARGEST_PART:
        part, nodes = system.within(is_restless)
        state[:, nodes] = roughly(part, state[:, nodes], _WARM_STEPS).state
    return outcome if outcome.converged else roughly(system, state, _WARM_STEPS)


def _by_thinning(system: System, guess: FloatArray, progress: Progress) -> FloatArray:
    """Solve with a thick eddy viscosity, and follow that solution as the viscosity is taken away.

    This finds a steady state that time steps would never reach, as where the flow sheds eddies.
    """
    river = system.river
    speed = np.hypot(*guess[1:])
    carried = speed * river.film(guess[0] - river.bed) + 1e-30
    scale = float(np.average(speed * np.sqrt(river.node_area), weights=carried))

    def attempt(state: FloatArray, viscosity: float, near: bool) -> Outcome:
        report = _prefixed(f"With {viscosity:.2g} m2/s more eddy viscosity", progress)
        steps = _STAGE_STEPS if near else _COLD_STEPS
        return settle(system, state, steps, report, added_viscosity=viscosity, near=near)

    reached = _THICK * scale
    outcome = attempt(guess, reached, near=False)
    if not outcome.converged:
        raise _failure(system, outcome, "Check the bed there, and the boundary conditions.")
    state, ratio, setbacks = outcome.state, 0.5, 0
    for _ in range(_MOST_STAGES):
        viscosity = ratio * reached if reached > _THIN * scale else 0.0
        outcome = attempt(state, viscosity, near=True)
        if not outcome.converged:
            ratio, setbacks = np.sqrt(ratio), setbacks + 1
            if setbacks == _MOST_SETBACKS or viscosity == 0:
                break
        elif viscosity == 0:
            return outcome.state
        else:
            state, reached, ratio = outcome.state, viscosity, max(ratio**1.5, 0.5)
    total = reached + river.physics.eddy_viscosity_constant
    mend = phrase(
        "The flow there may have no steady state, as where it sheds eddies. It has one with more "
        "mixing: try an eddy_viscosity_constant of {viscosity:.2g m2/s} or more.",
        viscosity=1.5 * total,
    )
    raise _failure(system, outcome, mend)


def _failure(system: System, outcome: Outcome, mend: str) -> SolveError:
    for side in system.sides:
        if side.boundary is None or side.kind != "outflow" or side.boundary.stage is None:
            continue
        lowest = system.river.bed[side.nodes].min()
        if side.boundary.stage < lowest:
            return SolveError(
                Finding(
                    "flow.low_stage",
                    "The stage of {stage:g m} is below the bed at '{name}', which is at "
                    "{bed:.2f m} or higher, and no flow was found. A stage is a level on the "
                    "bed's datum, not a depth. Give that level, or an outflow slope.",
                    stage=side.boundary.stage,
                    name=side.boundary.name,
                    bed=lowest,
                )
            )
    x, y = system.river.points[outcome.change.argmax()]
    return SolveError(
        Finding(
            "flow.not_converged",
            "The flow did not converge: it keeps changing near x = {x:.1f}, y = {y:.1f}. {advice}",
            x=x,
            y=y,
            advice=mend,
        )
    )


def _prefixed(name: str, progress: Progress) -> Progress:
    return lambda message: progress(f"{name}: {message}")
