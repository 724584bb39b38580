"""A case: one species in a steady flow or under a regime. How cases are solved, and swept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem2d.metrics.result import Verdict, verdict_of
from fem2d.restoration.earthwork import with_factors
from fem2d.study.curve import Curve
from fem2d.study.keys import key_of
from fem2d.study.plan import HYDRAULIC, Alternative, Change, Scenario, Species, Study
from fem2d.study.reading.regimes import StudyRegime
from fem2d.study.reading.scenarios import TODAY
from fem2d.study.running import jobs
from fem2d.study.running.flows import ScenarioFlow, solve_rivers
from fem2d.study.running.jobs import Detail
from fem2d.study.running.result import Result
from fem2d.study.running.runner import Job, Runner
from fem2d.study.running.store import Outcome
from fem2d.study.stretches import Stretch, unsettled


@dataclass(frozen=True, eq=False)
class Case:
    """One species in one of the `rivers`, or `under` a regime that draws on all of them.

    It may have one swept `change`, the rates of a `sample`, or an `alternative`. A check of the
    hydraulic mesh gives it a `mesh_error`, from the `finer_r0` at its own discharge or at those
    around it, or else a `mesh_failure`.
    """

    scenario: Scenario
    species: Species
    rivers: tuple[ScenarioFlow, ...]
    under: StudyRegime | None = None
    change: Change | None = None
    sample: tuple[Change, ...] = ()
    alternative: Alternative = field(default_factory=lambda: Alternative(""))
    key: str = ""
    outcome: Outcome[Result] = field(default_factory=Outcome)
    finer_r0: float = np.nan
    mesh_error: float = np.nan
    mesh_failure: str = ""

    @property
    def is_steady(self) -> bool:
        return self.under is None

    @property
    def is_added(self) -> bool:
        """Whether it is at a discharge that the study does not list."""
        return self.is_steady and self.river.added

    @property
    def river(self) -> ScenarioFlow:
        """Of a steady case."""
        assert self.is_steady
        return self.rivers[0]

    @property
    def plan(self) -> StudyRegime:
        """Of a case under a regime."""
        assert self.under is not None
        return self.under

    @property
    def name(self) -> str:
        """Its regime's, with the scenario's unless it is the river of today."""
        return self.plan.regime.name + f" ({self.scenario.name})" * (self.scenario.name != TODAY)

    @property
    def result(self) -> Result:
        """Empty if the case failed."""
        return self.outcome.value or Result()

    @property
    def r0(self) -> float:
        return self.result.r0

    @property
    def error(self) -> float:
        """Of R0, with the hydraulic mesh's part if that was checked."""
        return self.result.r0_error + (self.mesh_error if self.mesh_error > 0 else 0.0)

    @property
    def verdict(self) -> Verdict | None:
        return verdict_of(self.r0, self.error) if self.mesh_error > 0 else self.result.verdict

    @property
    def finer_change(self) -> float:
        """The share by which the finer hydraulic mesh changes R0, or NaN."""
        return self.finer_r0 / (self.r0 or np.nan) - 1

    def job(self, study: Study, detail: Detail) -> Job[Result]:
        """Only a case with the rates and the river as given keeps its maps."""
        swept = (self.change,) if self.change and self.change.name not in HYDRAULIC else ()
        other, regime = self.alternative, self.under and self.under.regime
        changes = (*swept, *self.sample, *(Change(*k, True) for k in other.factors.items()))
        with_maps = detail == "all" and not self.change
        settings = replace(study.settings, **other.settings)
        choices = (regime, settings, study.combine, detail, with_maps)
        keys = {each.discharge if regime else 0.0: each.key for each in self.rivers}
        flows = {each.discharge: (each.key, each.flow) for each in self.rivers}
        model = self.species.changed(changes).with_rates(other.rates)
        works = [each for each in self.scenario.works if each.factors]
        key = key_of("case", keys, self.species.key, changes, other.rates, works, choices)
        arguments = (flows, with_factors(model, works), *choices)
        return Job(key, jobs.solve_case, arguments, kind=Result)


def solve_cases(
    study: Study,
    cases: Sequence[Case],
    detail: Detail,
    runner: Runner,
    doing: str,
    also: Iterable[Job[Any]] = (),
) -> list[Case]:
    """The same cases with their outcomes. One fails if any of its flows did."""
    failures = {case: each.failure for case in cases for each in case.rivers if each.failure}
    planned = {case: case.job(study, detail) for case in cases if case not in failures}
    outcomes = runner.run([*planned.values(), *also], doing)
    return [
        replace(case, key=job.key, outcome=outcomes[job.key])
        if (job := planned.get(case))
        else replace(case, outcome=failures[case])
        for case in cases
    ]


def swept_cases(study: Study, cases: Sequence[Case], runner: Runner) -> list[Case]:
    """Each with each change that applies to it, unsolved. A hydraulic one needs its own flows."""
    wanted = {
        (change, river): replace(river, change=change)
        for change in study.sweep
        for case in cases
        for river in case.rivers
        if change.name in HYDRAULIC
    }
    solved, swept = solve_rivers(wanted.values(), runner, "Solving the flows of the sweeps"), []
    for change in study.sweep:
        for case in cases:
            if change.name in HYDRAULIC:
                rivers = tuple(solved[wanted[change, each]] for each in case.rivers)
                swept.append(replace(case, change=change, rivers=rivers))
            elif case.species.has(change.name):
                swept.append(replace(case, change=change))
    return swept


def select(
    cases: Iterable[Case], scenario: Scenario, species: Species, change: Change | None = None
) -> list[Case]:
    """The steady cases along one curve, by rising discharge."""
    chosen = [k for k in cases if (k.scenario, k.species, k.change) == (scenario, species, change)]
    return sorted(chosen, key=lambda case: np.nan_to_num(case.river.discharge, nan=np.inf))


def curve_of(cases: Sequence[Case]) -> Curve:
    """R0 and its error, with a gap at each failure and across each unsettled stretch."""
    return line_through(cases).with_gaps(each.middle for each in stretches_of(cases))


def line_through(cases: Iterable[Case]) -> Curve:
    return Curve.through([(each.river.discharge, each.r0, each.error) for each in _on_curve(cases)])


def stretches_of(cases: Iterable[Case]) -> list[Stretch]:
    """Where a line between these cases cannot be trusted."""
    # Of two at one discharge the lower R0 counts, as on the curve.
    ranked = sorted(_on_curve(cases), key=lambda case: -np.nan_to_num(case.r0, nan=np.inf))
    return unsettled(sorted({case.river.discharge: case.result for case in ranked}.items()))


def _on_curve(cases: Iterable[Case]) -> list[Case]:
    """A failure leaves a gap, unless it was only an attempt of the search."""
    placed = [case for case in cases if np.isfinite(case.river.discharge)]
    return [case for case in placed if not (case.is_added and case.outcome.error)]
