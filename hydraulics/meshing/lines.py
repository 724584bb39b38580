"""Outlines, islands and breaklines from a table."""

import unicodedata

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.table import Table, read_table, table_starts
from hydraulics.files.text import naming
from hydraulics.formats.columns import BED, DEGREES, X, Y, in_si, refuse_degrees, refuse_mixed_units
from hydraulics.types import FloatArray, PathLike

_LINE = ("line", "breakline", "island")
_PERHAPS_LINE = ("id", "name", "code")


def read_lines(path: PathLike, kind: str = "", metres: float | None = None) -> list[FloatArray]:
    """Each line's rows of x, y and perhaps z. A column `line` tells several lines apart.

    In a workbook of several tables, the sheet is the one that is named as the `kind` of line.
    `metres` is the size of the unit of any column whose heading has none.
    """
    expected = X + Y + BED + _LINE + DEGREES
    sheets = [table.sheet for table in table_starts(path, expected) if table.sheet]
    named = [name for name in sheets if name.strip().casefold().rstrip("s") == kind.rstrip("s")]
    if len(sheets) > 1 and not named:
        raise InputError(f"{path}: it has several sheets. Name the one to use '{kind}'.")
    table = read_table(path, expected=expected, sheet=next(iter(named), None))
    refuse_degrees(table)
    with naming(path):
        if not table.headings and len(table.columns) != 2:
            raise InputError("the table has no headings. Name its columns: line, x, y, z.")
        table = table.named("x", "y")
        columns = [X, Y, BED] if table.has(*BED) else [X, Y]
        if metres is None:
            refuse_mixed_units(table, columns)
        rows = np.column_stack([in_si(table, names, metres or 1.0) for names in columns])
        labels = np.array(_labels(table))
    lines = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]
    for line in lines:
        if len(line) == 1:
            raise table.error(
                int(line[0]),
                f"'{labels[line[0]]}' has only this one point. Check its label, or delete the row.",
            )
    return [rows[line] for line in lines]


def _labels(table: Table) -> list[str]:
    """The line that each row belongs to. An empty label continues the line above."""
    # Such a column numbers the points just as often; then no value repeats.
    others = [n for n in _PERHAPS_LINE if table.has(n) and len(set(table.text(n))) < len(table)]
    if not table.has(*_LINE) and not others:
        return [""] * len(table)
    texts = table.text(*_LINE) if table.has(*_LINE) else table.text(others[0])
    tidy = [unicodedata.normalize("NFKC", text).strip().casefold() for text in texts]
    for row in range(1, len(tidy)):
        tidy[row] = tidy[row] or tidy[row - 1]
    return tidy
