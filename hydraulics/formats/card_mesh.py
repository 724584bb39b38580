"""Meshes written as cards of text: SMS's .2dm and SRH-2D's .srhgeom."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.numbers import parse_rows, positions, whole
from hydraulics.files.text import naming, read_text
from hydraulics.formats.source import Probe
from hydraulics.geometry import polygons
from hydraulics.types import FloatArray, IntArray
from hydraulics.units import FOOT

#: For each card, how many nodes it lists, and which of them lie round the element.
_ELEMENTS = {"E3T": 3, "E4Q": 4, "E6T": 6, "E8Q": 8, "E9Q": 8}
_START = re.compile(r"^\s*(MESH2D|SRHGEOM)\b", re.MULTILINE | re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CardMesh:
    """Nodes and cells in the order of their ids, in the file's unit of length.

    Attributes:
        strings: for each node string by its number, (faces, 2) nodes.
        unit: metres in the file's unit, if it says.
        string_names: the number of each node string that has a name.
        unread: the cards of any elements that are not among the cells.
    """

    points: FloatArray
    bed: FloatArray
    cells: IntArray
    node_ids: IntArray
    cell_ids: IntArray
    strings: dict[int, IntArray]
    unit: float | None
    is_srh: bool
    string_names: dict[str, int]
    unread: list[str]


def recognises(probe: Probe) -> bool:
    return bool(_START.search(probe.text[:1000]))


def read_mesh(path: Path) -> CardMesh:
    text = read_text(path)
    start = _START.search(text)
    is_srh = start is not None and start[1].upper() == "SRHGEOM"
    with naming(path):
        nodes = parse_rows(_cards(text, "Node" if is_srh else "ND"), 4, text, "a node")
        nodes = nodes[np.argsort(nodes[:, 0], kind="stable")]
        ids = whole(nodes[:, 0], "a node's number")
        tables = [whole(each, "a number of an element") for each in _elements(text, is_srh)]
        if not tables:
            raise InputError("the mesh has no elements. Save the mesh again.")
        cell_ids = np.concatenate([table[:, 0] for table in tables])
        order = np.argsort(cell_ids, kind="stable")
        cells = polygons.stacked([positions(ids, table[:, 1:], "an element") for table in tables])
        strings = {
            number: positions(
                ids, np.array(list(pairwise(string)), dtype=np.int64), "a node string"
            )
            for number, string in (_srh_strings if is_srh else _sms_strings)(text).items()
            if len(string) > 1
        }
    points, bed, unit = nodes[:, 1:3], nodes[:, 3], _unit(text, is_srh)
    ends = re.findall(r'-\d+[ \t]*"?([^"\n]*)', "\n".join(_cards(text, "NS")))
    names = {name.strip(): number for number, name in enumerate(ends, 1)}
    cards = set(map(str.upper, re.findall(r"\n([eE]\d\d?[A-Za-z])[ \t]", text)))
    unread = sorted(cards - _ELEMENTS.keys())
    return CardMesh(
        points, bed, cells[order], ids, cell_ids[order], strings, unit, is_srh, names, unread
    )


def _cards(text: str, name: str) -> list[str]:
    """What follows the name on each card of that name."""
    return re.findall(rf"\n[ \t]*{name}[ \t](.*)", text, re.IGNORECASE)


def _elements(text: str, is_srh: bool) -> list[FloatArray]:
    """Tables of id and corners, one for each number of corners."""
    groups: dict[int, list[str]] = {}
    if is_srh:
        for row in _cards(text, "Elem"):
            groups.setdefault(max(len(row.split()) - 1, 3), []).append(row)
        if max(groups, default=0) > polygons.MAX_CORNERS:
            raise InputError(f"an element has more than {polygons.MAX_CORNERS} corners.")
    else:
        for name in set(map(str.upper, re.findall(r"[eE][34689][tTqQ]", text))) & set(_ELEMENTS):
            groups.setdefault(_ELEMENTS[name], []).extend(_cards(text, name))
    return [
        parse_rows(rows, 1 + n, text, "an element") for n, rows in sorted(groups.items()) if rows
    ]


def _srh_strings(text: str) -> dict[int, list[int]]:
    """A string goes on over lines that have no card."""
    blocks = re.findall(r"^NodeString\s+(\d[\d\s]*)", text, re.IGNORECASE | re.MULTILINE)
    numbers = [[int(word[:18]) for word in block.split()] for block in blocks]
    return {each[0]: each[1:] for each in numbers}


def _sms_strings(text: str) -> dict[int, list[int]]:
    """A string goes on over several cards, until a negative id. A name may follow that."""
    strings: dict[int, list[int]] = {}
    nodes: list[int] = []
    for row in _cards(text, "NS"):
        for word in re.findall(r"-?\d{1,18}", row):
            nodes.append(abs(int(word)))
            if word.startswith("-"):
                strings[len(strings) + 1], nodes = nodes, []
                break
    return strings


def _unit(text: str, is_srh: bool) -> float | None:
    if not is_srh:
        # SMS writes this card for the models that it sets up.
        return {"1": 1.0}.get("".join(_cards(text, "SI")[:1]).strip())
    name = "".join(_cards(text, "GridUnit")[:1]).strip(' \t"').lower()
    return 1.0 if name.startswith("met") else FOOT if name.startswith(("foot", "feet")) else None
