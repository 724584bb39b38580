"""The flows of a study: read from their files, or solved."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fem2d.restoration.resolution import resolved
from fem2d.study.keys import key_of
from fem2d.study.plan import Change, FlowFile, Scenario
from fem2d.study.running import jobs
from fem2d.study.running.runner import Job, Runner
from fem2d.study.running.store import Outcome
from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.flow_library import discharge_of
from hydraulics.formats.registry import read_flow, read_flow_and_files
from hydraulics.types import Progress


@dataclass(frozen=True, eq=False)
class ScenarioFlow:
    """One flow of a scenario, or the `failure` to read or solve it.

    It is `added` if a search or a regime asked for it, rather than the study file. It `is_between`
    two that were there before it. If its file's flow was solved again, that is kept `as_given`.
    If edits have changed it, it keeps the `unedited` flow.
    """

    scenario: Scenario
    name: str
    discharge: float
    flow: Flow | None = None
    key: str = ""
    failure: Outcome[Any] | None = None
    change: Change | None = None
    added: bool = False
    files: tuple[Path, ...] = ()
    is_between: bool = False
    as_given: "ScenarioFlow | None" = None
    unedited: Flow | None = None


def read_river(scenario: Scenario, file: FlowFile) -> ScenarioFlow:
    river = ScenarioFlow(
        scenario, file.path.name, np.nan if file.discharge is None else file.discharge
    )
    try:
        flow, files = read_flow_and_files(file.path, file.options)
    except InputError as error:
        return replace(river, failure=Outcome(error=error.finding, bad_input=True))
    discharge = discharge_of(flow) if file.discharge is None else file.discharge
    return replace(river, discharge=discharge, flow=flow, key=key_of(flow), files=files)


def given_rivers(scenario: Scenario, runner: Runner, progress: Progress) -> list[ScenarioFlow]:
    """Those of its files, solved again and edited as far as it needs."""
    rivers = []
    for file in scenario.flows:
        progress(f"Reading {file.path.name}")
        rivers.append(read_river(scenario, file))

    def job(river: ScenarioFlow) -> Job[None]:
        assert river.flow is not None
        reach = scenario.conditions.applied(with_open_boundaries(river.flow))
        mesh = resolved(reach, scenario.resolves)
        ends = (river.discharge, None)
        return Job(key_of("flow", key_of(mesh), ends), jobs.solve_reach, (mesh, *ends))

    stale = [each for each in rivers if each.flow and scenario.resolves]
    solved = run_flows(stale, runner, "Solving the flows again", job)
    rivers = [replace(solved[k], as_given=k) if k in solved else k for k in rivers]
    return _edited(rivers, runner, "Solving the edited flows")


def solve_rivers(
    rivers: Iterable[ScenarioFlow], runner: Runner, doing: str
) -> dict[ScenarioFlow, ScenarioFlow]:
    """Each with the flow of its reach and its edits, or with its failure."""

    @cache
    def mesh_of(scenario: Scenario, change: Change | None) -> tuple[Flow, str]:
        assert scenario.reach is not None
        return (mesh := resolved(scenario.reach.changed(change), scenario.resolves)), key_of(mesh)

    def job(river: ScenarioFlow) -> Job[None]:
        assert river.scenario.reach is not None
        mesh, mesh_key = mesh_of(river.scenario, river.change)
        ends = (river.discharge, river.scenario.reach.stage(river.discharge))
        return Job(key_of("flow", mesh_key, ends), jobs.solve_reach, (mesh, *ends))

    solved = run_flows(rivers, runner, doing, job)
    return dict(zip(solved, _edited(list(solved.values()), runner, doing), strict=True))


def run_flows(
    rivers: Iterable[ScenarioFlow],
    runner: Runner,
    doing: str,
    job_for: Callable[[ScenarioFlow], Job[None]],
) -> dict[ScenarioFlow, ScenarioFlow]:
    """Each with the flow that its job solves, or with its failure."""
    planned = {each: job_for(each) for each in dict.fromkeys(rivers)}
    outcomes, solved = runner.run(planned.values(), doing), {}
    for river, job in planned.items():
        file = outcomes[job.key].file
        flow, failure = (read_flow(file), None) if file else (None, outcomes[job.key])
        solved[river] = replace(river, flow=flow, key=job.key, failure=failure)
    return solved


def _edited(rivers: list[ScenarioFlow], runner: Runner, doing: str) -> list[ScenarioFlow]:
    """Each with its scenario's works. Those that leave the bed alone need only a finer mesh."""

    def job(river: ScenarioFlow) -> Job[None]:
        works = river.scenario.works
        return Job(key_of("edited", river.key, works), jobs.solve_edited, (river.flow, works))

    done = run_flows((k for k in rivers if k.flow and k.scenario.changes_flow), runner, doing, job)
    done = {river: replace(new, unedited=river.flow) for river, new in done.items()}
    for river in (each for each in rivers if each.scenario.works and each not in done):
        if river.flow:
            flow = resolved(river.flow, river.scenario.works)
            done[river] = replace(river, flow=flow, key=key_of(flow))
    return [done.get(each, each) for each in rivers]
