"""R0 under a regime with its error. Each part of that is the change when one thing is changed.

Only the mesh is refined in earnest, and with few classes of discharge. Every other change is made
on the working mesh, from what is known of the mode, and acts as a factor on R0.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fem2d.adaptivity.loop import adapt
from fem2d.regimes.floquet import Modes
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.principal import first_period, solve
from fem2d.regimes.refinement import NEAR_BEST, Refinement
from fem2d.regimes.river import ChangingRiver
from fem2d.regimes.screening import screened
from fem2d.regimes.solution import Solution
from fem2d.spectrum.principal import FOR_START
from fem2d.text import YEAR
from hydraulics.errors import InputError, SolveError
from hydraulics.fem.memory import release_freed_memory
from hydraulics.flow import Flow
from hydraulics.flow_library import SAME_DISCHARGE, FlowLibrary
from hydraulics.types import Progress

#: A lower R0 is given only as this bound. Its value matters to nobody, and needs very short steps.
LEAST_R0 = 0.01
#: The solvers may use this share of the tolerance, and so many times more for a side result.
_OF_TOLERANCE, FOR_SIDE_RESULTS = 0.1, 3.0
#: A mesh with fewer nodes than this is solved more exactly, in proportion.
_COSTLY_NODES = 5000
#: The time step is halved until that changes less than the solvers may, or so often.
_MOST_HALVINGS = 4
#: If halving it changes R0 by so many times that, everything is solved in shorter steps.
_LONG_STEPS = 20
#: That must leave room for a mesh with so many times the nodes.
_ROOM_TO_REFINE = 1.5
#: The steps are made again if averaging has put the births out by this factor.
_OUTPACED = 2.0
#: At the default tolerance, the most nodes that a refined mesh may have; the most nodes times
#: classes, which bounds the memory; and the most nodes times steps in a period of up to a year.
_NODES, _NODE_CLASSES, _NODE_STEPS = 30_000, 135_000, 2.2e6
#: A life with durations takes a solve for each of its steps, and may take so many times the work.
_FOR_STAGES = 4.0


@dataclass(frozen=True, eq=False)
class Accuracy:
    """R0 on the working mesh, with what finer meshes and steps make of it.

    Attributes:
        solution: for R0; or for the growth rate, where R0 is below `LEAST_R0`.
        factor: on R0, by the finest mesh and classes; `step_factor` is that by the finest step.
        mesh_change: the relative change in R0 by the last refinement.
        errors: by cause, relative to R0.
    """

    solution: Solution
    factor: float = 1.0
    step_factor: float = 1.0
    mesh_change: float = np.nan
    errors: dict[str, float] = field(default_factory=dict)

    @property
    def is_bound(self) -> bool:
        return self.solution.modes.quantity != "r0"

    @property
    def r0(self) -> float:
        return LEAST_R0 if self.is_bound else self.solution.value * self.factor * self.step_factor

    @property
    def absolute_errors(self) -> dict[str, float]:
        return {cause: float(share * self.r0) for cause, share in self.errors.items()}


def precision_of(river: ChangingRiver) -> float:
    """The error that the solvers may leave in R0, as a share of it. A small mesh affords less."""
    share = float(np.clip(len(river.library.mesh.points) / _COSTLY_NODES, 0.1, 1))
    return _OF_TOLERANCE * river.settings.tolerance * share


def unrefined(first: PeriodicOperators) -> Accuracy:
    """R0 on the mesh and in the classes of these operators, with no error but the solvers'."""
    period, precision = first_period(first), precision_of(first.river)
    lead, averaged = screened(first, precision)
    if lead.births * LEAST_R0 > 1:
        # Averaging is hard on ground that is wet for a season, so the period itself must agree.
        most, level = replace(period, births=np.array([1 / LEAST_R0])), replace(lead, level=0.0)
        trial = solve(most, "growth", level, FOR_START * precision, seeks_steepness=True)
        if trial.value < 0:
            level = replace(level, lowest=trial.lowest)
            return Accuracy(solve(period, "growth", level, precision), errors={"solver": 1.0})
        lead = replace(lead, lowest=trial.lowest, biases=(1 / (LEAST_R0 * lead.births),) * 2)
    solution = solve(period, "r0", lead, precision, seeks_steepness=True, known=averaged)
    if not 1 / _OUTPACED < (pace := min(1 / solution.value, 1 / LEAST_R0)) / lead.pace < _OUTPACED:
        lead = replace(solution.lead(), pace=pace)
        solution = solve(period, "r0", lead, precision, seeks_steepness=True)
    excess = abs(solution.modes.by_halving[solution.region]) / (
        _LONG_STEPS * precision * solution.value
    )
    room = _affordable_nodes(solution.modes) / (_ROOM_TO_REFINE * first.river.widest.size)
    if excess > 1 and room >= 2:
        halvings = lead.halvings + int(
            min(np.ceil(np.log2(excess) / 2), np.log2(room), _MOST_HALVINGS)
        )
        lead = replace(solution.lead(), halvings=halvings)
        solution = solve(period, "r0", lead, precision, seeks_steepness=True)
    return Accuracy(solution, errors={"solver": solution.solver_error / solution.value})


def assess(first: PeriodicOperators, progress: Progress) -> Accuracy:
    """Refine as far as is affordable, and measure every error."""
    progress(f"Solving for R0 on {first.river.widest.size:,} nodes")
    if (refined := _refined(unrefined(first), progress)).is_bound:
        return refined
    working, factor, errors = refined.solution, refined.factor, dict(refined.errors)
    release_freed_memory()
    if (river := working.operators.river).is_rounded:
        progress("Checking the classes of discharge")
        finer = _change(
            working, replace(river, most_classes=2 * river.most_classes), FOR_SIDE_RESULTS
        )
        factor, errors["classes"] = factor * (1 + finer), abs(finer)
    errors |= library_errors(refined, progress)
    progress("Checking the time step")
    step_change, step_error = in_time(working.modes, working.region)
    errors["time_step"] = step_error / working.value
    return Accuracy(working, factor, 1 + step_change / working.value, refined.mesh_change, errors)


def library_errors(accuracy: Accuracy, progress: Progress) -> dict[str, float]:
    """By cause, the relative errors from the spacing of the flows, and from going beyond them."""
    known, errors = accuracy.solution, {}
    for cause, other in (
        {} if accuracy.is_bound else _other_libraries(known.operators.river)
    ).items():
        progress("Checking the flows that the regime draws on")
        errors[cause] = abs(_change(known, other, 2 * FOR_SIDE_RESULTS))
    return errors


def _change(known: Solution, other: ChangingRiver, roughness: float) -> float:
    """The relative one in R0 in an `other` river on the same mesh, with so much less precision."""
    # What a flight adds to a refuge is not worth solving for again.
    known = Solution(known.refuges, None, None) if known.is_local else known
    lead = known.lead(known.value * (1 - NEAR_BEST))
    try:
        period = first_period(PeriodicOperators(other, known.operators.species))
        return solve(period, "r0", lead, roughness * precision_of(other)).value / known.value - 1
    except (InputError, SolveError):
        # That river does not flow at all, or holds no mode, so nothing is known.
        return 1.0


def _refined(start: Accuracy, progress: Progress) -> Accuracy:
    """With the finest mesh's factor and errors. That mesh is most of the memory, so it goes."""
    if start.is_bound:
        return start
    river = start.solution.operators.river
    most = int(
        min(_affordable_nodes(start.solution.modes), river.settings.max_nodes)
        * river.settings.refine
    )
    adapt(
        river.mesh,
        refinement := Refinement(start.solution, precision_of(river), most),
        most,
        progress,
    )
    (working, last), values = refinement.finished(), refinement.values
    errors = {
        "mesh": refinement.error / last.value,
        "solver": max(last.solver_error / last.value, precision_of(river)),
    }
    if last.is_local and last.refuges:
        # The mesh was refined for the refuge, and not for what a flight adds to it.
        errors["mesh"] += (1 - last.refuges.results.max() / last.value) / 3
    mesh_change = values[-1] / values[-2] - 1 if len(values) > 1 else np.nan
    return Accuracy(working, last.value / working.value, 1.0, mesh_change, errors)


def in_time(modes: Modes, region: int, roughness: float = 1.0) -> tuple[float, float]:
    """What very short steps add to one result, by Richardson's extrapolation; and its error.

    That error may be `roughness` times what the solvers leave in R0.
    """
    period, unit = modes.period, float(modes.units[region])
    river, changes = period.operators.river, [0.0, float(modes.by_halving[region])]
    allowed = roughness * precision_of(river) * unit
    while abs(last := changes[-1] - changes[-2]) > allowed and len(changes) <= _MOST_HALVINGS:
        if len(changes) > 2 and river.widest.size * 2 ** len(changes) > _affordable_nodes(modes):
            break
        changes.append(
            float(modes.changes(replace(period, halvings=period.halvings + len(changes)))[region])
        )
    if not abs(last) < abs(unit + abs(modes.results[region])) / 10:
        # The steps are not following the population.
        return 0.0, np.inf
    # A record's steps are a sample of it, whose error need not fall at second order.
    share = 1.0 if river.regime.is_record else 0.5
    return changes[-1] + last / 3, share * abs(last) + changes[-1] ** 2 / unit


def _affordable_nodes(modes: Modes) -> float:
    """A user who asks for more digits gets more."""
    period = modes.period
    digits = np.clip(0.01 / period.operators.river.settings.tolerance, 1, 25) ** 0.5
    moving = list(period.operators.flows[0].movements)
    solves = max(len(moving), period.operators.layout.rows_of(moving).size / _FOR_STAGES)
    steps = len(period) / max(period.duration / YEAR, 1.0) * solves
    return float(
        digits * min(_NODES, _NODE_CLASSES / len(period.operators.flows), _NODE_STEPS / steps)
    )


def _other_libraries(river: ChangingRiver) -> dict[str, ChangingRiver]:
    """By the cause of an error: the river with fewer flows, and with flows beyond those given."""
    library, given, others = river.library, river.regime.discharges, {}

    def thinned(own: FlowLibrary, discharge: float) -> Flow:
        is_exact = own.holds(discharge) and not river.is_rounded
        return own.at(discharge) if is_exact else own.thinned_at(discharge)

    if not all(map(library.holds, river.discharges)):
        others["library"] = replace(river, flow_at=thinned)
    if (np.abs(library.covers(given) - given) > SAME_DISCHARGE * given).any():
        others["beyond"] = replace(river, flow_at=FlowLibrary.extrapolated_at, is_held=False)
    return others
