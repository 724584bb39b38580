"""The one reader of tables, as people save them, and a writer that spreadsheets obey."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics.errors import InputError, suggest
from hydraulics.files import workbook
from hydraulics.files.atomic import atomic_path
from hydraulics.files.cells import Table as Table
from hydraulics.files.cells import is_number
from hydraulics.files.headings import column_key, readings
from hydraulics.files.text import FileError, decode, read_head, read_text
from hydraulics.types import PathLike
from hydraulics.units import dimension_of, size_or_none

MAX_TABLE_BYTES = 2**30
#: In order of preference: a comma may also be a decimal mark, and a space part of a name.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_SPREADSHEET_ERROR = re.compile(r"#[^\sa-z]+")
_NAME_THE_SHEET = 'Name one with --sheet, or with sheet = "..." in a species or study file.'


def read_table(
    path: PathLike,
    *,
    expected: Iterable[str] = (),
    sheet: str | None = None,
    suits: Callable[[Table], bool] = bool,
    max_bytes: int = MAX_TABLE_BYTES,
) -> Table:
    """Read a table from a text file or an Excel workbook.

    Args:
        expected: headings that it may have, to tell the header from a title.
        sheet: the name of a workbook's sheet. Without it, only one may be a table that `suits`.
        suits: whether the first rows of a sheet are the kind of table that is wanted.
        max_bytes: the limit on a text file's size.
    """
    if not workbook.is_workbook(path):
        if sheet is not None:
            raise FileError(f"{path}: this is not a workbook, so it has no sheets. Name none.")
        return parse_table(read_text(path, max_bytes=max_bytes), path, expected=expected)
    keys = set(map(column_key, expected))
    with workbook.sheets_of(path) as sheets:
        if sheet is None:
            name = _only_sheet(_sheet_starts(sheets, path, keys), suits)
        else:
            name = _named_sheet(sheets, sheet)
        return _table(*workbook.rows_of(sheets[name]), path, keys, sheet=name)


def table_starts(path: PathLike, expected: Iterable[str], sheet: str | None = None) -> list[Table]:
    """The first rows of each table in a file, to tell what it holds. Other files have none."""
    if workbook.is_workbook(path):
        with workbook.sheets_of(path) as sheets:
            chosen = list(sheets) if sheet is None else [_named_sheet(sheets, sheet)]
            keys = set(map(column_key, expected))
            return _sheet_starts({name: sheets[name] for name in chosen}, path, keys)
    text = decode(read_head(path))
    if text is None or text.lstrip().startswith("<"):
        return []
    try:
        return [parse_table("\n".join(text.split("\n")[:40]), path, expected=expected)]
    except InputError:
        return []


def _named_sheet(sheets: Mapping[str, Any], wanted: str) -> str:
    names = {name.strip().casefold(): name for name in sheets}
    if wanted.strip().casefold() not in names:
        raise InputError(f"it has no sheet '{wanted}'. {suggest(wanted, sheets)}")
    return names[wanted.strip().casefold()]


def _sheet_starts(sheets: Mapping[str, Any], path: PathLike, keys: set[str]) -> list[Table]:
    tables = []
    for name, sheet in sheets.items():
        numbers, rows = workbook.rows_of(sheet, _SAMPLE_LINES)
        if len(rows) > 1 and any(is_number(cell) for row in rows for cell in row):
            try:
                tables.append(_table(numbers, rows, path, keys, sheet=name))
            except InputError:
                continue
    return tables


def _only_sheet(tables: list[Table], suits: Callable[[Table], bool]) -> str:
    names = [str(table.sheet) for table in list(filter(suits, tables)) or tables]
    if not names:
        raise InputError(
            "no sheet holds a table of numbers. If its cells are formulas, open it in Excel and "
            "save it again, so that their results are stored."
        )
    if len(names) > 1:
        listed = ", ".join(map(repr, names))[:300]
        raise InputError(f"any of the sheets {listed} could be meant. {_NAME_THE_SHEET}")
    return names[0]


def parse_table(text: str, path: PathLike, *, expected: Iterable[str] = ()) -> Table:
    """The table in `text`, which came from `path`."""
    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    keys = set(map(column_key, expected))
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip(' \t,;|"')]
    delimiter = max(_DELIMITERS, key=lambda each: _fit(sample, each, keys))
    try:
        numbers, rows = _rows(lines, delimiter)
    except csv.Error as error:
        raise FileError(f"{path}: not a table ({error}). Save it again as CSV.") from error
    return _table(numbers, rows, path, keys, delimiter)


def _table(
    numbers: list[int],
    rows: list[Sequence[str]],
    path: PathLike,
    keys: set[str],
    delimiter: str = ",",
    sheet: str | None = None,
) -> Table:
    header = _header_row(rows[:_SAMPLE_LINES], keys)
    start = 0 if header is None else header + 1
    if header is None:
        start = next((n for n, row in enumerate(rows) if is_number(row[0])), 0)
    headings = () if header is None else tuple(cell.strip() for cell in _trimmed(rows[header]))
    if sheet is not None and headings:
        # Beside a sheet's table there may be notes and sums, which have no heading.
        rows = [row[: len(headings)] for row in rows]
    kept = [n for n in range(start, len(rows)) if any(rows[n]) and not _is_comment(rows[n])]
    if not kept:
        raise FileError(f"{path}: the table has no rows below its headings. Fill it in.")
    width = len(headings) or len(_trimmed(rows[kept[0]]))
    for n in kept:
        if len(rows[n]) != width:
            if sheet is None and len(_trimmed(rows[n])) > width:
                raise FileError(
                    f"{path}, line {numbers[n]}: {len(_trimmed(rows[n]))} values for {width} "
                    "columns. If the numbers have decimal commas, separate the columns with "
                    "semicolons; put text that has a comma in quotes."
                )
            rows[n] = (*rows[n], *[""] * width)[:width]
    columns = tuple([rows[n][column] for n in kept] for column in range(width))
    preamble = tuple(delimiter.join(row) for row in rows[: start if header is None else header])
    lines = [numbers[n] for n in kept]
    return _with_units_row(Table(Path(path), headings, columns, lines, delimiter, preamble, sheet))


def _with_units_row(table: Table) -> Table:
    """Move a row of units, just below the headings, up into them."""
    units = [cells[0].strip(" ()[]") for cells in table.columns]
    known = [unit for unit in units if dimension_of(unit)]
    others = [unit for unit in units if unit not in known]
    is_units = (known or set(units) == {"-"}) and not re.search(r"\d", "".join(others))
    if len(table) < 2 or not table.headings or not is_units:
        return table
    headings = []
    for heading, unit in zip(table.headings, units, strict=True):
        stated = next(filter(None, readings(heading).values()), None)
        if stated and unit in known and abs((size_or_none(stated, unit) or 1) - 1) > 1e-3:
            raise table.error(0, f"'{heading}' has the unit '{unit}' below it. Keep one of them.")
        headings.append(heading if stated or not unit.strip("-\u2013") else f"{heading} ({unit})")
    return replace(table.rows(range(1, len(table))), headings=tuple(headings))


def _rows(lines: Iterable[str], delimiter: str) -> tuple[list[int], list[Sequence[str]]]:
    """The rows that are not empty, after their line numbers."""
    if delimiter == " ":
        lines = (_close_units(line).replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    numbers: list[int] = []
    rows: list[Sequence[str]] = []
    for row in reader:
        if "".join(row).strip():
            numbers.append(reader.line_num)
            # The garbage collector leaves tuples of text alone, and lists it does not.
            rows.append(tuple(row))
    return numbers, rows


def _close_units(line: str) -> str:
    return line.removeprefix("#").replace(" (", "(").replace(" [", "[")


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    end = len(row)
    while not row[end - 1].strip():
        end -= 1
    return row[:end]


def _is_comment(row: Sequence[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, also start with this sign, but are in data."""
    return row[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row[0].strip())


def _fit(sample: Sequence[str], delimiter: str, keys: set[str]) -> tuple[int, bool]:
    """How well a delimiter suits these lines: the headings found, and whether it splits rows."""
    try:
        rows = _rows(sample, delimiter)[1]
    except csv.Error:
        rows = []
    if not rows:
        return 0, False
    found = max(_expected_in(row, keys) for row in rows[:30])
    # One column of decimal commas under its heading is not two columns.
    if delimiter == "," and found == 1 and len(rows[0]) == 1 and column_key(rows[0][0]) in keys:
        return found, False
    splits = sum(len(row) > 1 for row in rows) > len(rows) / 2 or len(rows[-1]) > 1
    return found, splits and (delimiter != " " or any(map(is_number, rows[-1])))


def _expected_in(row: Sequence[str], keys: set[str]) -> int:
    """How many of the expected headings a row has."""
    words = (cell for cell in row if not cell[:1].isdigit())
    return len(keys.intersection(name for cell in words for name in readings(cell)))


def _header_row(rows: Sequence[Sequence[str]], keys: set[str]) -> int | None:
    """The row with the most expected headings, or else the last row of words above the data."""
    if not rows:
        return None
    found = [_expected_in(row, keys) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if max(found):
        return max(range(len(rows)), key=lambda n: (found[n], filled[n]))
    data = next((n for n, row in enumerate(rows) if any(map(is_number, row))), len(rows))
    if data == 0:
        return None
    header = max(range(data), key=lambda n: (filled[n], n))
    # A title above bare numbers is narrower than they are.
    return None if data < len(rows) and filled[header] == 1 < filled[data] else header


def write_table(path: PathLike, columns: Mapping[str, Iterable[object]]) -> None:
    """Write a CSV file atomically. None and NaN become empty cells; text stays text."""
    cells = [
        map(_cell, values.tolist() if isinstance(values, np.ndarray) else values)
        for values in columns.values()
    ]
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*cells, strict=True))


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if value != value else value
