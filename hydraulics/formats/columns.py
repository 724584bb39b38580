"""The headings and units that tables of points go by."""

import re

from hydraulics.files.table import Table
from hydraulics.files.text import FileError
from hydraulics.geometry.crs import NOT_DEGREES
from hydraulics.read_options import FOOT, LENGTH_UNITS
from hydraulics.types import FloatArray

X = ("x", "easting", "east", "x_coordinate", "points:0")
Y = ("y", "northing", "north", "y_coordinate", "points:1")
BED = ("bed", "bed_level", "bed_elevation", "elevation", "bottom", "zb", "z")
ROUGHNESS = ("roughness", "roughness_height", "bed_roughness", "ks")
DEGREES = ("lon", "long", "longitude", "lat", "latitude")

_SPELLINGS = {
    **LENGTH_UNITS,
    **dict.fromkeys(("metre", "metres", "meter", "meters", "masl"), 1.0),
    **dict.fromkeys(("foot", "feet", "fps"), FOOT),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet", "ftus"), LENGTH_UNITS["us-ft"]),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
}
_PER_SECOND = re.compile(r"(/s(ec)?|[.*]?s\^?-1)$")


def metres_in(unit: str) -> float | None:
    """The SI value of a unit of length, speed or unit discharge; None if it is not known."""
    length = _PER_SECOND.sub("", unit.lower().replace(" ", ""))
    squared = re.fullmatch(r"(.*?)\^?[2²]", length)
    metres = _SPELLINGS.get(squared[1] if squared else length)
    return metres and metres ** (2 if squared else 1)


def in_si(table: Table, names: tuple[str, ...], factor: float = 1.0) -> FloatArray:
    """A column in SI units: by the unit in its heading, or else times `factor`."""
    unit = table.unit(*names)
    stated = metres_in(unit) if unit else factor
    if stated is None:
        raise FileError(
            f"{table.path}: the unit '{unit}' of column '{names[0]}' is not known. "
            "Use m, cm, mm, ft or us-ft, with /s for a speed."
        )
    return table.numbers(*names) * stated


def refuse_degrees(table: Table) -> None:
    """Raise if the table's positions are longitude and latitude."""
    in_degrees = table.has(*X) and (table.unit(*X) or "").lower().startswith(("deg", "°"))
    if in_degrees or (table.has(*DEGREES) and not table.has(*X)):
        raise FileError(f"{table.path}: its positions are longitude and latitude. {NOT_DEGREES}")
