"""What a study found, in plain words: each verdict, and the sentences that back it."""

from collections import defaultdict

import numpy as np

from fem2d.output.words import OUTCOMES
from fem2d.study.analysis import doubts
from fem2d.study.analysis.restoration import comparisons
from fem2d.study.analysis.results import CaseResults, Series
from fem2d.study.analysis.stages import limit_of, usable_areas_in_words
from fem2d.study.analysis.verdict import estimate, headline, spans
from fem2d.study.plan import Species
from fem2d.study.running.cases import Case
from fem2d.study.stretches import RESOLUTION
from fem2d.study.units import Units
from fem2d.text import listed, number, percent, ratio, to_its_error

NOT_A_CRITERION = (
    "This share of days is not a persistence criterion for a varying flow: R0 is for a steady "
    "one, and a single flood can undo many good days."
)
#: If R0 is unknown on more than this share of a record's days, that is said first.
_MANY_DAYS = 0.1
_MOST_CROSSINGS = 3


def findings(results: CaseResults, species: Species) -> list[tuple[str, list[str]]]:
    """For each scenario a headline with its details, and then their comparison."""
    found = [(headline(results, s), _details(results, s)) for s in results.series_of(species)]
    return found + comparisons(results, species, steady=True)


def r0_of(case: Case) -> str:
    """To the digits that are known."""
    return to_its_error(case.r0, case.error)[0]


def _details(results: CaseResults, series: Series) -> list[str]:
    if not series.solved:
        return []
    units = results.units
    failed = sum(not case.river.added for case in series.cases if case.outcome.error)
    close = series.curve.doubtful()
    sentences = [
        _best(series, units),
        *_crossings(series, units),
        _stretches(series, units),
        f"R0 is within its numerical error of 1 {spans(close, units, 4)}." if close else "",
        _mesh(series, units),
        _outcomes(series, units),
        f"{failed} of its cases failed, and nothing is known of R0 there." if failed else "",
        _limit(series, units),
        _usable_area(series, units),
        usable_areas_in_words(results, series),
        _odds(results, series),
        _days(results, series),
    ]
    return [each for each in sentences if each]


def _best(series: Series, units: Units) -> str:
    best = max(series.solved, key=lambda case: case.r0)
    worst = min(series.solved, key=lambda case: case.r0)
    words = f"R0 is {r0_of(best)}."
    if 0 < best.r0 - worst.r0 <= min(best.error, worst.error):
        words = f"R0 is {r0_of(best)} at each of them, to within its error."
    elif r0_of(best) != r0_of(worst):
        words = f"R0 is highest, {r0_of(best)}, at {_at(best, units)}, "
        words += f"and lowest, {r0_of(worst)}, at {_at(worst, units)}."
    factor = np.ceil(100 * best.result.critical_birth_factor) / 100
    if best.verdict == "declines" and np.isfinite(factor):
        words += f" At best, births would have to be {ratio(factor, 2)} times as high to persist."
    return words


def _crossings(series: Series, units: Units) -> list[str]:
    crossings = series.curve.crossings()
    if len(crossings) > _MOST_CROSSINGS:
        near = listed(list(dict.fromkeys(estimate(each, units).split()[0] for each in crossings)))
        return [f"R0 passes 1 at least {len(crossings)} times, near {near} {units.name()}."]
    return [
        f"R0 {'rises above' if each.rising else 'falls below'} 1 between the computed discharges "
        f"of {units.number(each.between[0])} and {units.amount(each.between[1])}"
        + (
            "."
            if each.between[1] <= RESOLUTION * each.between[0]
            else f"; {estimate(each, units)} is only a straight line's estimate."
        )
        for each in crossings
    ]


def _stretches(series: Series, units: Units) -> str:
    if not series.stretches:
        return ""
    reasons = " or ".join(dict.fromkeys(each.reason for each in series.stretches))
    mend = "Flows at discharges in between would settle it."
    if series.scenario.reach:
        mend = "The further discharges that the study was allowed did not settle it."
    found = spans(series.unknown, units)
    return f"Except where it was computed, R0 is unknown {found}, since {reasons}. {mend}"


def _mesh(series: Series, units: Units) -> str:
    checked = [case for case in series.solved if case.finer_change >= -1]
    if not checked:
        return ""
    worst = max(checked, key=lambda case: abs(case.finer_change))
    change = percent(abs(worst.finer_change))
    return (
        f"On a hydraulic mesh twice as fine, R0 changes most at {_at(worst, units)}: by {change}, "
        f"from {number(worst.r0)} to {number(worst.finer_r0)}. The errors given include "
        "the mesh's."
    )


def _outcomes(series: Series, units: Units) -> str:
    """Why it does not persist, in a reach that repeats."""
    cases: dict[str | None, list[Case]] = defaultdict(list)
    for case in series.solved:
        cases[case.result.outcome].append(case)
    return " ".join(
        f"A{doubts.where(cases[outcome], series.solved, units)[1:]} it {words}."
        for outcome, words in OUTCOMES.items()
        if cases[outcome] and outcome != "holds its ground"
    )


def _limit(series: Series, units: Units) -> str:
    worst = min(series.solved, key=lambda case: case.r0)
    words = limit_of(worst)
    return words and f"At {_at(worst, units)}, {words[0].lower()}{words[1:]}"


def _usable_area(series: Series, units: Units) -> str:
    known = [case for case in series.solved if case.result.weighted_usable_area > 0]
    # Unless the whole species has curves, this would be one stage's.
    if len(known) < 2 or (series.species.stages and not series.species.model.preferences):
        return ""
    best = max(known, key=lambda case: case.result.weighted_usable_area)
    area = units.amount(best.result.weighted_usable_area, "m2")
    return (
        f"Weighted usable area is greatest, {area}, at {_at(best, units)}, "
        f"where R0 is {r0_of(best)}."
    )


def _odds(results: CaseResults, series: Series) -> str:
    odds = {case: results.odds[case] for case in series.solved if case in results.odds}
    if not odds:
        return ""
    best = max(odds, key=lambda case: odds[case].probability)
    worst = min(odds, key=lambda case: odds[case].probability)
    most, least, count = doubts.chance(odds[best]), doubts.chance(odds[worst]), odds[best].samples
    is_few = count < doubts.FEWEST_SAMPLES
    spread = doubts.of_samples(odds[best])
    if most != least:
        spread += f" at {_at(best, results.units)}, and in {least} at {_at(worst, results.units)}"
    return f"With the uncertain rates, R0 is above 1 in {spread}." + (
        f" A probability needs at least {doubts.FEWEST_SAMPLES}." * is_few
    )


def _days(results: CaseResults, series: Series) -> str:
    record, known = results.study.record, series.curve.discharge
    if record is None:
        return ""
    above, below, unknown = results.days(series)[-1].tolist()
    total = above + below + unknown
    outside = int(np.sum((record.discharge < known[0]) | (record.discharge > known[-1])))
    why = "lies outside the discharges studied"
    if unknown > outside:
        why = f"{why}, or in a gap between them" if outside else "lies in a gap between the results"
    lacking = f"R0 is not known on {percent(unknown / total)} of the {total:,} days on record"
    if unknown > total / 2:
        return f"{lacking}, since the flow {why}. No share of days with R0 above 1 can be given."
    if unknown > _MANY_DAYS * total:
        share = f"between {percent(above / total)} and {percent((above + unknown) / total)}"
        words = f"{lacking}, since the flow {why}. It is above 1 on {share} of all days."
    else:
        words = (
            f"On {percent(above / total)} of the {total:,} days on record, the flow has R0 above 1."
        )
        words += f" On {percent(unknown / total)} it {why}, and R0 is not known." * (unknown > 0)
    least, most = (series.curve.shifted(sign).at(record.discharge) for sign in (-1, 1))
    if (close := np.mean((least <= 1) & (most >= 1))) >= 0.01:
        words += f" On {percent(float(close))} of all days it is within its error of 1."
    return f"{words} {NOT_A_CRITERION}"


def _at(case: Case, units: Units) -> str:
    return units.amount(case.river.discharge)
