"""What the variables and dimensions of a netCDF file mean, by the CF conventions.

What a file states, in a standard name or an axis, comes before what a name or a position suggests.
"""

import re
from typing import Any

from hydraulics.errors import InputError

_DATUM = r"(geoid|mean_sea_level|reference_ellipsoid|geopotential_datum|reference_datum)"
#: For each quantity, its standard names, and then its usual names without the mesh's.
_QUANTITIES = {
    "depth": (
        r"sea_floor_depth_below_sea_surface",
        ("waterdepth", "depth", "water_depth", "h1"),
    ),
    "level": (
        rf"(sea|water)_surface_(height|elevation)(_above_({_DATUM}|sea_level))?",
        ("s1", "zw", "water_level", "zeta"),
    ),
    "u": (
        r"(barotropic_)?(sea_water_x|eastward_(sea_)?water)_velocity",
        ("ucxa", "ucx", "velocity_x"),
    ),
    "v": (
        r"(barotropic_)?(sea_water_y|northward_(sea_)?water)_velocity",
        ("ucya", "ucy", "velocity_y"),
    ),
    "bed": (
        rf"(bedrock_)?altitude|sea_floor_depth(_below_{_DATUM})?|depth_below_geoid",
        ("flowelem_bl", "bed", "zb", "node_z"),
    ),
    "chezy": (r"(?!)", ("czs",)),
    "edge_type": (r"(?!)", ("edge_type",)),
    "discharge": (r"discharge", ("q1",)),
}
_ANOTHER_QUANTITY = re.compile(r"wind|wave|sediment|snow|ice|soil|_at_")
_STATISTIC = re.compile(r"time: *(max|min|standard_dev|variance)")
_TIME = re.compile(r"time|step|record|frame|^n?t$")
_VERTICAL = re.compile(r"lay|sig|lev|depth|vert|interface|wdim|^n?[zk](max)?$|_z$")


def _attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip().lower().replace(" ", "_")


def _stated(variable: Any) -> str | None:
    """The quantity that a variable's attributes say it is: "" for one that we have no use for."""
    standard = _attribute(variable, "standard_name")
    if _STATISTIC.search(str(getattr(variable, "cell_methods", ""))):
        return ""
    for quantity, (pattern, _) in _QUANTITIES.items():
        if re.fullmatch(pattern, standard):
            return quantity
    if "bathymetry" in standard + _attribute(variable, "long_name"):
        return "bed"
    return "" if _ANOTHER_QUANTITY.search(standard) else None


def candidates(variables: dict[str, Any], quantity: str) -> list[Any]:
    """The variables that hold a quantity, the surest first. The keys are lower-case names."""
    usual = _QUANTITIES[quantity][1]
    ranked = []
    for name, variable in variables.items():
        stated = _stated(variable)
        if stated is None and name == "depth" and _is_below_datum(variable, variables):
            stated = "bed"
        if stated == quantity or (stated is None and name in usual):
            ranked.append((stated is None, usual.index(name) if name in usual else 99, variable))
    return [variable for *_, variable in sorted(ranked, key=lambda each: each[:2])]


def _is_below_datum(depth: Any, variables: dict[str, Any]) -> bool:
    """A "depth" that stays as it is while the water level changes is the bed's."""
    usual = _QUANTITIES["level"][1]
    levels = [v for name, v in variables.items() if name in usual or _stated(v) == "level"]
    downward = _attribute(depth, "positive") == "down"
    return any(downward or level.ndim > depth.ndim for level in levels)


def is_downward(bed: Any) -> bool:
    """Whether a bed level is measured down from its datum."""
    if _attribute(bed, "positive"):
        return _attribute(bed, "positive") == "down"
    return "depth" in (_attribute(bed, "standard_name") or bed.name.lower())


def map_axes(first: Any, second: Any) -> tuple[Any, Any]:
    """The two coordinates of the nodes, as x and y."""
    axes = _axis(first), _axis(second)
    if axes[0] and axes[0] == axes[1]:
        raise InputError(
            f"both {first.name} and {second.name} are given as the {axes[0]} of its nodes. "
            "Correct their attributes."
        )
    return (second, first) if axes[0] == "y" or axes[1] == "x" else (first, second)


def _axis(variable: Any) -> str | None:
    for text in (
        *(_attribute(variable, key) for key in ("standard_name", "axis", "long_name")),
        variable.name.lower(),
    ):
        words = set(re.findall(r"[a-z]+", text))
        is_x = bool(words & {"x", "nodex", "east", "easting", "longitude", "lon"})
        if is_x != bool(words & {"y", "nodey", "north", "northing", "latitude", "lat"}):
            return "x" if is_x else "y"
    return None


def is_time(file: Any, dimension: str) -> bool:
    """Whether a dimension is time, rather than layers or anything else."""
    coordinate = file.variables.get(dimension)
    axis, standard, units = (_attribute(coordinate, n) for n in ("axis", "standard_name", "units"))
    if axis == "t" or standard == "time" or re.match(r"(sec|min|hour|day)|[shd]$", units):
        return True
    if axis == "z" or _attribute(coordinate, "positive") or _VERTICAL.search(dimension.lower()):
        return False
    # Depth and water level have no layers, so whatever they change along is time.
    return bool(_TIME.search(dimension.lower()) or file.dimensions[dimension].isunlimited()) or any(
        _stated(each) in ("depth", "level") and dimension in each.dimensions
        for each in file.variables.values()
    )
