"""A study's steady cases: at the listed discharges, and at those that the search adds."""

from collections.abc import Iterable, Sequence
from itertools import count

from fem2d.study.keys import key_of
from fem2d.study.plan import Goal, Scenario, Study
from fem2d.study.running import jobs
from fem2d.study.running.cases import Case, line_through, solve_cases, stretches_of, swept_cases
from fem2d.study.running.flows import ScenarioFlow, given_rivers, solve_rivers
from fem2d.study.running.goal import LeastFlow, least_flows
from fem2d.study.running.runner import Job, Runner
from fem2d.study.running.search import next_discharges
from fem2d.study.running.uncertainty import run_samples
from hydraulics.types import Progress
from hydraulics.wet.audit import Audit

#: Below the listed discharges, the least is halved up to so many times.
_MOST_HALVINGS = 4
#: An end of an interval is found once a discharge within this ratio of it has been computed.
_NEAR = 1.05


def run_listed(
    study: Study, runner: Runner, progress: Progress
) -> tuple[list[Case], dict[ScenarioFlow, Audit | None]]:
    """The case of each species in each flow that the study lists, and the audit of that flow."""
    rivers = [k for each in study.scenarios for k in given_rivers(each, runner, progress)]
    listed = [
        ScenarioFlow(scenario, scenario.reach.name, discharge)
        for scenario in study.scenarios
        if scenario.reach
        for discharge in scenario.reach.discharges
    ]
    rivers += solve_rivers(listed, runner, "Solving the flows").values()
    depth = study.settings.min_depth
    audits = {
        each: Job(key_of("audit", each.key, depth), jobs.audit_flow, (each.flow, depth), kind=Audit)
        for each in rivers
        if each.flow
    }
    cases = _cases_in(study, rivers)
    cases += swept_cases(study, cases, runner)
    # Cases in one flow follow each other, since they share work.
    place = {each: n for n, each in enumerate(dict.fromkeys(case.river for case in cases))}
    cases.sort(key=lambda case: place[case.river])
    cases = solve_cases(study, cases, "all", runner, "Cases and audits", audits.values())
    outcomes = runner.run(audits.values(), "Audits")
    return cases, {river: outcomes[job.key].value for river, job in audits.items()}


def run_further(
    study: Study, listed: Sequence[Case], under_regimes: Sequence[Case], runner: Runner
) -> list[Case]:
    """The `listed` cases, and those needed to trust each curve and to find the least flow."""
    cases = list(listed)
    for round_number in count(1):
        doing = f"Further discharges, round {round_number}"
        odds = run_samples(study, cases, runner)[0]
        flows = zip(study.scenarios, least_flows(study, cases, under_regimes, odds), strict=True)
        wanted = [k for scenario, least in flows for k in _next_rivers(study, scenario, least)]
        if not (added := solve_rivers(wanted, runner, doing)):
            break
        cases += solve_cases(study, _cases_in(study, added.values()), "all", runner, doing)
    return cases


def _cases_in(study: Study, rivers: Iterable[ScenarioFlow]) -> list[Case]:
    return [Case(each.scenario, species, (each,)) for each in rivers for species in study.species]


def _next_rivers(study: Study, scenario: Scenario, least: LeastFlow) -> list[ScenarioFlow]:
    reach, along = scenario.reach, list(least.along.values())
    # A reach that cannot be solved anywhere is not tried anywhere else.
    if not reach or all(case.outcome.error for each in along for case in each):
        return []
    tried = {case.river.discharge for case in along[0]}
    budget = study.extra_discharges + len(reach.discharges) - len(tried)
    each_least = [*map(least.only, study.species), *[least] * (len(along) > 1)]
    ends = [k.place for each in each_least for k in each.interval or () if not k.lack]
    wanted = next_discharges(
        [*map(line_through, along), *least.scores() * (study.goal != Goal())],
        [stretch for each in along for stretch in stretches_of(each)],
        [k for k in ends if not any(k / _NEAR < known < k * _NEAR for known in tried)],
        reach.discharges,
        tried,
        budget,
    )
    rivers = [ScenarioFlow(scenario, reach.name, k, added=True, is_between=True) for k in wanted]
    lower = float(f"{min(tried) / 2:.3g}")
    may_go = study.goes_lower and not reach.stages and len(wanted) < budget
    if may_go and lower > 0.9 * reach.discharges[0] / 2**_MOST_HALVINGS:
        is_wanted = any(map(_may_lie_lower, each_least))
        rivers += [ScenarioFlow(scenario, reach.name, lower, added=True)] * is_wanted
    return rivers


def _may_lie_lower(least: LeastFlow) -> bool:
    """Whether the goal is met at the lowest discharge, or nowhere but comes nearest there."""
    if any(cases[0].outcome.error for cases in least.along.values()):
        return False
    if any(each.lack == "below" for each in (least.threshold, *(least.interval or ()))):
        return True
    return least.threshold.lack == "never" and least.best_end == "lowest"
