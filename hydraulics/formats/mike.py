"""MIKE 21 Flexible Mesh results (.dfsu), through DHI's mikeio."""

import re
from typing import Any

import numpy as np

from hydraulics.boundaries.place import Opening
from hydraulics.errors import InputError, import_extra
from hydraulics.flow import Flow
from hydraulics.formats import hdf
from hydraulics.formats.result import Result, state_of
from hydraulics.formats.source import Probe, Source, State
from hydraulics.geometry import polygons
from hydraulics.geometry.crs import NOT_DEGREES, metres_per_unit
from hydraulics.types import FloatArray, IntArray
from hydraulics.units import is_customary, size_or_none

#: For each quantity: its SI unit, the types that MIKE gives it, and a pattern for its name.
_ITEMS = {
    "depth": ("m", ("Water_Depth",), ""),
    "level": ("m", ("Surface_Elevation", "Water_Level"), ""),
    "bed": ("m", ("Bathymetry", "Bed_Level"), "^(bed level|bathymetry)$"),
    "u": ("m/s", ("u_velocity_component",), ""),
    "v": ("m/s", ("v_velocity_component",), ""),
    "p": ("m^2/s", ("Flow_Flux",), r"^p\b"),
    "q": ("m^2/s", ("Flow_Flux",), r"^q\b"),
    "speed": ("m/s", ("Current_Speed",), ""),
    "direction": ("radian", ("Current_Direction",), ""),
}
_NOT_A_STATE = re.compile(r"still|max|min\b|minimum|mean|wind|wave|change")
#: A node's code is 0 inside the mesh and 1 on land. Each higher code is one boundary.
_LAND = 1


def recognises(probe: Probe) -> bool:
    return probe.head.startswith(b"DHI_DFS_")


def read(source: Source) -> Flow:
    if source.path.suffix.lower() != ".dfsu":
        raise InputError(
            "this is a MIKE file, but not a result on a flexible mesh. Give the .dfsu file of a "
            "2D area output, or export depth and velocity as GeoTIFFs."
        )
    mikeio = import_extra("mikeio", "mike", "Reading MIKE 21 results")
    with hdf.guarded(source.path, Exception):
        file = mikeio.open(str(source.path))
        if type(file).__name__ != "Dfsu2DH":
            raise InputError(
                "this is a layered, vertical or spectral result. Give a 2D area output with "
                "the depth-averaged velocity."
            )
        return _result(file, source).to_flow()


def _result(file: Any, source: Source) -> Result:
    geometry = file.geometry
    if geometry.is_geo:
        raise InputError(f"its coordinates are longitude and latitude. {NOT_DEGREES}")
    crs = _coordinate_system(geometry.projection_string)
    items = _items(file)
    if not (crs or source.options.length_unit) and any(map(_in_feet, items.values())):
        raise InputError(
            "its values are in feet, and its coordinates have no unit. Give --length-unit."
        )
    source.metres(metres_per_unit(crs) if crs else None)
    unit = _unit_of_bed(source)
    nodes = np.asarray(geometry.node_coordinates, dtype=np.float64)
    counts = np.fromiter(map(len, geometry.element_table), np.int64)
    cells = np.full((len(counts), counts.max()), -1)
    cells[np.arange(counts.max()) < counts[:, None]] = np.concatenate(list(geometry.element_table))

    def values(key: str, step: int) -> FloatArray:
        item = items[key]
        stated = _in_words(item.unit)
        size = size_or_none(stated, _ITEMS[key][0])
        if size is None:
            raise InputError(f"the unit '{stated}' of '{item.name}' is not known. Save it in SI.")
        found = file.read(items=[item.name], time=step)[0].to_numpy()
        return np.asarray(found, dtype=np.float64).ravel() * size

    def bed(step: int) -> FloatArray:
        fixed = polygons.cell_means(nodes[:, 2] * unit, cells)
        moving = values("bed", step) if "bed" in items else fixed
        return np.where(np.isnan(moving), fixed, moving)

    def load(step: int) -> State:
        depth = values("depth", step) if "depth" in items else values("level", step) - bed(step)
        # A dry element has no values.
        depth = np.where(np.isnan(depth), 0.0, depth)
        if {"u", "v"} <= items.keys():
            return state_of(depth, np.column_stack([values(key, step) for key in "uv"]))
        if {"p", "q"} <= items.keys():
            return depth, np.nan_to_num(np.column_stack([values(key, step) for key in "pq"]))
        # A current's direction is where it goes, clockwise from north.
        speed, azimuth = values("speed", step), values("direction", step)
        return state_of(depth, speed[:, None] * np.column_stack([np.sin(azimuth), np.cos(azimuth)]))

    times = np.asarray((file.time - file.time[0]).total_seconds(), dtype=np.float64)
    return Result(
        source.in_metres(nodes[:, :2], crs),
        cells,
        *source.state(times, load),
        bed(source.step(times)),
        on_cells=True,
        openings=_openings(cells, np.asarray(geometry.codes)),
        crs=crs,
    )


def _in_words(unit: Any) -> str:
    """MIKE names its units like meter_pow_2_per_sec."""
    return str(unit.name).replace("_pow_", "").replace("_", " ")


def _in_feet(item: Any) -> bool:
    return is_customary(_in_words(item.unit))


def _unit_of_bed(source: Source) -> float:
    """mikeio does not pass this on."""
    from mikecore.DfsuFile import DfsuFile

    file = DfsuFile.Open(str(source.path))
    try:
        return size_or_none(file.ZUnit.name.removeprefix("eumU").removesuffix("US"), "m") or 1.0
    finally:
        file.Close()


def _items(file: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for item in file.items:
        name = item.name.lower()
        for key, (_, types, pattern) in _ITEMS.items():
            if (
                item.type.name in types
                and re.search(pattern, name)
                and not _NOT_A_STATE.search(name)
            ):
                found.setdefault(key, item)
    moves = any(set(pair) <= found.keys() for pair in ("uv", "pq", ("speed", "direction")))
    if not (moves and found.keys() & {"depth", "level"}):
        raise InputError(
            f"it holds only: {', '.join(item.name for item in file.items)[:300]}. Save the total "
            "water depth, and the U and V velocities."
        )
    return found


def _coordinate_system(projection: str) -> str | None:
    """MIKE writes WKT, or a short name for a zone, or NON-UTM for local coordinates."""
    if zone := re.fullmatch(r"UTM-(\d\d?)", projection):
        return f"EPSG:326{int(zone[1]):02}"
    return projection if projection.startswith("PROJCS") else None


def _openings(cells: IntArray, codes: IntArray) -> list[Opening]:
    sides = np.column_stack([cells[cells >= 0], polygons.following(cells)[cells >= 0]])
    # An edge between a boundary's last node and a node on land is land.
    code = np.where(codes[sides].min(axis=1) > _LAND, codes[sides].max(axis=1), 0)
    return [Opening(sides[code == each]) for each in np.unique(code[code > _LAND])]
