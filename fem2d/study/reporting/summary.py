"""The report's first page and its last: what a decision needs, and what limits it."""

from fem2d.hydrographs.regime import Regime
from fem2d.study.analysis.answer import is_doubted
from fem2d.study.analysis.findings import findings
from fem2d.study.analysis.regime_findings import regime_headline
from fem2d.study.analysis.restoration import comparisons
from fem2d.study.analysis.results import CaseResults
from fem2d.study.plan import Goal
from fem2d.study.reporting.samples import fit_provisos
from fem2d.study.reporting.species import unsourced
from fem2d.study.reporting.tables import Row
from fem2d.study.units import Units
from fem2d.text import listed, percent

NEVER_TESTED = "R0 has never been tested against counts of animals, in this river or in any other."
_ALL_INSIDE = "Every day on record lies within the discharges studied."


def regime_headlines(results: CaseResults) -> list[list[str]]:
    """For each species, its verdict under each regime."""
    found = map(results.under_regimes, results.study.species)
    return [
        [regime_headline(results, case) for case in cases]
        + [headline for headline, _ in comparisons(results, cases[0].species, steady=False)]
        for cases in found
        if cases
    ]


def steady_headlines(results: CaseResults, *, has_chart: bool) -> list[list[str]]:
    """For each species, its verdicts at steady flows, unless the answer and chart say as much."""
    study, least = results.study, results.least_flows[results.study.scenarios[0]]
    if has_chart and len(results.series) == 1 and study.goal == Goal() and not least.has_gaps:
        is_plain = not least.threshold.lack or not any(map(results.flags, results.series[0].cases))
        if is_plain and not is_doubted(results, least):
            return []
    return [[headline for headline, _ in findings(results, each)] for each in study.species]


def regimes_in_brief(results: CaseResults) -> str:
    """What the regimes' names stand for."""
    regimes = [each.regime for each in results.study.regimes.regimes]
    named = [f"'{each.name}', {discharges_in_words(each, results.units)}" for each in regimes]
    return f"The discharges: {'; '.join(named)}."


def discharges_in_words(regime: Regime, units: Units) -> str:
    """Its range and its mean, or its one discharge."""
    low, high = regime.discharges.min(), regime.discharges.max()
    if units.number(low) == units.number(high):
        return f"a steady {units.amount(low)}"
    return f"{units.span(low, high)} with a mean of {units.number(regime.mean_discharge)}"


def provisos(results: CaseResults) -> list[str]:
    """What every verdict of this study is subject to."""
    study, found = results.study, [NEVER_TESTED, *_outside(results)]
    counts = {each.model.name: unsourced(each) for each in study.species}
    if guessed := [
        f"{name} ({'all' if count == total else f'{count} of'} {total})"
        for name, (count, total) in counts.items()
        if count
    ]:
        found.append(f"Some rates are assumed or have no source: {listed(guessed, 4)}.")
    found += [words for each in study.species for words in fit_provisos(results, each)]
    if certain := [each.model.name for each in study.species if not each.sampled_under_regimes]:
        found.append(f"The rates of {listed(certain, 4)} were taken as exact.")
    if not any(case.finer_r0 >= 0 for case in results.cases):
        of_r0 = " of R0 itself" * any(each.built for each in results.differences)
        found.append(
            f"The error{of_r0} from the hydraulic mesh was not estimated. It can exceed 10 %."
        )
    elif results.regimes.cases and not any(case.finer_r0 >= 0 for case in results.regimes.cases):
        found.append("The hydraulic mesh was checked at steady flows, but not under the regimes.")
    if not results.regimes.cases:
        found.append("Only steady flows were studied: floods and stranding are not counted.")
    return found


def _outside(results: CaseResults) -> list[str]:
    """How much of each record lies beyond the flows that were studied."""
    found, record = [], results.study.record
    today = (each for each in results.series if each.scenario is results.study.scenarios[0])
    known = sorted(case.river.discharge for each in today for case in each.solved)
    if record and known:
        below, above = (record.discharge < known[0]).mean(), (record.discharge > known[-1]).mean()
        parts = [f"{percent(k)} lie {to}" for k, to in ((below, "below"), (above, "above")) if k]
        words = f"Of the days on record, {listed(parts)} the discharges studied."
        found.append(words if parts else _ALL_INSIDE)
    beyond = {case.name: case.result.share_beyond for case in results.regimes.cases}
    if parts := [f"'{name}' for {percent(each)}" for name, each in beyond.items() if each > 0]:
        found.append(f"Some regimes go beyond the flows computed: {listed(parts, 4)} of the time.")
    return found


def limits(results: CaseResults) -> list[str]:
    """What the method cannot say, whatever its inputs."""
    if results.study.settings.repeat:
        ends = (
            "The reach is taken to repeat without end, so it stands for a long river that is like "
            "it everywhere."
        )
    else:
        ends = (
            "The reach stands alone. Nothing arrives from upstream or from tributaries, and all "
            "that leaves is lost. A species that declines here may still be found here, if it "
            "is supplied from elsewhere."
        )
    return [
        "R0 says whether a sparse population grows, and the abundance how large it becomes. Both "
        "leave out chance, which can end a small one.",
        ends,
        "Nothing is claimed for steady discharges beyond those studied. Between two computed "
        "discharges a narrow peak or dip of R0 can be missed, even where the line is drawn.",
        "The currents are averages over the depth, on a bed that does not change. Shelter behind "
        "stones and plants counts only as far as the rates include it. At a steady flow, "
        "isolated pools are left out.",
        "The error given with R0 is that of the numerical solution. It says nothing of errors in "
        "the survey, the roughness or the form of the model. This study compares neither the "
        "flows nor the populations with measurements.",
    ]


def method(results: CaseResults) -> Row:
    """The settings, in words."""
    study, settings = results.study, results.study.settings
    upstream = {"no-flux": "nothing crosses it", "hostile": "all that reaches it is lost"}
    downstream = {"free": "the current carries drifters out", "hostile": upstream["hostile"]}
    ends = f"At the inlet, {upstream[str(settings.upstream)]}. "
    ends += f"At the outlet, {downstream[str(settings.downstream)]}."
    refinement = (
        f"Refined to aim at an error of {percent(settings.tolerance)} in R0, with up to "
        f"{settings.max_nodes:,} nodes."
    )
    facts = {
        "Water's edge": f"At a depth of {results.units.amount(settings.min_depth, 'm', 2)}.",
        "Ends of the reach": "The outlet is joined to the inlet." if settings.repeat else ends,
        "Mesh of the population model": refinement if settings.refine else "Not refined.",
    }
    if settings.method != "auto":
        facts["Eigenvalue solver"] = f"{settings.method.capitalize()} iteration."
    if study.combine:
        facts["Weighted usable area"] = f"From the {study.combine.replace('-', ' ')} of the curves."
    return facts
