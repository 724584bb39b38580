"""Outlines, islands and breaklines from a table."""

import unicodedata

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.table import Table, read_table
from hydraulics.files.text import naming
from hydraulics.formats.columns import BED, DEGREES, X, Y, in_si, refuse_degrees
from hydraulics.types import FloatArray, PathLike

_LINE = ("line", "breakline", "island")
_PERHAPS_LINE = ("id", "name", "code")


def read_lines(path: PathLike) -> list[FloatArray]:
    """Each line's rows of x, y and perhaps z. A column `line` tells several lines apart."""
    table = read_table(path, expected=X + Y + BED + _LINE + DEGREES)
    refuse_degrees(table)
    with naming(path):
        if not table.headings and len(table.columns) != 2:
            raise InputError("the table has no headings. Name its columns: line, x, y, z.")
        table = table.named("x", "y")
        columns = [X, Y, BED] if table.has(*BED) else [X, Y]
        rows = np.column_stack([in_si(table, names) for names in columns])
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
