"""The headings and units that tables of points go by."""

from hydraulics.files.table import Table
from hydraulics.files.text import FileError
from hydraulics.types import FloatArray

FOOT = 0.3048
#: Metres in each unit that a model's lengths may be in.
LENGTH_UNITS = {"m": 1.0, "ft": FOOT, "us-ft": 1200 / 3937}

X = ("x", "easting", "east", "points:0")
Y = ("y", "northing", "north", "points:1")
BED = ("bed", "bed_level", "bed_elevation", "elevation", "bottom", "zb")
ROUGHNESS = ("roughness", "roughness_height", "ks")

_SPELLINGS = {
    **LENGTH_UNITS,
    **dict.fromkeys(("metre", "metres", "meter", "meters", "masl"), 1.0),
    **dict.fromkeys(("foot", "feet"), FOOT),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
}


def in_si(table: Table, names: tuple[str, ...], metres: float = 1.0) -> FloatArray:
    """A column of lengths or speeds, by the unit in its heading, or else `metres` to a unit."""
    unit = table.unit(*names)
    if unit:
        length = unit.lower().replace(" ", "").removesuffix("/s").removesuffix("s-1")
        if length not in _SPELLINGS:
            raise FileError(
                f"{table.path}: the unit '{unit}' of column '{names[0]}' is not known. "
                "Use m, cm, mm, ft or us-ft, with /s for a speed."
            )
        metres = _SPELLINGS[length]
    return table.numbers(*names) * metres
