"""What the hydraulic mesh adds to the error of R0, by solving the flow on a finer one.

The cells are halved, and the change in R0 is extrapolated by Richardson's rule. A wet edge that
moves from node to node makes the order about one, so the error is twice the change.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem2d.restoration.change import RICHARDSON_FACTOR
from fem2d.study.keys import key_of
from fem2d.study.plan import Study
from fem2d.study.running.cases import Case, select, solve_cases
from fem2d.study.running.flows import ScenarioFlow, run_flows
from fem2d.study.running.jobs import solve_again
from fem2d.study.running.runner import Job, Runner

_DOING = "Checking the hydraulic mesh"


def check_mesh(study: Study, cases: Sequence[Case], runner: Runner) -> list[Case]:
    """The same cases, with their `mesh_error` if the study asks for it.

    An added discharge is not solved again: it takes the error of the listed ones around it.
    """
    solved = [
        case for case in cases if study.check_mesh and not (case.change or case.outcome.error)
    ]
    chosen = [case for case in solved if not case.is_added]
    finer = _solved_again(study, chosen, runner, finer=True)
    # Another program's flow differs from ours on any mesh, so ours is compared with ours.
    own = _solved_again(study, [k for k in chosen if not k.scenario.reach], runner, finer=False)
    checked = {case: _checked(case, own.get(case, case), finer[case]) for case in chosen}
    known = [case for case in checked.values() if case.mesh_error >= 0]
    for case in solved:
        if case.is_added and (along := select(known, case.scenario, case.species)):
            places, errors = [k.river.discharge for k in along], [k.mesh_error for k in along]
            error = float(np.interp(case.river.discharge, places, errors))
            checked[case] = replace(case, mesh_error=error)
    return [checked.get(case, case) for case in cases]


def _checked(case: Case, coarse: Case, fine: Case) -> Case:
    if failure := coarse.outcome.error or fine.outcome.error:
        return replace(case, mesh_failure=failure)
    finer_r0 = case.r0 * fine.r0 / coarse.r0 if coarse.r0 > 0 else fine.r0
    return replace(case, finer_r0=finer_r0, mesh_error=RICHARDSON_FACTOR * abs(finer_r0 - case.r0))


def _solved_again(
    study: Study, cases: Sequence[Case], runner: Runner, *, finer: bool
) -> dict[Case, Case]:
    def job(river: ScenarioFlow) -> Job[None]:
        key = key_of("mesh check", river.key, river.discharge, finer)
        # A shape that was built again would lose its edits.
        reach = None if river.scenario.resolves else river.scenario.reach
        return Job(key, solve_again, (river.flow, reach, river.discharge, finer))

    rivers = (each for case in cases for each in case.rivers)
    flows = run_flows(rivers, runner, f"{_DOING}: flows", job)
    moved = [replace(case, rivers=tuple(flows[each] for each in case.rivers)) for case in cases]
    solved = solve_cases(study, moved, "r0", runner, f"{_DOING}: cases")
    return dict(zip(cases, solved, strict=True))
