"""SRH-2D's .srhhydro file, which says what each node string of the mesh is."""

import re
from pathlib import Path

from hydraulics.boundaries.place import Opening
from hydraulics.errors import InputError
from hydraulics.files.text import naming, read_text
from hydraulics.formats.card_mesh import CardMesh
from hydraulics.formats.source import Probe, Source
from hydraulics.units import FOOT

_CONDITION = re.compile(r"^BC\s+(\d{1,9})\s+(INLET|EXIT)", re.MULTILINE | re.IGNORECASE)


def recognises(probe: Probe) -> bool:
    return probe.text.lstrip().upper().startswith("SRHHYDRO")


def mesh_named_in(path: Path) -> Path | None:
    """The mesh that a .srhhydro file names, if it is beside it."""
    grid = re.search(r'^Grid\s+"([^"\n]+)"', read_text(path), re.MULTILINE | re.IGNORECASE)
    name = re.split(r"[\\/]", grid[1])[-1].lower() if grid else ""
    return next((each for each in path.parent.iterdir() if each.name.lower() == name), None)


def openings(source: Source, mesh: CardMesh, mesh_path: Path) -> list[Opening]:
    """The inlets and exits, if one .srhhydro file goes with this mesh."""
    files = list(filter(recognises, [Probe(source.path), *source.named]))[:1] or [
        probe
        for probe in filter(recognises, source.beside(".srhhydro"))
        if (mesh_named_in(probe.path) or Path()).name == mesh_path.name
    ]
    if len(files) != 1:
        return []
    text = read_text(source.use(files[0].path))
    found = []
    with naming(files[0].path):
        for number, kind in _CONDITION.findall(text):
            if int(number) not in mesh.strings:
                raise InputError(
                    f"BC {number} has no node string in {mesh_path.name}. Export the case again."
                )
            faces = mesh.strings[int(number)]
            if kind.upper() == "INLET":
                found.append(Opening(faces, "inflow", _value(text, f"IQParams {number}", 3)))
            else:
                found.append(
                    Opening(faces, "outflow", stage=_value(text, f"EWSParamsC {number}", 1))
                )
    return found


def _value(text: str, card: str, power: int) -> float | None:
    """A constant in SI units, of length to this power. None for a series in another file."""
    pattern = rf"^{card} ([-+]?\d+\.?\d*(?:E[-+]?\d+)?) (SI|EN)".replace(" ", r"[ \t]+")
    found = re.search(pattern, text, re.MULTILINE | re.IGNORECASE)
    return float(found[1]) * (FOOT**power if found[2].upper() == "EN" else 1) if found else None
