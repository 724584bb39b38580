"""The report's tables of results, as rows of text in the reader's units."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from fem2d.kinds import DOUBTS
from fem2d.models.model import plain_name
from fem2d.study.analysis import doubts
from fem2d.study.analysis.answer import abundance_at
from fem2d.study.analysis.results import CaseResults, Series
from fem2d.study.plan import Species
from fem2d.study.running.cases import Case
from fem2d.study.units import Units
from fem2d.text import DAY, MONTHS, number, percent, signed_with_error, significant

Row = dict[str, str]
_Item = TypeVar("_Item")


def thinned(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most so many, evenly from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[round(place)] for place in places]


def at_listed(results: CaseResults, series: Series, most: int = 6) -> dict[str, Case]:
    """Some of the solved cases at the listed discharges, each under its discharge in words."""
    cases = thinned([case for case in series.solved if not case.river.added], most)
    return {results.discharge(case.river): case for case in cases}


def abundance(case: Case) -> str:
    """With its error, or nothing where there is none."""
    value, error = case.result.abundance, case.result.abundance_error
    if np.isnan(value):
        return ""
    return significant(value) + f" +/- {significant(max(error, value / 1000), 2)}" * (error != 0)


def numbers_cells(results: CaseResults, case: Case) -> Row:
    """The abundance, its share of the reference's, and the weighted usable area beside them."""
    share, error = results.reference(case).share(case)
    doubt = f" +/- {100 * error:.0f}" * bool(error >= 0.005)
    return {
        "Abundance": abundance(case),
        "Share (%)": f"{100 * share:.0f}{doubt}" if share >= 0 else "",
    } | amount_cell("Weighted usable area", results.usable_area(case), "m2", results.units)


def abundance_note(results: CaseResults, case: Case) -> str:
    """What those columns mean, for cases like this one."""
    species, units, reference = case.species, results.units, results.reference(case)
    alike = results.cases if case.is_steady else results.regimes.cases
    counted = [k for k in alike if k.species is species and k.result.abundance >= 0]
    if not counted:
        return ""
    words = "Abundance is the mean number in the reach in the long run, once crowding is counted."
    if reference.abundance > 0:
        river = " in today's river" * (len(results.study.scenarios) > 1)
        words += f" The share is of the {abundance_at(reference, units)}{river}."
    if any(k.result.abundance > 0 and k.verdict == "declines" for k in counted):
        words += " Where it declines, it has these numbers only while other reaches supply it."
    words += f" It counts the {species.stages[-1].name} stage." if species.stages else ""
    if species.rates("capacity") or "capacity" not in map(plain_name, species.model.quantities()):
        return words
    return (
        f"{words} The species has no carrying capacity, so {units.amount(1, '/m2')} was taken: "
        "use only the ratios of these numbers."
    )


def persistence_table(results: CaseResults, series: Series) -> list[Row]:
    """A row for each case, and one for each stretch in which R0 is unknown."""
    units, rows = results.units, []
    gaps = {each.low: each for each in series.stretches}
    for case in series.cases:
        rows.append(
            _place(case, results)
            | {
                "R0": doubts.r0_and_error(case),
                "Verdict": case.verdict or "failed",
            }
            | odds_cells(results, case)
            | amount_cell("Refuge", case.result.refuge_area, "m2", units, 2)
            | {"Doubts": " ".join(results.flags(case))}
        )
        if gaps.pop(case.river.discharge, None):
            gap = dict.fromkeys(rows[-1], "") | {"Verdict": "unknown"}
            rows.append(gap | {next(iter(gap)): "in between"})
    return rows


def habitat_table(results: CaseResults, series: Series) -> list[Row]:
    """At the listed discharges."""
    units = results.units
    return [
        _place(case, results)
        | amount_cell("Wet area", case.result.wet_area, "m2", units)
        | amount_cell(
            "Source area", case.result.wet_area * case.result.source_fraction, "m2", units
        )
        | numbers_cells(results, case)
        | {
            "Growth rate (per day)": number(DAY * case.result.growth_rate, 2),
            "Doubts": " ".join(results.flags(case)),
        }
        for case in series.solved
        if not case.river.added
    ]


def odds_cells(results: CaseResults, case: Case) -> Row:
    """With too few samples there is a count, and no probability."""
    odds, few = results.odds.get(case), results.study.samples < doubts.FEWEST_SAMPLES
    chance = doubts.chance(odds) if odds else ""
    band = f"{_rough(odds.low)} to {_rough(odds.high)}" if odds and not few else ""
    head = "Samples with" if few else "Probability of"
    return {f"{head} R0 > 1": chance, "R0 in 90 % of samples": band}


def mesh_table(results: CaseResults, series: Series) -> list[Row]:
    """The check of the hydraulic mesh."""
    checked = [case for case in series.solved if case.finer_change >= -1]
    return [_place(case, results) | mesh_cells(case) for case in checked]


def mesh_cells(case: Case) -> Row:
    r0 = case.r0
    return {
        "R0": number(r0),
        "On the finer mesh": number(case.finer_r0),
        "Error from the hydraulic mesh": percent(case.mesh_error / r0),
        "Error of the population model": percent(case.result.r0_error / r0),
    }


def comparison_table(results: CaseResults, species: Species) -> list[Row]:
    """What each scenario changes from today, at each discharge and under each regime."""
    rows, units = [], results.units
    for each in (k for k in results.differences if k.after.species is species):
        before, scenario = each.before, each.after.scenario
        letters, (change, error) = results.flags(before) + results.flags(each.after), each.r0
        rise = each.built.rise / units.size("m") if each.built and scenario.changes_flow else None
        rows.append(
            {
                "Scenario": scenario.name,
                "Flow": results.discharge(before.river) if before.is_steady else before.name,
                "R0 today": doubts.r0_and_error(before),
                "Change in R0": signed_with_error(change, error),
                "Effect": "better" if change > error else "worse" if -change > error else "unclear",
                "Change in abundance": signed_with_error(*each.abundance)
                * (each.abundance.error > 0),
                f"Rise ({units.name('m')})": "" if rise is None else f"{rise:.2f}",
                "Doubts": " ".join(letter for letter in DOUBTS if letter in letters),
            }
        )
    return rows


def month_table(results: CaseResults, series: Series) -> list[Row]:
    days = results.days(series)
    totals = days.sum(axis=1)

    def shares(column: int) -> list[str]:
        pairs = zip(days[:, column], totals, strict=True)
        return [f"{100 * count / total:.0f}" if total else "" for count, total in pairs]

    lines = {
        "Days": [f"{total:,}" for total in totals],
        "Unknown (%)": shares(2),
        "R0 > 1 (%)": shares(0),
    }
    heads = ["", *(month[:3] for month in MONTHS), "All"]
    return [dict(zip(heads, [name, *cells], strict=True)) for name, cells in lines.items()]


def key_to_doubts(rows: Sequence[Row]) -> str:
    """The meaning of the letters that a table uses."""
    used = "".join(row.get("Doubts", "") for row in rows)
    meanings = [f"{letter}, {words}" for letter, words in DOUBTS.items() if letter in used]
    return f"Doubts: {'; '.join(meanings)}." if meanings else ""


def _rough(value: float) -> str:
    """Two digits, with a last 0 kept."""
    return f"{value:#.2g}" if 1e-3 <= value < 9.95 else significant(value, 2)


def _place(case: Case, results: CaseResults) -> Row:
    river, units = case.river, results.units
    shown = units.number(river.discharge, digits=results.digits)
    return {f"Discharge ({units.name()})": shown if river.discharge >= 0 else river.name}


def amount_cell(name: str, value: float, unit: str, units: Units, digits: int = 3) -> Row:
    shown = "" if np.isnan(value) else units.number(value, unit, digits)
    return {f"{name} ({units.name(unit)})": shown}
