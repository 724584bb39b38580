"""River2D's survey files, .bed and .chi."""

import re
from pathlib import Path

import numpy as np

from hydraulics.boundaries.find import chains
from hydraulics.errors import InputError
from hydraulics.files.numbers import parse_rows, positions, whole
from hydraulics.files.text import naming, read_text
from hydraulics.survey import Survey
from hydraulics.types import FloatArray, IntArray, PathLike

#: A row of numbers, or else a bracket or the full stop that ends a section.
_ITEM = re.compile(r"(\d[^\n(){}\[\]]*)|([(){}\[\]]|\.)")
_FLAG = re.compile(r"^(\d+)[ \t]+[xs](?=[ \t])", re.IGNORECASE)
#: Brackets that close on their own line, and do not hold a point, are part of a note.
_ASIDE = re.compile(r"[(\[{](?![ \t]*\d+[ \t,]+([xs][ \t]+)?[-+.\d])[^\n(){}\[\]]*[)\]}]", re.I)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def read_bed(path: PathLike) -> Survey:
    """Read a .bed file, or a .chi file: only the suffix tells them apart."""
    text = read_text(path)
    with naming(path):
        sections, groups = _sections(text)
        rows = [_FLAG.sub(r"\1", row) for row in sections[0]]
        nodes = parse_rows(rows, 5, text, "a point (number, x, y, bed level, roughness)")
        if len(nodes) < 3:
            raise InputError("it has fewer than three points. Check that it is the right file.")
        ids, points = whole(nodes[:, 0], "a point's number"), nodes[:, 1:3]
        lines = [_pairs(sections[1], ids, text, "a breakline")]
        outer = _pairs(sections[2], ids, text, "a boundary segment")
        loops = [_loop(outer[chain], ids) for chain in chains(outer)]
        for bracket, run in groups:
            if bracket == "{":
                loops.append(run)
            else:
                ends = np.append(run, run[:1]) if bracket == "[" else run
                lines.append(np.column_stack([ends[:-1], ends[1:]]))
        outline, islands = _outline_and_islands(points, loops)
        is_index = Path(path).suffix.lower() == ".chi"
        roughness, index = (None, nodes[:, 4]) if is_index else (nodes[:, 4], None)
        return Survey(points, nodes[:, 3], roughness, index, np.vstack(lines), outline, islands)


def _sections(text: str) -> tuple[list[list[str]], list[tuple[str, IntArray]]]:
    """The rows of points, breaklines and boundary, and the runs of points in brackets."""
    sections: list[list[str]] = [[]]
    groups: list[tuple[str, IntArray]] = []
    opened: list[tuple[str, int]] = []
    for row, sign in _ITEM.findall(_ASIDE.sub("", _ASIDE.sub("", text))):
        count = len(sections[0])
        if row:
            # A comma is a decimal mark where spaces already part the numbers.
            spaced = "." not in row and len(row.split()) > 2
            sections[-1].append(row.replace(",", "." if spaced else " "))
        elif sign == ".":
            if count:
                sections.append([])
        elif sign in _CLOSERS:
            opened.append((sign, count))
        elif opened and _CLOSERS[opened[-1][0]] == sign:
            bracket, first = opened.pop()
            if count - first > 1:
                groups.append((bracket, np.arange(first, count)))
        else:
            raise InputError(f"the '{sign}' after point {count} closes no bracket. Remove it.")
    if opened:
        bracket, first = opened[-1]
        raise InputError(
            f"the '{bracket}' before point {first + 1} is never closed. "
            f"Add '{_CLOSERS[bracket]}', or copy the file again if it was cut short."
        )
    return [*sections, [], []], groups


def _pairs(rows: list[str], ids: IntArray, text: str, what: str) -> IntArray:
    pairs = whole(parse_rows(rows, 3, text, what)[:, 1:], "a point's number")
    return positions(ids, pairs, what) if rows else pairs


def _loop(edges: IntArray, ids: IntArray) -> IntArray:
    if edges[0, 0] != edges[-1, 1]:
        raise InputError(
            f"the boundary stops at point {ids[edges[-1, 1]]} without closing. "
            "Close it in R2D_Bed, or copy the file again if it was cut short."
        )
    return edges[:, 0]


def _outline_and_islands(
    points: FloatArray, loops: list[IntArray]
) -> tuple[IntArray | None, tuple[IntArray, ...]]:
    """The largest loop is the outline, whichever way it was drawn."""

    def area(loop: IntArray) -> float:
        x, y = (points[loop] - points[loop[0]]).T
        return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    if not loops:
        return None, ()
    outline, *islands = sorted(
        (each if area(each) > 0 else each[::-1] for each in loops), key=area
    )[::-1]
    return outline, tuple(island[::-1] for island in islands)
