"""Rows of numbers in a model's text file, and the ids by which rows refer to one another."""

from collections.abc import Sequence

import numpy as np

from hydraulics.errors import InputError
from hydraulics.types import FloatArray, IntArray


def line_of(text: str, row: str) -> str:
    """Where `row` stands in `text`, as "line 12", for a message."""
    place = text.find(row + "\n")
    if place < 0:
        place = text.rfind(row)
    return f"line {text.count(chr(10), 0, place) + 1}" if place >= 0 else "a line"


def parse_rows(rows: Sequence[str], columns: int, text: str, what: str) -> FloatArray:
    """(rows, columns): the first numbers of each row. `text` is the file that holds the rows."""
    if not rows:
        return np.empty((0, columns))
    values = _parsed(rows, columns)
    if values is not None:
        return values
    # Halving finds the first bad row in the time of one more reading.
    while len(rows) > 1:
        half = len(rows) // 2
        rows = rows[:half] if _parsed(rows[:half], columns) is None else rows[half:]
    raise InputError(
        f"{line_of(text, rows[0])}: {what} needs {columns} finite numbers, but the line has "
        f"'{' '.join(rows[0].split())[:120]}'. If the run diverged or the file was cut short, "
        "save it again."
    )


def _parsed(rows: Sequence[str], columns: int) -> FloatArray | None:
    if not rows[0].strip():
        return None
    try:
        values = np.loadtxt(rows, usecols=range(columns), comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(rows) and np.isfinite(values).all() else None


def whole(values: FloatArray, what: str) -> IntArray:
    """Numbers that must be whole, as integers."""
    bad = ~(np.abs(values) < 2**53) | (values != np.round(values))
    if bad.any():
        raise InputError(f"{what} is {values[bad][0]:g}, not a whole number. Save the file again.")
    return values.astype(np.int64)


def positions(ids: IntArray, wanted: IntArray, user: str) -> IntArray:
    """For each wanted node id, its place among `ids`. `user` is what refers to the nodes."""
    if not len(ids):
        raise InputError("it has no nodes. Save the file again.")
    if (np.diff(ids) == 1).all():
        places = wanted - ids[0]
        missing = (places < 0) | (places >= len(ids))
    else:
        order = np.argsort(ids, kind="stable")
        ordered = ids[order]
        repeated = np.diff(ordered) == 0
        if repeated.any():
            raise InputError(
                f"two nodes have the number {ordered[np.argmax(repeated)]}. Renumber the nodes."
            )
        places = order[np.minimum(np.searchsorted(ordered, wanted), len(ids) - 1)]
        missing = ids[places] != wanted
    if missing.any():
        raise InputError(
            f"{user} uses node {wanted[missing][0]}, which is not in the file. Save it again."
        )
    return np.asarray(places, dtype=np.int64)
