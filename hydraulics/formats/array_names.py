"""The names under which other programs keep depth and velocity on a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.headings import readings
from hydraulics.formats.columns import Names, U, V
from hydraulics.units import UnitError, is_customary, size_of


def with_own_names(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays, with `depth` and `velocity` in SI units made from those that mean the same.

    Some formats have no vectors, and keep the velocity as two arrays.
    """
    found = dict(arrays)
    given = set(map(str.lower, arrays))
    if "depth" not in given and (name := _named(arrays, ("depth", "water_depth", "waterdepth"))):
        found["depth"] = _in_si(found, name, "m")
    if "velocity" not in given:
        components = [_named(arrays, each) for each in ((*U, "velocityx"), (*V, "velocityy"))]
        if name := _named(arrays, ("velocity",)):
            found["velocity"] = _in_si(found, name, "m/s")
        elif components[0] and components[1]:
            parts = [_in_si(found, each, "m/s") for each in (components[0], components[1])]
            found["velocity"] = np.column_stack(parts)
    return found


def _named(arrays: Mapping[str, Any], names: Names) -> tuple[str, str | None] | None:
    """The array that has the first of these names, and the unit in its own name."""
    read = {name: readings(name) for name in arrays}
    return next(
        ((name, read[name][key]) for key in names for name in read if key in read[name]), None
    )


def _in_si(arrays: dict[str, Any], named: tuple[str, str | None], unit: str) -> Any:
    name, stated = named
    if stated and is_customary(stated):
        raise InputError(
            f"'{name}' is in {stated}, and the coordinates have no unit. Save both in metres."
        )
    try:
        return np.asarray(arrays.pop(name), np.float64) * (size_of(stated, unit) if stated else 1)
    except UnitError as error:
        raise InputError(f"'{name}' is in '{stated}', {error} Rename it.") from None
