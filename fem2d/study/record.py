"""A gauge's record of daily discharge."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fem2d.rates.units import to_si
from fem2d.study.dates import TIME, read_dates
from hydraulics.errors import InputError
from hydraulics.files.table import Table, column_key, heading_unit, read_table
from hydraulics.files.text import naming
from hydraulics.types import FloatArray, IntArray

MAX_ROWS = 1_000_000
_DATE_NAMES = ("date", "datetime", "date_time", "timestamp", "datum", "fecha", "time", "day")
_FLOW_NAMES = ("discharge", "flow", "streamflow", "q", "value")
#: The last is the USGS's code for discharge in cubic feet per second.
_FLOW_HEADING = re.compile(r"discharge|flow|^q(_|$)|^value$|^cfs$|^cms$|^m3|00060(_\d+)?$")
_REMARK_HEADING = re.compile(r"(^|_)(cd|code|flag|quality|symbol|qualifier)s?$")
_UNITS_IN_HEADINGS = (
    (r"cfs|cusec|f(ee|oo)?t\W?[3³]|cubic.f|00060", "cfs"),
    (r"cms|cumec|(?<![a-z])m\W?[3³].?(/|per.)?s|cubic.met.*sec", "m^3/s"),
    (r"(?<![a-z])(l[/_]s|lps)(?![a-z])", "L/s"),
)
_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "missing", "ice", "eqp"}
#: In a USGS table, the row below the headings gives each column's width and type.
_USGS_FORMAT = re.compile(r"\d+[dsn]")


@dataclass(frozen=True, eq=False)
class FlowRecord:
    """The mean discharge in m3/s on each day that has one, and what the user should know."""

    path: Path
    days: NDArray[np.datetime64]
    discharge: FloatArray
    warnings: tuple[str, ...] = ()

    @property
    def months(self) -> IntArray:
        """Each day's month, from 1 to 12."""
        return self.days.astype("datetime64[M]").astype(np.int64) % 12 + 1

    def exceeded(self, shares: FloatArray) -> FloatArray:
        """The discharge equalled or exceeded on these shares of days, by Weibull's positions."""
        return np.asarray(np.quantile(self.discharge, 1 - shares, method="weibull"))


def read_record(
    path: Path, unit: str | None = None, date_order: str | None = None, column: str | None = None
) -> FlowRecord:
    """Read a table with a date and a discharge on each row."""
    table = read_table(path, expected=(*_DATE_NAMES, *_FLOW_NAMES, "year", "month"))
    table = table.named("date", "discharge") if len(table.columns) == 2 else table
    with naming(path):
        if len(table) > MAX_ROWS:
            raise InputError(f"it has over {MAX_ROWS:,} rows. Give one discharge for each day.")
        table = _without_second_heading(table)
        written = _date_cells(table)
        heading = column or _flow_heading(table)
        values = _with_blank_gaps(table).numbers(heading, blank=np.nan)
        factor, warnings = _size_of_unit(table, heading, unit)
        # Gauges mark a gap with a negative number, such as -9999.
        known = values >= 0
        if not known.any():
            raise InputError(f"the column '{heading}' holds no discharge. Check the file.")
    days = np.array(read_dates(written, date_order, table.error), dtype="datetime64[D]")
    _refuse_repeats(table, written, days)
    unique, which = np.unique(days[known], return_inverse=True)
    if len(unique) < known.sum():
        warnings.append("has several values on some days, which were averaged")
    gaps = int(np.ptp(days).astype(int)) + 1 - len(unique)
    if gaps:
        warnings.append(f"has no discharge on {gaps:,} day(s), which are left out")
    means = np.bincount(which, values[known]) / np.bincount(which)
    return FlowRecord(
        path, unique, factor * means, tuple(f"The flow record {each}." for each in warnings)
    )


def _without_second_heading(table: Table) -> Table:
    """Drop a USGS table's row of formats, or move a row of units up into the headings."""
    first = [cells[0].strip(" ()[]") for cells in table.columns]
    headings = table.headings
    if not any(re.match(r"[-+.]?\d", cell) for cell in first):
        headings = tuple(
            f"{a} ({b})" if b and heading_unit(a) is None else a
            for a, b in zip(headings, first, strict=False)
        )
    elif not all(map(_USGS_FORMAT.fullmatch, first)):
        return table
    rest = tuple(cells[1:] for cells in table.columns)
    return replace(table, headings=headings, columns=rest, lines=table.lines[1:])


def _date_cells(table: Table) -> list[str]:
    if not table.has("date") and all(map(table.has, ("year", "month", "day"))):
        columns = map(table.text, ("year", "month", "day"))
        return ["-".join(parts) for parts in zip(*columns, strict=True)]
    dated = [name for name in table.names if "date" in name]
    if not table.has(*_DATE_NAMES, *dated) and len(table.columns) == 2:
        return [cell.strip() for cell in table.columns[0]]
    cells = table.text(*_DATE_NAMES, *dated)
    if table.has("date") and table.has("time"):
        return [" ".join(parts) for parts in zip(cells, table.text("time"), strict=True)]
    return cells


def _flow_heading(table: Table) -> str:
    named = dict(zip(table.headings, table.names, strict=True))
    others = [
        heading
        for heading, name in named.items()
        if name not in (*_DATE_NAMES, "year", "month")
        and "date" not in name
        and not _REMARK_HEADING.search(name)
    ]
    likely = [heading for heading in others if _FLOW_HEADING.search(named[heading])]
    if not likely and len(table.columns) == 2 and others:
        likely = others[-1:]
    if len(likely) != 1:
        raise InputError(
            f"it is not clear which column is the discharge, of: {', '.join(named)[:300]}. "
            'In the study\'s [flow_record], name it with column = "...".'
        )
    return likely[0]


def _with_blank_gaps(table: Table) -> Table:
    columns = [
        ["" if cell.strip().lower() in _GAPS else cell for cell in cells] for cells in table.columns
    ]
    return replace(table, columns=tuple(columns))


def _size_of_unit(table: Table, heading: str, unit: str | None) -> tuple[float, list[str]]:
    """The column's unit in m3/s, and a warning if it had to be assumed."""
    full = table.headings[table.names.index(column_key(heading))].lower()
    stated: str | None = next((u for mark, u in _UNITS_IN_HEADINGS if re.search(mark, full)), None)
    bracketed = table.unit(heading)
    if bracketed and "/" in bracketed:
        stated = bracketed
    elif not stated and table.has("unit", "units", "unit_of_measure"):
        units = set(table.text("unit", "units", "unit_of_measure")) - {""}
        if len(units) > 1:
            raise InputError("its rows are in different units. Keep only those of one discharge.")
        stated = next(iter(units), None)
    elif not stated and not unit:
        stated = bracketed
    sizes = [to_si("the discharge", f"1 {each}", "m^3/s") for each in (unit, stated) if each]
    if not sizes:
        return 1.0, ["names no unit, so it was taken as m3/s: set its 'unit' in the study"]
    if abs(sizes[0] / sizes[-1] - 1) > 1e-6:
        raise InputError(f"it is in {stated}, but the study says {unit}. Correct one of them.")
    return sizes[0], []


def _refuse_repeats(table: Table, written: list[str], days: NDArray[np.datetime64]) -> None:
    seen: dict[tuple[object, str], int] = {}
    for row, (day, cell) in enumerate(zip(days.tolist(), written, strict=True)):
        time = TIME.search(cell)
        first = seen.setdefault((day, time[0] if time else ""), row)
        if first != row:
            raise table.error(
                row, f"'{cell}' is also on line {table.lines[first]}. Give each day once."
            )
