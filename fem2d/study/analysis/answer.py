"""The study's answer in words: the rule that suits every species, and the least flow."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, dropwhile

import numpy as np

from fem2d.hydrographs.terms import NUMERIC_RULES
from fem2d.study.analysis.assumptions import rests_on
from fem2d.study.analysis.restoration import where_to_restore
from fem2d.study.analysis.results import CaseResults
from fem2d.study.curve import CLOSE_ENOUGH
from fem2d.study.plan import Scenario, Species
from fem2d.study.running.cases import Case
from fem2d.study.running.goal import LeastFlow, Reference
from fem2d.study.running.rule_search import SearchCase, interval
from fem2d.study.threshold import Threshold
from fem2d.study.units import Units
from fem2d.text import listed, percent, ratio

#: Any case near a crossing has these doubts, and the least flow's intervals give their size.
_IN_INTERVALS = set("PNE")
_DOUBTED = " (but see the doubts below)"
_R0_ALONE = "The interval covers R0 alone: the abundance is that of the rates as given."


def answer(results: CaseResults) -> list[list[str]]:
    """The answer to each search, each scenario's least flow, where to restore, and the assumptions.

    Each is a sentence, with any that qualify it or say what to do next.
    """
    found = [_joint_search(results, each) for each in results.regimes.side_by_side()]
    found += [_least_flow(results, *each) for each in results.least_flows.items()]
    found += where_to_restore(results)
    found.append(rests_on(chain(*results.assumptions.values()), results.units))
    said, kept = {""}, []
    for first, *more in filter(None, found):
        kept.append([first, *(each for each in more if each not in said)])
        said.update(more)
    return kept


def _least_flow(results: CaseResults, scenario: Scenario, least: LeastFlow) -> list[str]:
    study, units, found = results.study, results.units, least.threshold
    frames = [f"with '{scenario.name}'"] * (scenario is not study.scenarios[0])
    frames += ["at a steady flow"] * bool(study.regimes.regimes)
    more = [_next_step(scenario, least, found)]
    if obstacle := _obstacle(least):
        claim, more = f"no least flow can be given: {obstacle}", []
    elif found.lack == "never":
        claim = f"no least flow was found: {_shortfall(results, least)}"
        if (best := least.numerical_interval[0]).lack != "never":
            more.insert(0, f"Within the numerical error, {units.amount(best.place)} may be enough.")
    else:
        claim = "no least flow was found: " * (found.lack == "below") + _claim(results, least)
        if found.lack == "unknown":
            more = [reason(results, scenario, least, found) or ""]
        elif not found.lack and least.end.lack == "never":
            more = [f"Nothing above {units.amount(least.end.place)} was studied."]
    claim += _DOUBTED * (not obstacle and is_doubted(results, least))
    sentence = ", ".join([*frames, claim])
    more = [*_of_samples(least) * (not obstacle), *more]
    return [f"{sentence[0].upper()}{sentence[1:]}.", _under_regimes(results, scenario), *more]


def _under_regimes(results: CaseResults, scenario: Scenario) -> str:
    """So that a steady flow that is enough is not taken for a river that is."""
    declines = []
    for species in results.study.species:
        cases = (k for k in results.under_regimes(species) if k.scenario is scenario)
        if names := [f"'{k.name}'" for k in cases if k.verdict == "declines"]:
            declines.append(f"{species.model.name} declines under {listed(names, 4)}")
    return f"Where the flow changes, {'; '.join(declines)}." if declines else ""


def reason(
    results: CaseResults, scenario: Scenario, least: LeastFlow, found: Threshold
) -> str | None:
    """Why a discharge was not found, and how to find it."""
    if found.lack is None:
        return None
    if obstacle := _obstacle(least):
        return f"{obstacle[0].upper()}{obstacle[1:]}."
    units, known = results.units, least.discharges
    if found.lack == "below":
        cause = f"It lies below {units.amount(known[0])}, the lowest studied."
    elif found.lack == "never":
        cause = f"No discharge up to {units.amount(known[-1])} is "
        cause += "known to be enough." if least.has_gaps else "enough."
    elif (short := least.falling_short[least.falling_short < found.place]).size:
        cause = f"The least flow lies between {units.number(short[-1])} and "
        cause += f"{units.amount(found.place)}, where {_quantity(least)} is unknown."
    else:
        cause = f"The least flow is at most {units.amount(found.place)}: below that, "
        cause += f"{_quantity(least)} is unknown."
    return f"{cause} {_next_step(scenario, least, found)}".strip()


def ends_in_words(least: LeastFlow, ends: Sequence[Threshold], units: Units) -> str:
    """Such as "0.9 to 2.4", or "under 0.5 to 2.4"."""

    def said(end: Threshold) -> str:
        if end.lack == "never":
            return f"over {units.number(least.discharges[-1])}"
        if end.lack is None:
            return units.number(end.place, digits=2)
        return f"{'under' if end.lack == 'below' else 'at most'} {units.number(end.place)}"

    return " to ".join(dict.fromkeys(map(said, ends)))


def abundance_at(reference: Reference, units: Units) -> str:
    """Such as "abundance at 2 m3/s"."""
    if reference.regime:
        return f"abundance under '{reference.regime}'"
    if np.isnan(reference.discharge):
        return "reference's abundance"
    return f"abundance at {units.amount(reference.discharge)}"


def _obstacle(least: LeastFlow) -> str:
    """Why no discharge can be judged, if that is so."""
    along = least.along
    if failed := [k.model.name for k in along if all(case.outcome.error for case in along[k])]:
        return f"every case{f' of {listed(failed)}' * (len(failed) < len(along))} failed"
    lacking = [k.model.name for k in along if not least.references[k].abundance > 0]
    return _no_reference(lacking) if lacking and least.goal.abundance_share else ""


def _no_reference(names: Sequence[str]) -> str:
    return f"the reference has no abundance of {listed(names)} to take a share of"


def _next_step(scenario: Scenario, least: LeastFlow, found: Threshold) -> str:
    reach = scenario.reach
    if found.lack == "unknown" or (found.lack == "never" and least.has_gaps):
        return "To settle it, " + ("list more discharges." if reach else "give more flows.")
    ways = ["lower"] * (found.lack == "below")
    if found.lack == "never":
        ends = {"lowest": ["lower"], "highest": ["higher"], None: []}
        ways = ends[least.best_end] if least.discharges.size > 1 else ["lower", "higher"]
    how = "list" if reach else "give a flow at"
    staged = ", with its stage" * bool(reach and reach.stages)
    way = " or ".join(ways)
    return f"To go {way}, {how} a {way} discharge{staged}." if ways else ""


def _claim(results: CaseResults, least: LeastFlow) -> str:
    """Where the goal is met, with its intervals and what sets it."""
    units, found, end = results.units, least.threshold, least.end
    digits = 2 if least.interval and not found.lack else 3
    start, stop = (units.amount(k.place, digits=3 if k.lack else digits) for k in (found, end))
    notes = ["the one studied" if least.discharges.size == 1 else "the lowest studied"]
    if notes := notes * (found.lack == "below") + _intervals(least, units):
        start += f" ({'; '.join(notes)})"
    if np.isclose(end.place, found.place):
        where = f"at {start}"
    elif end.lack == "never" and not found.lack:
        where = f"above {start}"
    else:
        where = f"from {start} to {stop if end.lack else f'about {stop}'}"
    if end.lack == "unknown":
        where += f"; just above that, {_quantity(least)} is unknown"
    elif least.resumes:
        where += ", and again at some higher flows"
    elif end.lack is None and not least.has_gaps:
        where += ", and at no higher flow studied"
    subject, demand = _subject(list(least.along)), _demand(results, least)
    claim = f"{subject} persist{'s' * (len(least.along) == 1)}{demand}{',' * bool(demand)} {where}"
    if (setter := least.limited_by) is None:
        return claim
    is_joint = len(least.along) > 1
    if least.is_set_by_abundance:
        return f"{claim}; the abundance{f' of {setter.model.name}' * is_joint} sets this"
    if is_joint or least.goal.abundance_share:
        return f"{claim}; {setter.model.name if is_joint else 'R0'} sets this"
    return claim


def _shortfall(results: CaseResults, least: LeastFlow) -> str:
    units, known = results.units, least.discharges
    lets = f"{_subject(list(least.along))} persist{_demand(results, least)}"
    verb = "is known to let" if least.has_gaps else "lets"
    words = f"no discharge from {units.span(known[0], known[-1])} {verb} {lets}"
    if known.size == 1:
        words = f"the one discharge studied, {units.amount(known[0])}, does not let {lets}"
    if least.has_gaps:
        return f"{words}, but at some {_quantity(least)} is unknown"
    if len(least.along) == 1:
        return words
    failing = [k.model.name for k in least.along if least.only(k).threshold.lack == "never"]
    if not failing:
        return f"{words}; they need different flows"
    return f"{words}; {listed(failing)} fall{'s' * (len(failing) == 1)} short"


def _intervals(least: LeastFlow, units: Units) -> list[str]:
    """The interval over the uncertain rates, and that of the numerical error if it tells."""
    ends, (low, high), parts = least.interval, least.numerical_interval, []
    if ends and any(each.lack in (None, "unknown") for each in ends):
        parts.append(f"5 to 95 %: {ends_in_words(least, ends, units)}")
    if high.place > (ends[1].place if ends and parts else low.place * CLOSE_ENOUGH**2):
        parts.append(f"by the numerical error alone: {ends_in_words(least, [low, high], units)}")
    return parts


def _of_samples(least: LeastFlow) -> list[str]:
    """What the interval cannot say."""
    if not (ends := least.interval) or ends[0].lack == "never" == least.threshold.lack:
        return []
    share = "only " * (least.threshold.lack != "never") + percent(least.share_met)
    enough = f"With the uncertain rates, some flow studied is enough in {share} of the samples."
    has_interval = any(each.lack != "below" for each in ends)
    alone = _R0_ALONE * bool(least.goal.abundance_share and has_interval)
    return [enough * (ends[1].lack == "never"), alone]


def is_doubted(results: CaseResults, least: LeastFlow) -> bool:
    """Whether a case in the range, or the one below it, has a doubt that the intervals omit."""
    known, start = least.discharges, least.threshold.place
    low = known[known < start][-1:].min(initial=start) if np.isfinite(start) else 0.0

    def is_at_start(case: Case) -> bool:
        return case.river.discharge < start or bool(set(results.flags(case)) & _IN_INTERVALS)

    for own in least.along.values() if known.size else ():
        cases = [k for k in own if low <= k.river.discharge <= least.end.place * (1 + 1e-9)]
        if (
            any(set(results.flags(k)) - _IN_INTERVALS or k in results.trouble for k in cases)
            or any(set(results.flags(k)) - {"N"} for k in dropwhile(is_at_start, cases))
            or results.is_suspect(cases)
        ):
            return True
    return False


def _quantity(least: LeastFlow) -> str:
    return "R0 or the abundance" if least.goal.abundance_share else "R0"


def _subject(species: Sequence[Species]) -> str:
    if len(species) == 1:
        return species[0].model.name
    return "both species" if len(species) == 2 else f"all {len(species)} species"


def _demand(results: CaseResults, least: LeastFlow) -> str:
    references = [least.references[each] for each in least.along]
    return _demanded(least.goal.margin, least.goal.abundance_share, references, results.units)


def _demanded(
    margin: float, share: float | None, references: Sequence[Reference], units: Units
) -> str:
    """What is asked beyond persistence, to follow that verb."""
    of, *others = {abundance_at(each, units) for each in references}
    parts = [f"an R0 of at least {ratio(margin)}"] * (margin != 1)
    if share:
        of = "greatest abundance of each" if others else of
        parts.append(f"at least {percent(share)} of the {of}")
    return f", with {listed(parts)}" if parts else ""


def joint_value(cases: Sequence[SearchCase]) -> tuple[float | None, SearchCase | None]:
    """The mildest value that suits them all, and the case that sets it or that none suits."""
    chosen = {case: case.bracket[1] for case in cases}
    if failing := [case for case, value in chosen.items() if value is None]:
        return None, failing[0]
    share_at = cases[0].search.share_at
    setter = max(cases, key=lambda case: share_at(chosen[case] or 0.0))
    value = chosen[setter]
    assert value is not None
    for case in cases:
        # More is not always better, so the others must still do on both sides of that value.
        before = [k for k in case.values if share_at(k) <= share_at(value)][-1]
        after = next(k for k in case.values if share_at(k) >= share_at(value))
        if not (case.should_keep(before) and case.should_keep(after)):
            return None, case
    return value, None if setter.bracket[0] is None else setter


def _joint_search(results: CaseResults, cases: Sequence[SearchCase]) -> list[str]:
    """The answer to one search in one scenario, for all its species."""
    search, base, units = cases[0].search, cases[0].base, results.units
    value, setter = joint_value(cases)
    demand = _demanded(search.margin, search.abundance_share, [k.reference for k in cases], units)
    lets = f"lets {_subject([case.base.species for case in cases])} persist{demand}"
    if value is None:
        claim = f"no {NUMERIC_RULES[search.rule].name} that was tried {lets}"
    else:
        claim = f"{search.words(value, units)}{search_spread(cases, units)} {lets}"
    if setter and len(cases) > 1:
        verb = "falls short" if value is None else "sets this"
        claim += f"; {setter.base.species.model.name} {verb}"
    buts = list(dict.fromkeys(each for case in cases for each in search_doubts(results, case)))
    # Doubts of the flows and the refuge hold for every value of the rule.
    is_shaky = any(set(results.flags(k.base)) - {*_IN_INTERVALS, "S"} for k in cases)
    claim += f"{', but ' * bool(buts)}{listed(buts)}"
    claim += _DOUBTED * (is_shaky or results.is_suspect(k.base for k in cases))
    where = f" with '{base.scenario.name}'" * (base.scenario is not results.study.scenarios[0])
    more = [_R0_ALONE * bool(search.abundance_share and interval(cases))]
    if value is not None:
        more += ["That is the mildest value that was tried."] * (setter is None)
        if not all(case.should_keep(search.strictest) for case in cases):
            more += [f"Stricter is not safer: {search.words(search.strictest, units)} falls short."]
    return [f"Under '{base.plan.regime.name}'{where}, {claim}.", *more]


def search_doubts(results: CaseResults, case: SearchCase) -> list[str]:
    """Clauses to follow its answer."""
    (short, enough), found = case.bracket, list(results.unseen(case))
    found += ["the uncertainty of the rates is left out"] * (case.base in results.trouble)
    telling = [case.trial(k) for k in case.values if enough is None or k == short]
    if any(each.outcome.error for each in telling):
        found.append(f"{'some values' if enough is None else 'a milder value'} failed to solve")
    elif case.search.abundance_share and not case.reference.abundance > 0:
        found.append(_no_reference([case.base.species.model.name]))
    elif case.search.abundance_share and any(np.isnan(k.result.abundance) for k in telling):
        found.append("the abundance is unknown for some values")
    if enough is None and any(map(case.may_keep, case.values)):
        found.append("some that might were solved only roughly")
    return found


def search_spread(cases: Sequence[SearchCase], units: Units) -> str:
    """The interval of a rule's value over the uncertain rates."""
    if not (ends := interval(cases)):
        return ""
    rule = replace(NUMERIC_RULES[cases[0].search.rule], per="")
    say = partial(rule.amount, discharge=partial(units.number, digits=2))
    if ends[1].lack == "never":
        mild = "" if ends[0].lack else f"{say(ends[0].place)} or stricter; "
        return f" ({mild}in over 5 % of the samples, none that was tried)"
    words = [
        "the mildest tried" if k.lack == "below" else "about " * bool(k.lack) + say(k.place)
        for k in ends[:: rule.stricter]
    ]
    return f" (5 to 95 %: {' to '.join(dict.fromkeys(words))})"
