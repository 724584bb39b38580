"""The headings and units that tables of points go by."""

from collections.abc import Iterable

from hydraulics.files.table import Table
from hydraulics.files.text import FileError
from hydraulics.geometry.crs import NOT_DEGREES
from hydraulics.types import FloatArray
from hydraulics.units import UnitError, is_customary, size_of

#: A column's name, and then its other names.
Names = tuple[str, ...]

X = ("x", "easting", "east", "x_coordinate", "points:0")
Y = ("y", "northing", "north", "y_coordinate", "points:1")
BED = ("bed", "bed_level", "bed_elevation", "elevation", "bottom", "zb", "z")
ROUGHNESS = ("roughness", "roughness_height", "bed_roughness", "ks")
DEGREES = ("lon", "long", "longitude", "lat", "latitude")
DEPTH = ("depth", "water_depth", "h", "d")
U = ("velocity_x", "u", "vx", "ux", "vel_x", "x_velocity", "velocity_u", "velocity:0")
V = ("velocity_y", "v", "vy", "uy", "vel_y", "y_velocity", "velocity_v", "velocity:1")


def stated_size(table: Table, names: Names, unit: str = "m") -> float | None:
    """The size, in `unit`, of the unit in a column's heading. None if the heading has none."""
    stated = table.unit(*names)
    try:
        return size_of(stated, unit) if stated else None
    except UnitError as error:
        raise FileError(
            f"{table.path}: the column '{table.heading(*names)}' is in '{stated}', {error} "
            "Correct its heading."
        ) from None


def in_si(table: Table, names: Names, factor: float = 1.0, unit: str = "m") -> FloatArray:
    """A column in the SI `unit`: by the unit in its heading, or else times `factor`."""
    return (stated_size(table, names, unit) or factor) * table.numbers(*names)


def refuse_mixed_units(table: Table, columns: Iterable[Names]) -> None:
    """Raise if one of these columns is in feet and another, which would be SI, has no unit."""
    units = {table.heading(*names): table.unit(*names) for names in columns if table.has(*names)}
    customary = [name for name, unit in units.items() if unit and is_customary(unit)]
    bare = [name for name, unit in units.items() if not unit]
    if customary and bare:
        raise FileError(
            f"{table.path}: '{customary[0]}' is in {units[customary[0]]}, but there is no unit "
            f"for {', '.join(map(repr, bare))}. Add one to each heading, as in 'depth (ft)' or "
            "'depth (m)'."
        )


def refuse_degrees(table: Table) -> None:
    """Raise if the table's positions are longitude and latitude."""
    in_degrees = table.has(*X) and (table.unit(*X) or "").lower().startswith(("deg", "°"))
    if in_degrees or (table.has(*DEGREES) and not table.has(*X)):
        raise FileError(f"{table.path}: its positions are longitude and latitude. {NOT_DEGREES}")
