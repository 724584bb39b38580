"""What a study's regimes and searches show, in plain words."""

from itertools import groupby

import numpy as np

from fem2d.hydrographs.terms import NUMERIC_RULES
from fem2d.kinds import DOUBTS
from fem2d.output.regime import loss_shares
from fem2d.output.words import OUTCOMES
from fem2d.regimes.result import Losses
from fem2d.restoration.change import RICHARDSON_FACTOR
from fem2d.study.analysis import doubts
from fem2d.study.analysis.answer import abundance_at, search_doubts, search_spread
from fem2d.study.analysis.restoration import comparisons
from fem2d.study.analysis.results import CaseResults
from fem2d.study.analysis.stages import limit_of
from fem2d.study.plan import Species
from fem2d.study.running.cases import Case
from fem2d.study.running.rule_search import SearchCase
from fem2d.study.units import Units
from fem2d.text import MONTHS, listed, number, percent, ratio, to_its_error

_CAUSES = {"washout": "washout", "stranding": "stranding", "other": "deaths from other causes"}


def regime_findings(results: CaseResults, species: Species) -> list[tuple[str, list[str]]]:
    """For each regime and then each search, a headline with its details."""
    cases, found = results.under_regimes(species), []
    for case in cases:
        details = [] if case.outcome.error else _details(case, cases)
        details += [*_variations(results, case), *results.unseen(case).values()]
        found.append((regime_headline(results, case), details))
    found += comparisons(results, species, steady=False)
    return found + [
        _answer(results, k) for k in results.regimes.searches if k.base.species is species
    ]


def regime_doubts(results: CaseResults, case: Case, units: Units) -> list[str]:
    """Its flags in words, with their sizes."""
    result, words = case.result, dict(DOUBTS)
    if case.outcome.error:
        return []
    given, known = case.plan.regime.discharges, result.discharges
    furthest = max(1 - given.min() / known[0], given.max() / known[-1] - 1, 0)
    words["B"] += f" for {percent(result.share_beyond)} of the time (by up to {percent(furthest)})"
    words["R"] = f"it rests on a refuge of {units.amount(result.refuge_area, 'm2', 2)}"
    words["M"] = f"a finer hydraulic mesh changes R0 by {percent(abs(case.finer_change))}"
    if odds := results.odds.get(case):
        words["P"] = f"with its uncertain rates R0 is above 1 in {doubts.of_samples(odds)}"
    # A verdict that is undecided says as much already.
    said = "NE" if case.verdict == "undecided" else ""
    words["S"] = listed(list(results.unseen(case)))
    words["E"] = "its numerical error is large"
    return [words[letter] for letter in results.flags(case) if letter not in said]


def regime_headline(results: CaseResults, case: Case) -> str:
    if case.outcome.error:
        return f"{results.label(case)} has no result: its case failed."
    plain, probable, possible = doubts.VERBS.get(str(case.verdict), ["may persist or decline"] * 3)
    verb, odds = plain, results.odds.get(case)
    buts = regime_doubts(results, case, results.units)
    buts += [doubts.SUSPECT] * results.is_suspect([case])
    if case in results.trouble:
        verb, buts = possible, [*buts, "the uncertainty of its rates could not be computed"]
    elif odds and (share := doubts.agreement(case, odds)) < doubts.CONFIDENT:
        is_probable = share >= doubts.PROBABLE and odds.samples >= doubts.FEWEST_SAMPLES
        verb = probable if is_probable else possible
    claim = f"{results.label(case)} {verb}, with R0 = {doubts.r0_and_error(case)}"
    return f"{claim}{', but ' * bool(buts)}{listed(buts)}."


def _details(case: Case, others: list[Case]) -> list[str]:
    result, found = case.result, []
    if result.outcome in ("carried downstream", "leaves upstream"):
        found.append(f"It {OUTCOMES[result.outcome]}.")
    found += _comparison(case, others)
    worst, years = result.worst_year, result.years
    if worst and len(years) > 1:
        multiplier = number(np.inf if np.isnan(worst.multiplier) else worst.multiplier, 2)
        found.append(
            f"In the worst of {len(years)} years, from {worst.start}, a sparse population is "
            f"multiplied by {multiplier}."
        )
    if result.losses:
        found.append(losses_in_words(result.losses))
    found += filter(None, [limit_of(case)])
    rates = case.species.rates("birth", "eggs")
    births = result.monthly_elasticities.get(rates[0], ()) if rates else ()
    if min(births, default=0) >= 0 and np.count_nonzero(births) > 2 and max(births) > 1.5 / 12:
        month = int(np.argmax(births))
        found.append(
            f"Births in {MONTHS[month]} matter most: they give {percent(births[month])} of R0."
        )
    return found


def losses_in_words(losses: Losses) -> str:
    """Which causes take its animals, the greatest first and the unnamed last."""
    shares = sorted(loss_shares(losses).items(), key=lambda item: (item[0] == "other", -item[1]))
    (main, share), *others = [each for each in shares if each[1] >= 0.005] or [("other", 0)]
    if others:
        rest = [f"{_CAUSES[name]} for {percent(each)}" for name, each in others]
        most = f"{main.capitalize()} accounts for {percent(share)} of its losses"
        return f"{most}, {'and ' * (len(rest) == 1)}{listed(rest)}."
    if main == "other":
        return "It loses next to nothing to washout or stranding."
    return f"Nearly all of its losses are by {main}."


def _variations(results: CaseResults, case: Case) -> list[str]:
    """What the finer hydraulic mesh, the uncertain rates and the sweeps make of R0."""
    found = []
    if case.finer_change >= -1:
        found.append(
            f"On a hydraulic mesh twice as fine, R0 changes by {percent(abs(case.finer_change))}, "
            f"to {number(case.finer_r0)}. The error given includes the mesh's."
        )
    if odds := results.odds.get(case):
        words = f"With the uncertain rates, R0 is above 1 in {doubts.of_samples(odds)}"
        band = f", and from {number(odds.low, 2)} to {number(odds.high, 2)} in 90 % of them"
        found.append(f"{words}{band * (odds.samples >= doubts.FEWEST_SAMPLES)}.")
    swept = [
        (k.change, k) for k in results.regimes.sweeps_of(case) if k.change and not k.outcome.error
    ]
    for name, group in groupby(swept, key=lambda pair: pair[0].name):
        parts = [
            f"{to_its_error(each.r0, each.error)[0]} at {results.value(change)}"
            + f" ({each.verdict})" * (each.verdict != case.verdict)
            for change, each in group
        ]
        found.append(
            f"With another {name.replace('_', ' ').replace('.', ' ')}, R0 is {listed(parts, 8)}."
        )
    return found


def _comparison(case: Case, others: list[Case]) -> list[str]:
    """With the regime that it comes from, or else with the first."""
    beside = [each for each in others if each.scenario is case.scenario]
    base = next((each for each in beside if each.plan.regime.name == case.plan.origin), beside[0])
    if base is case or not np.isfinite(base.error + case.error):
        return []
    change = case.r0 / base.r0 - 1
    error = sum(each.result.r0_error / each.r0 for each in (base, case))
    error += RICHARDSON_FACTOR * np.nan_to_num(abs(case.finer_change - base.finer_change))
    name, doubt = base.plan.regime.name, percent(error * (1 + change))
    if abs(change) <= error * (1 + change):
        return [f"Its R0 cannot be told from that under '{name}', to within {doubt}."]
    side = "higher" if change > 0 else "lower"
    return [f"That is {percent(abs(change))} {side} than under '{name}', give or take {doubt}."]


def _answer(results: CaseResults, case: SearchCase) -> tuple[str, list[str]]:
    search, (short, enough), units = case.search, case.bracket, results.units
    goal, blind = f"keeps R0 above {ratio(search.margin)}", results.unseen(case)
    if share := search.abundance_share:
        goal += f" and {percent(share)} of the {abundance_at(case.reference, units)}"
    buts = search_doubts(results, case)
    start = f"For {results.label(case.base)}"
    ending = f"{', but ' * bool(buts)}{listed(buts)}."

    def r0(value: float) -> str:
        trial = case.trial(value)
        if trial.outcome.error:
            return "the case failed"
        words = f"R0 is {'roughly ' * trial.is_rough}{doubts.r0_and_error(trial)}"
        kept = case.abundance_share(value)
        return words + (f" and the abundance about {percent(kept)}" if kept >= 0 else "")

    if enough is None:
        none = f"{start}, no {NUMERIC_RULES[search.rule].name} that was tried {goal}"
        best = max(case.values[::-1], key=lambda k: np.nan_to_num(case.trial(k).r0))
        tried = dict.fromkeys([search.strictest, best])
        details = [f"With {search.words(each, units)}, {r0(each)}." for each in tried]
        return none + ending, [*details, *blind.values()]
    details = _cost(case, enough, units)
    if short is None:
        details.append("That is the mildest value that was tried, so a milder one may do.")
    else:
        details.append(
            f"With {search.words(short, units)}, {r0(short)}, which is not safely enough."
        )
    stricter = case.values[case.values.index(enough) + 1 :]
    if not case.should_keep(search.strictest):
        strictest = f"{search.words(search.strictest, units)}, {r0(search.strictest)}."
        verb = "may not be" if case.may_keep(search.strictest) else "is not"
        details.append(f"More {verb} better: with {strictest}")
    elif not all(map(case.keeps, stricter)):
        details.append("The stricter values seem to do so too, but some were solved only roughly.")
    return (
        f"{start}, {search.words(enough, units)}{search_spread([case], units)} "
        f"{goal}: {r0(enough)}{ending}",
        [*details, *blind.values()],
    )


def _cost(case: SearchCase, value: float, units: Units) -> list[str]:
    added, net = case.water(value)
    water = units.amount(abs(net) or added, "m3")
    if net < 0:
        return [f"That holds back {water} of water each year."]
    if net:
        return [f"That leaves {water} more water in the river each year."]
    return [f"That moves {water} a year from one time of day to another."] if added else []
