"""What each row of a table of samples counted, and in how much bed or water."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fem2d.calibration.sample_columns import (
    DENSITY,
    DISCHARGE,
    EFFORT,
    KIND,
    NO_VALUE,
    OWN_EFFORT,
    UNIT,
    cells_of,
    heading_unit,
    is_filled,
    numbers_of,
    plain_words,
)
from hydraulics.files.table import Table
from hydraulics.findings import Finding
from hydraulics.types import BoolArray, FloatArray
from hydraulics.units import size_or_none

_SUBSAMPLE = re.compile(r"sub_?sampl|(fraction|%|percent|pct|prop\w*)_(sort|count|pick)|^fraction$")
#: By kind: the SI unit of its effort, and words that name it. A kick net samples the bed.
_SI = {"bed": "m^2", "drift": "m^3"}
_WORDS = {
    "drift": r"drift|plankton|^nets?( \d+)?$",
    "bed": r"bed\b|benth|surber|hess|kick|\bcore|grab|bottom|ekman|ponar|quadrat|\bd (net|frame)",
}
_ANIMALS = re.compile(
    r"^(ind(iv(iduals?)?)?s?|no|nr|num(ber)?|count|animals|larvae|nymphs|org\w*|n|#|1)\b(?![.,]\d)"
    r"\.?|^#"
)
_PER = re.compile(r"(/|per)?[\s_]*([\d.]+)?\s*([a-z].*?)", re.DOTALL)
_IS_PER = re.compile(r"/\s*\D|/[\d.]+\s*[a-z]|\bper\b|[-\u2212\u207b][123\u00b9\u00b2\u00b3]$")


def refuse_row_of_units(table: Table) -> None:
    """One that was not understood would be left out as a sample with no count."""
    for names in (EFFORT, *OWN_EFFORT.values(), DENSITY, DISCHARGE):
        cell = cells_of(table, names)[0].strip("()[]")
        if cell[:1].isalpha() and (_is_sampled(cell) or size_or_none(cell, "m^3/s")):
            raise table.error(0, f"'{cell[:60]}' is a unit. Put each in its heading, in brackets.")


def _units(table: Table, names: Sequence[str], shared: Sequence[str]) -> list[list[str]]:
    """In each row, a column's: from a column of its own or else `shared`, and from its heading."""
    beside = cells_of(table, [f"{name}_{word}" for name in names for word in (*UNIT, "uni")])
    stated = heading_unit(table, names)
    return [
        [unit for unit in (own or cell, stated) if _beyond_animals(unit) not in NO_VALUE]
        for own, cell in zip(beside, shared, strict=True)
    ]


def _beyond_animals(unit: str) -> str:
    """Such as "/m2" for "ind./m2", and nothing for "individuals per sample"."""
    text = _ANIMALS.sub("", unit.strip().casefold()[:100])
    return re.sub(r"(/|per )\s*(sample|net)$", "", text).strip(" _.\u00b7")


def _is_sampled(unit: str) -> bool:
    return any(_sampled_size(unit, kind) for kind in _SI)


def _sampled_size(unit: str, kind: str) -> float | None:
    """The area or the volume in a `unit` such as "ft2" or "ind./100 m3", if it suits the `kind`."""
    text = re.sub(r"(?<=\d)[, ](?=000)", "", _beyond_animals(unit))
    text = re.sub(r"\^?[-\u2212\u207b](?=[123\u00b9\u00b2\u00b3]$)", "", text)
    # A heading may give both kinds' units, as in "m2 or m3".
    for part in re.split(r"\s+or\s+|,\s|(?<=[23\u00b2\u00b3])\s*/", text):
        found = _PER.fullmatch(_ANIMALS.sub("", part.strip()).strip())
        if found and (size := size_or_none(found[3], _SI[kind])):
            scale = re.fullmatch(r"\d*\.?\d+", found[2] or "1")
            return size * float(scale[0]) or None if scale else None
    return None


def kinds_of(table: Table, counted: Sequence[str], dense: Sequence[str]) -> list[str]:
    """From the first column that names any, or else from the units or the efforts."""
    columns = [table.text(name) for name in KIND if table.has(name)]
    if not columns:
        shared = cells_of(table, UNIT)
        each = zip(*(_units(table, k, shared) for k in (EFFORT, counted, dense)), strict=True)
        units = [next((unit for own in row for unit in own), "") for row in each]
        filled = {kind: is_filled(table, names) for kind, names in OWN_EFFORT.items()}
        return list(_inferred(table, units, filled))
    read = [(list(map(_kind, cells)), cells) for cells in columns]
    kinds, cells = next((each for each in read if any(each[0])), read[0])
    if "" in kinds:
        row = kinds.index("")
        mend = "Write bed or drift, or delete the row if it is no such sample."
        raise table.error(row, f"the kind is '{cells[row][:60]}'. {mend}")
    return kinds


def _kind(cell: str) -> str:
    return next((kind for kind, words in _WORDS.items() if re.search(words, plain_words(cell))), "")


def _inferred(table: Table, units: list[str], filled: dict[str, BoolArray]) -> Iterator[str]:
    for row, unit in enumerate(units):
        kinds = [kind for kind in _SI if filled[kind][row] or _sampled_size(unit, kind)]
        if len(kinds) != 1:
            raise table.error(row, "add a column 'kind', with bed or drift in each row.")
        yield kinds[0]


def _sizes(table: Table, units: list[list[str]], kinds: list[str], used: BoolArray) -> FloatArray:
    """In each `used` row, the m2 or m3 in its unit. It is NaN where there is none."""
    sizes = np.full(len(table), np.nan)
    for row in np.flatnonzero(used).tolist():
        for unit in units[row]:
            size = _sampled_size(unit, kind := kinds[row])
            if size is None and unit == units[row][0]:
                raise table.error(
                    row,
                    f"the unit '{unit[:60]}' does not suit a sample of the {kind}, which is in "
                    f"{_SI[kind]} or the like. Give each row's own in a column 'unit'.",
                )
            if size and abs(sizes[row] / size - 1) > 1e-3:
                words = f"its unit is '{units[row][0][:60]}', but the heading's is '{unit[:60]}'."
                raise table.error(row, f"{words} Keep one of them.")
            sizes[row] = size or sizes[row]
    return sizes


def amounts_of(
    table: Table, kinds: list[str], counted: Sequence[str], dense: Sequence[str]
) -> tuple[dict[str, Any], list[Finding]]:
    """The counts, efforts and densities. A count whose unit is per m2 or per m3 is a density."""
    counts, densities = numbers_of(table, counted), numbers_of(table, dense)
    # The column of units may be of the effort, the density or the count.
    cells = np.array(cells_of(table, UNIT))
    is_per = np.array([bool(_IS_PER.search(cell.casefold())) for cell in cells])
    of_effort = ~is_per & ~np.isnan(counts)
    efforts = _efforts(table, kinds, np.where(of_effort, cells, "").tolist())
    units = _units(table, counted, np.where(is_per & np.isnan(densities), cells, "").tolist())
    per = _sizes(table, units, kinds, ~np.isnan(counts))
    is_plain = ~np.isnan(counts) & np.isnan(per) & (~np.isnan(efforts) | np.isnan(densities))
    is_dense = ~is_plain & np.isnan(per)
    sizes = _sizes(table, _units(table, dense, cells.tolist()), kinds, is_dense)
    densities = np.where(is_dense, densities / np.nan_to_num(sizes, nan=1.0), counts / per)
    _refuse_subsamples(table, is_plain)
    doubt = Finding(
        "samples.no_unit",
        "The densities have no unit, and were taken to be per m2 of bed and per m3 of water.",
        mend="Give it in the heading, as in 'density (/100 m3)', or in a column 'unit'.",
    )
    amounts = {"count": np.where(is_plain, counts, np.nan), "effort": efforts, "density": densities}
    return amounts, [doubt] * bool(np.isnan(sizes[is_dense]).any())


def _efforts(table: Table, kinds: list[str], shared: list[str]) -> FloatArray:
    efforts = np.full(len(table), np.nan)
    for kind, names in (("", EFFORT), *OWN_EFFORT.items()):
        is_lacking = np.isnan(efforts) & np.isin(kinds, kind or list(_SI))
        if (used := is_lacking & is_filled(table, names)).any():
            sizes = _sizes(table, _units(table, names, shared), kinds, used)
            efforts[used] = (numbers_of(table, names) * np.nan_to_num(sizes, nan=1.0))[used]
    return efforts


def _refuse_subsamples(table: Table, has_count: BoolArray) -> None:
    """Nothing shows whether such counts have been scaled up already."""
    for name, heading, cells in zip(table.names, table.headings, table.columns, strict=True):
        for row in np.flatnonzero(has_count).tolist() if _SUBSAMPLE.search(name) else ():
            cell = cells[row].strip(" %").casefold()
            if re.search("[1-9]", cell) and not re.fullmatch(r"1(00)?([.,]0*)?", cell):
                raise table.error(
                    row,
                    f"'{heading}' suggests that only part of the sample was counted. Give the "
                    "animals and the effort of that part, and then delete or rename this column.",
                )
