"""Coordinate systems.

A flow's points are always in metres. Its `crs` is the system that the model was built in, which
may count in feet: a map coordinate is then a point divided by `metres_per_unit(crs)`.
"""

import importlib.util
import re
from typing import Any

import numpy as np

from hydraulics.errors import InputError, import_extra
from hydraulics.types import FloatArray

NOT_DEGREES = (
    "A degree is not a length, and differs from east to north, so areas, discharges and drift "
    "would all be wrong. Project the model to a system in metres, such as its UTM zone."
)
_WKT_UNIT = re.compile(r'UNIT\[\s*"[^"]*"\s*,\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)')


def parse_crs(crs: str) -> Any:
    """The pyproj object for WKT or an authority code."""
    pyproj = import_extra("pyproj", "gis", "A coordinate system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, UnicodeError) as error:
        raise InputError(
            f"the coordinate system '{str(crs)[:60]}' is not known. Give a code such as "
            "EPSG:32633, or WKT, with --crs."
        ) from error


def metres_per_unit(crs: str | None) -> float:
    """The length of the system's unit. Refuses longitude and latitude."""
    if not crs:
        return 1.0
    if "[" in crs and importlib.util.find_spec("pyproj") is None:
        # HEC-RAS files carry WKT, and must open without the GIS packages.
        units = _WKT_UNIT.findall(crs.partition("VERT")[0])
        geographic, metres = crs.lstrip().startswith("GEOG"), float(units[-1]) if units else 1.0
    else:
        system = parse_crs(crs)
        geographic = system.is_geographic
        metres = system.axis_info[0].unit_conversion_factor if system.axis_info else 1.0
    if geographic:
        raise InputError(f"the coordinate system is longitude and latitude. {NOT_DEGREES}")
    return float(metres)


def looks_like_degrees(points: FloatArray, depth: FloatArray) -> bool:
    """A mesh that fits on the globe, far from (0, 0), and hardly longer than the water is deep."""
    low, high = points.min(axis=0), points.max(axis=0)
    across = float(np.hypot(*(high - low)))
    on_globe = bool((low >= (-180, -90)).all() and (high <= (360, 90)).all())
    off_origin = bool(np.hypot(*(low + high) / 2) > 3 * across)
    return on_globe and off_origin and across < max(min(2 * float(depth.max()), 3.0), 0.2)
