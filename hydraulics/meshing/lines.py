"""Outlines, islands and breaklines from a table."""

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.table import read_table
from hydraulics.files.text import naming
from hydraulics.formats.columns import BED, DEGREES, X, Y, in_si, refuse_degrees
from hydraulics.types import FloatArray, PathLike

_LINE = ("line", "breakline", "island")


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
        labels = np.array(table.text(*_LINE) if table.has(*_LINE) else [""] * len(rows))
    return [rows[labels == label] for label in dict.fromkeys(labels.tolist())]
