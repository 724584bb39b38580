"""Read samples from a table or a GIS layer of points, as people keep them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fem2d.calibration.samples import MAX_SAMPLES, Samples
from fem2d.text import listed
from hydraulics.errors import InputError, suggest
from hydraulics.files.layers import is_layer, layer_named, layer_parts, read_layer
from hydraulics.files.table import Table, read_table
from hydraulics.files.text import naming
from hydraulics.findings import Finding
from hydraulics.types import BoolArray, FloatArray, PathLike
from hydraulics.units import size_or_none

_X, _Y = ("x", "easting", "east", "distance"), ("y", "northing", "north")
_LONGITUDE, _LATITUDE = ("longitude", "lon", "long"), ("latitude", "lat")
_KIND = ("kind", "sample_type", "type", "method", "gear")
_COUNT = ("count", "counts", "individuals", "abundance", "number")
_DENSITY = ("density", "densities", "concentration")
_EFFORT, _UNIT = ("effort",), ("unit", "units")
_OWN_EFFORT = {
    "bed": ("area", "area_sampled", "sampled_area"),
    "drift": ("volume", "volume_filtered", "filtered_volume"),
}
_DISCHARGE, _SPECIES = ("discharge", "flow", "q"), ("species", "taxon", "taxa")
_STAGE = ("life_stage", "lifestage", "stage")
_HEADINGS = (*_X, *_Y, *_LONGITUDE, *_LATITUDE, *_KIND, *_COUNT, *_DENSITY, *_EFFORT, *_SPECIES)
#: By kind: the SI unit of its effort, and words that name it. A kick net samples the bed.
_SI = {"bed": "m^2", "drift": "m^3"}
_WORDS = {"bed": "bed|benth|surber|hess|kick|core|grab|bottom", "drift": "drift|net"}
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "nd", "null", "-", "\u2013"}
_ANIMALS = re.compile(r"^(ind(iv(iduals?)?)?s?|no|nr|num(ber)?|count|animals|org\w*|n|#|1)\b\.?|^#")
_PER = re.compile(r"(/|per)?[\s_]*([\d.]+)?\s*([a-z].*?)", re.DOTALL)


def read_samples(
    path: PathLike, species: str | None = None, *, sheet: str | None = None
) -> Samples:
    """Read one species' samples.

    Args:
        path: a CSV file, a workbook or a GIS layer of points. It has `x`, `y` and `kind`, and
            `count` with `effort` or else `density`. A heading may give its unit.
        species: its name in the column `species`, or the heading of its counts. It is needed if the
            table has several.
        sheet: the name of the workbook's sheet or of the layer, if there is a choice.

    Returns:
        The samples, in SI units. A row with no value is left out, and named in their `warnings`.

    Raises:
        InputError: the file cannot be used. The message gives the line and the mend.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("a.csv").write_text("x,y,kind,count,effort\\n60,5,bed,31,0.09\\n")
        >>> fem2d.read_samples("a.csv").effort.tolist()
        [0.09]
    """
    path = Path(path)
    with naming(path):
        table, places = _layer(path, sheet) if is_layer(path) else (_table(path, sheet), {})
        if len(table) > 100 * MAX_SAMPLES:
            raise InputError("it has too many rows. Keep only those of one species.")
        counted = _COUNT if table.has(*_COUNT, *_DENSITY) else (species or _COUNT[0],)
        if not table.has(*counted, *_DENSITY):
            raise InputError(
                Finding(
                    "file.unusable",
                    "there is no column 'count' or 'density' among {headings}.",
                    mend="Add one, or give the heading of the species' counts as {species:option}.",
                    headings=", ".join(table.names)[:300],
                )
            )
        is_meant, doubts = _of_species(table, species)
        has_value = _is_filled(table, counted) | _is_filled(table, _DENSITY)
        if (empty := is_meant & ~has_value).any():
            words = "{count:count row} had no count and no density, and so no part: {rows}."
            rows = listed(_names(table.rows(np.flatnonzero(empty).tolist())), 12)
            mend = "Write 0 where a sample held none."
            doubts.append(
                Finding("samples.no_value", words, mend=mend, count=int(empty.sum()), rows=rows)
            )
        if not (kept := np.flatnonzero(is_meant & has_value)).size:
            raise InputError("no row has a count or a density. Fill them in.")
        table = table.rows(kept.tolist())
        places = {k: own[kept] if k in ("x", "y") else own for k, own in places.items()}
        kinds = _kinds(table, counted)
        counts = _optional(table, counted)
        efforts = _efforts(table, kinds, ~np.isnan(counts))
        densities, remarks = _densities(table, kinds, np.isnan(counts))
        return Samples(
            **(places or _places(table)),
            kind=kinds,
            count=counts,
            effort=efforts,
            density=densities,
            discharge=_optional(table, _DISCHARGE) * _size(table, _DISCHARGE, "m^3/s"),
            stage=table.text(*_STAGE) if table.has(*_STAGE) else "",
            names=_names(table),
            files=(path, *(layer_parts(path) if places else ())),
            warnings=(*doubts, *remarks),
        )


def _table(path: Path, sheet: str | None) -> Table:
    def suits(table: Table) -> bool:
        return table.has(*_X, *_LONGITUDE) and table.has(*_KIND, *_COUNT, *_DENSITY)

    return read_table(
        path, expected=_HEADINGS, sheet=sheet, suits=suits, max_rows=100 * MAX_SAMPLES
    )


def _layer(path: Path, name: str | None) -> tuple[Table, dict[str, Any]]:
    """Its attributes, and the arguments of `Samples` that its shapes give."""
    layer = read_layer(path, layer_named(name, 0))
    if layer.dimensions != {0} or (shapely.get_num_coordinates(layer.shapes) != 1).any():
        raise InputError("each of its features must be one point. Mend or delete the others.")
    headings, (x, y) = sorted(layer.columns), shapely.get_coordinates(layer.shapes).T
    columns = ([str(k) if k is not None else "" for k in layer.columns[key]] for key in headings)
    table = Table(path, tuple(headings), tuple(columns), range(1, len(x) + 1), ",", is_layer=True)
    places = {"x": x, "y": y, "crs": layer.system("a river"), "coordinate_unit": None}
    return table, places | {"crs_is_assumed": layer.crs_is_assumed}


def _places(table: Table) -> dict[str, Any]:
    if table.has(*_LONGITUDE) and not table.has(*_X):
        x, y = table.numbers(*_LONGITUDE), table.numbers(*_LATITUDE)
        return {"x": x, "y": y, "crs": "OGC:CRS84", "coordinate_unit": None}
    x, size = table.numbers(*_X), _size(table, _X, "m")
    y = table.numbers(*_Y) if table.has(*_Y) else np.full(len(table), np.nan)
    if table.has(*_Y) and table.unit(*_Y):
        y = y * _size(table, _Y, "m") / size
    return {"x": x, "y": y, "coordinate_unit": size if table.unit(*_X) else None}


def _names(table: Table) -> list[str]:
    return [table.line_name(line) for line in table.lines]


def _of_species(table: Table, species: str | None) -> tuple[BoolArray, list[Finding]]:
    """The rows that are meant, and a warning if their name is not the one that was asked for."""
    if not table.has(*_SPECIES):
        return np.ones(len(table), dtype=bool), []
    written = table.text(*_SPECIES)
    names = {_tidy(each): each for each in written if each}
    wanted, keys = _tidy(species or ""), np.array(list(map(_tidy, written)))
    like = [k for k in names if wanted and (f" {k} " in f" {wanted} " or f" {wanted} " in f" {k} ")]
    meant = [wanted] if wanted in names else like or list(names)
    if len(meant) > 1:
        raise InputError(
            Finding(
                "file.ambiguous",
                "it has several species, and it is not clear which is meant. {choices}",
                mend="Name one with {species:option}.",
                choices=suggest(species or "", list(names.values())),
            )
        )
    if len(names) > 1 and (is_blank := keys == "").any():
        raise table.error(int(is_blank.argmax()), "the species is not named. Fill it in.")
    words = "The samples are of '{found}', and were taken to be of '{wanted}'."
    other = [names[k] for k in meant if wanted and not like]
    doubts = [Finding("samples.other_name", words, found=k, wanted=species) for k in other]
    return np.isin(keys, [*meant, ""]), doubts


def _tidy(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _is_filled(table: Table, names: Sequence[str]) -> BoolArray:
    cells = table.text(*names) if table.has(*names) else [""] * len(table)
    return np.array([each.casefold() not in _NO_VALUE for each in cells])


def _optional(table: Table, names: Sequence[str]) -> FloatArray:
    """A column's numbers, with NaN where it has none."""
    values, rows = np.full(len(table), np.nan), np.flatnonzero(_is_filled(table, names))
    if rows.size:
        values[rows] = table.rows(rows.tolist()).numbers(*names)
    return values


def _size(table: Table, names: Sequence[str], unit: str) -> float:
    """That of a column's own unit, in this SI `unit`."""
    if not (table.has(*names) and (own := table.unit(*names))):
        return 1.0
    if (size := size_or_none(own, unit)) is None:
        raise InputError(f"the unit of '{table.heading(*names)}' is not one like {unit}. Mend it.")
    return size


def _units(table: Table, names: Sequence[str], is_own: BoolArray) -> list[str]:
    """In each row, that of the column `names`: a cell of units that `is_own`, or its heading's."""
    stated = table.has(*names) and table.unit(*names)
    cells = table.text(*_UNIT) if table.has(*_UNIT) else [""] * len(table)
    return [(own and cell) or stated or "" for cell, own in zip(cells, is_own, strict=True)]


def _sampled_size(unit: str, kind: str) -> float | None:
    """The area or the volume in a `unit` such as "ft2" or "ind./100 m3", if it suits the `kind`."""
    text = _ANIMALS.sub("", unit.strip().casefold()[:100]).strip(" _.\u00b7")
    text = re.sub(r"\^?[-\u2212\u207b](?=[123\u00b9\u00b2\u00b3]$)", "", text)
    # A heading may give both kinds' units, as in "m2 or m3".
    for part in re.split(r"\s+or\s+|,\s|(?<=[23\u00b2\u00b3])\s*/", text):
        found = _PER.fullmatch(_ANIMALS.sub("", part.strip()).strip())
        if found and (size := size_or_none(found[3], _SI[kind])):
            scale = re.fullmatch(r"\d*\.?\d+", found[2] or "1")
            return size * float(scale[0]) or None if scale else None
    return None


def _kinds(table: Table, counted: Sequence[str]) -> list[str]:
    """From their column, or else from the units or the efforts."""
    if table.has(*_KIND):
        cells, kinds = table.text(*_KIND), []
        for row, cell in enumerate(cells):
            kinds.append(next((k for k in _WORDS if re.search(_WORDS[k], cell.lower())), ""))
            if not kinds[-1]:
                raise table.error(row, f"the kind is '{cell[:60]}'. Write bed or drift.")
        return kinds
    units = _units(table, _EFFORT if table.has(*counted) else _DENSITY, np.ones(len(table), bool))
    filled = {kind: _is_filled(table, names) for kind, names in _OWN_EFFORT.items()}
    return list(_inferred(table, units, filled))


def _inferred(table: Table, units: list[str], filled: dict[str, BoolArray]) -> Iterator[str]:
    for row, unit in enumerate(units):
        kinds = [kind for kind in _SI if filled[kind][row] or _sampled_size(unit, kind)]
        if len(kinds) != 1:
            raise table.error(row, "add a column 'kind', with bed or drift in each row.")
        yield kinds[0]


def _sizes(table: Table, units: list[str], kinds: list[str], used: BoolArray) -> FloatArray:
    """In each `used` row, the m2 or m3 in its unit. It is NaN where there is none."""
    sizes = np.full(len(table), np.nan)
    for row, (unit, kind) in enumerate(zip(units, kinds, strict=True)):
        if used[row] and unit:
            if (size := _sampled_size(unit, kind)) is None:
                raise table.error(
                    row,
                    f"the unit '{unit[:60]}' does not suit a sample of the {kind}, which is in "
                    f"{_SI[kind]} or the like. Give each row's own in a column 'unit'.",
                )
            sizes[row] = size
    return sizes


def _efforts(table: Table, kinds: list[str], has_count: BoolArray) -> FloatArray:
    efforts = _optional(table, _EFFORT)
    units = _units(table, _EFFORT, has_count)
    efforts *= np.nan_to_num(_sizes(table, units, kinds, ~np.isnan(efforts)), nan=1.0)
    for kind, names in _OWN_EFFORT.items():
        is_lacking = np.isnan(efforts) & (np.array(kinds) == kind)
        if is_lacking.any():
            efforts[is_lacking] = (_optional(table, names) * _size(table, names, _SI[kind]))[
                is_lacking
            ]
    return efforts


def _densities(table: Table, kinds: list[str], used: BoolArray) -> tuple[FloatArray, list[Finding]]:
    sizes = _sizes(table, _units(table, _DENSITY, used), kinds, used)
    doubt = Finding(
        "samples.no_unit",
        "The densities have no unit, and were taken to be per m2 of bed and per m3 of water.",
        mend="Give it in the heading, as in 'density (/100 m3)', or in a column 'unit'.",
    )
    densities = _optional(table, _DENSITY) / np.nan_to_num(sizes, nan=1.0)
    return np.where(used, densities, np.nan), [doubt] * bool(np.isnan(sizes[used]).any())
