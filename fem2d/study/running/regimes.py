"""A study's regimes: the flows that they draw on, their cases, and the searches."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fem2d.metrics.budget import allowed_error
from fem2d.regimes.library import grown_library
from fem2d.study.plan import Scenario, Study
from fem2d.study.reading.scenarios import TODAY
from fem2d.study.running.cases import Case, solve_cases, swept_cases
from fem2d.study.running.flows import ScenarioFlow, solve_rivers
from fem2d.study.running.goal import reference_of
from fem2d.study.running.mesh_check import check_mesh
from fem2d.study.running.rule_search import SCANNED, SearchCase, run_searches
from fem2d.study.running.runner import Runner
from fem2d.study.running.uncertainty import Draws, Odds, run_samples
from hydraulics.findings import Finding
from hydraulics.flow import Flow

#: The flows that a regime draws on, by discharge.
Library = Mapping[float, ScenarioFlow]


@dataclass(frozen=True, eq=False)
class RegimeResults:
    """The `cases` have the rates as given, and each of the `swept` has one change.

    `unsolved` holds the flows that the regimes asked for, and had to do without. `trouble` says
    why a case with uncertain rates has no `odds`.
    """

    cases: Sequence[Case] = ()
    searches: Sequence[SearchCase] = ()
    unsolved: Sequence[ScenarioFlow] = ()
    swept: Sequence[Case] = ()
    odds: Mapping[Case, Odds] = field(default_factory=dict)
    trouble: Mapping[Case, Finding] = field(default_factory=dict)

    def side_by_side(self) -> list[list[SearchCase]]:
        """For each search in each scenario, every species' case."""
        groups: dict[object, list[SearchCase]] = defaultdict(list)
        for each in self.searches:
            groups[each.base.scenario, each.search].append(each)
        return list(groups.values())

    def sweeps_of(self, case: Case) -> list[Case]:
        """The same case with each change."""
        own = case.scenario, case.species, case.plan
        return [each for each in self.swept if (each.scenario, each.species, each.plan) == own]


def run_regimes(study: Study, steady: Sequence[Case], runner: Runner) -> RegimeResults:
    """`steady` are the cases in the flows that the study lists."""
    given = [case.river for case in steady if not case.change]
    unsolved: list[ScenarioFlow] = []
    libraries: dict[Scenario, Library] = {}
    for scenario in study.scenarios if study.regimes.regimes else ():
        own = {each.discharge: each for each in given if each.scenario is scenario and each.flow}
        libraries.setdefault(scenario, own)
        if scenario.reach and not scenario.is_today_edited:
            # Today's river and its edits are compared, so they draw on the same discharges.
            edited = [k for k in study.scenarios if k.is_today_edited and scenario.name == TODAY]
            libraries |= _solved_libraries(study, [scenario, *edited], runner, unsolved)
    libraries = {each: libraries[each] for each in study.scenarios if each in libraries}
    cases = _cases_on(study, libraries)
    count, cases = len(cases), cases + swept_cases(study, cases, runner)
    cases = solve_cases(study, cases, "all", runner, "Regimes")
    cases, swept = check_mesh(study, cases[:count], runner), cases[count:]
    odds, trouble = run_samples(study, cases, runner)
    searches = [
        SearchCase(
            case,
            search,
            reference_of(study, case, steady, cases),
            Draws(study, species, drying=True) if case in odds else None,
            odds.get(case),
        )
        for species in study.species
        for scenario in libraries
        for search in study.regimes.searches
        for case in cases
        if (case.species, case.scenario, case.plan) == (species, scenario, search.base)
    ]
    run_searches(study, searches, runner)
    return RegimeResults(cases, searches, unsolved, swept, odds, trouble)


def _cases_on(study: Study, libraries: Mapping[Scenario, Library]) -> list[Case]:
    return [
        Case(scenario, species, tuple(library.values()), each)
        for species in study.species
        for scenario, library in libraries.items()
        for each in study.regimes.regimes
    ]


def _solved_libraries(
    study: Study, scenarios: Sequence[Scenario], runner: Runner, unsolved: list[ScenarioFlow]
) -> Mapping[Scenario, Library]:
    """For some scenarios of one reach."""
    reach, plan = scenarios[0].reach, study.regimes
    solved: dict[Scenario, dict[float, ScenarioFlow]] = {each: {} for each in scenarios}
    assert reach is not None
    # Water levels at the outflow are known only between the discharges that the study lists.
    limits = (reach.discharges[0], reach.discharges[-1]) if reach.stages else (0.0, np.inf)

    def solve(discharges: list[float]) -> dict[float, Flow]:
        wanted = np.unique(np.clip(discharges, *limits)).tolist()
        rivers = [ScenarioFlow(each, reach.name, k, added=True) for each in solved for k in wanted]
        rivers = list(solve_rivers(rivers, runner, "Solving flows for the regimes").values())
        for river in (each for each in rivers if each.flow):
            solved[river.scenario][river.discharge] = river
        unsolved.extend(each for each in rivers if not each.flow)
        return {each.discharge: each.flow for each in rivers if each.flow}

    def r0(flows: dict[float, Flow]) -> list[float]:
        libraries = {each: {k: own[k] for k in flows if k in own} for each, own in solved.items()}
        cases = _cases_on(study, libraries)
        return [
            k.r0 for k in solve_cases(study, cases, "rough", runner, f"Trying {len(flows)} flows")
        ]

    searched = [k.regime_at(value) for k in plan.searches for value in k.spread(2 * SCANNED + 1)]
    regimes = [*(each.regime for each in plan.regimes), *searched]
    grown_library(regimes, solve, r0, allowed_error(study.settings))
    return solved
