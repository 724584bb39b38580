"""The headings that a table of samples may have, and its columns, of which any may be lacking."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.table import Table
from hydraulics.types import BoolArray, FloatArray
from hydraulics.units import size_or_none

# Headings, in order of preference. A shapefile cuts them to ten letters.
X, Y = ("x", "easting", "east", "distance"), ("y", "northing", "north")
LONGITUDE, LATITUDE = ("longitude", "lon", "long"), ("latitude", "lat")
KIND = ("kind", "sample_type", "sample_typ", "type", "method", "gear")
COUNT = ("count", "counts", "individuals", "individual", "abundance", "number")
DENSITY = ("density", "densities", "concentration", "concentrat")
EFFORT, UNIT = ("effort",), ("unit", "units")
OWN_EFFORT = {
    "bed": ("area", "area_sampled", "sampled_area", "area_sampl", "sampled_ar"),
    "drift": ("volume", "volume_filtered", "filtered_volume", "volume_fil", "filtered_v"),
}
DISCHARGE, STAGE = ("discharge", "q", "flow"), ("life_stage", "lifestage", "stage")
SPECIES = (
    "species", "taxon", "taxa", "species_name", "species_na", "taxon_name", "taxonname",
    "scientific_name", "scientificname", "scientific", "common_name", "common_nam", "genus",
    "family",
)  # fmt: skip
NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "nd", "null", "-", "\u2013"}


def first_heading(table: Table, names: Sequence[str]) -> Sequence[str]:
    """The first of these headings that it has, if any."""
    return [name for name in names if table.has(name)][:1]


def cells_of(table: Table, names: Sequence[str]) -> list[str]:
    return table.text(*own) if (own := first_heading(table, names)) else [""] * len(table)


def heading_unit(table: Table, names: Sequence[str]) -> str:
    return (table.unit(*own) or "") if (own := first_heading(table, names)) else ""


def is_filled(table: Table, names: Sequence[str]) -> BoolArray:
    return np.array([each.casefold() not in NO_VALUE for each in cells_of(table, names)])


def numbers_of(table: Table, names: Sequence[str]) -> FloatArray:
    """A column's numbers, with NaN where it has none."""
    values, rows = np.full(len(table), np.nan), np.flatnonzero(is_filled(table, names))
    if rows.size:
        values[rows] = table.rows(rows.tolist()).numbers(*first_heading(table, names))
    return values


def unit_size(table: Table, names: Sequence[str], unit: str) -> float:
    """That of a column's own unit, in this SI `unit`."""
    if not (own := heading_unit(table, names)):
        return 1.0
    if (size := size_or_none(own, unit)) is None:
        heading = table.heading(*first_heading(table, names))
        raise InputError(f"the unit of '{heading}' is not one like {unit}. Mend it.")
    return size


def plain_words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))
