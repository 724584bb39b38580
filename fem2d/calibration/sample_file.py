"""Read samples from a table or a GIS layer of points, as people keep them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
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

# Headings, in order of preference. A shapefile cuts them to ten letters.
_X, _Y = ("x", "easting", "east", "distance"), ("y", "northing", "north")
_LONGITUDE, _LATITUDE = ("longitude", "lon", "long"), ("latitude", "lat")
_KIND = ("kind", "sample_type", "sample_typ", "type", "method", "gear")
_COUNT = ("count", "counts", "individuals", "individual", "abundance", "number")
_DENSITY = ("density", "densities", "concentration", "concentrat")
_EFFORT, _UNIT = ("effort",), ("unit", "units")
_OWN_EFFORT = {
    "bed": ("area", "area_sampled", "sampled_area", "area_sampl", "sampled_ar"),
    "drift": ("volume", "volume_filtered", "filtered_volume", "volume_fil", "filtered_v"),
}
_DISCHARGE, _STAGE = ("discharge", "q", "flow"), ("life_stage", "lifestage", "stage")
_SPECIES = (
    "species", "taxon", "taxa", "species_name", "species_na", "taxon_name", "taxonname",
    "scientific_name", "scientificname", "scientific", "common_name", "common_nam", "genus",
    "family",
)  # fmt: skip
_HEADINGS = (*_X, *_Y, *_LONGITUDE, *_LATITUDE, *_KIND, *_COUNT, *_DENSITY, *_EFFORT, *_SPECIES)
#: Rows that agree in all of these are of one sample.
_SAMPLE = (
    *_X, *_Y, *_LONGITUDE, *_LATITUDE, *_KIND, *_DISCHARGE, "date", "sample", "sample_id",
    "replicate", "rep",
)  # fmt: skip
_SUBSAMPLE = re.compile(r"sub_?sampl|(fraction|%|percent|pct|prop\w*)_(sort|count|pick)|^fraction$")
#: By kind: the SI unit of its effort, and words that name it. A kick net samples the bed.
_SI = {"bed": "m^2", "drift": "m^3"}
_WORDS = {
    "drift": r"drift|plankton|^nets?( \d+)?$",
    "bed": r"bed\b|benth|surber|hess|kick|\bcore|grab|bottom|ekman|ponar|quadrat|\bd (net|frame)",
}
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "nd", "null", "-", "\u2013"}
_ANIMALS = re.compile(
    r"^(ind(iv(iduals?)?)?s?|no|nr|num(ber)?|count|animals|larvae|nymphs|org\w*|n|#|1)\b(?![.,]\d)"
    r"\.?|^#"
)
_PER = re.compile(r"(/|per)?[\s_]*([\d.]+)?\s*([a-z].*?)", re.DOTALL)
_IS_PER = re.compile(r"/\s*\D|/[\d.]+\s*[a-z]|\bper\b|[-\u2212\u207b][123\u00b9\u00b2\u00b3]$")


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
        table = replace(table, headings=tuple(map(_with_bracketed_unit, table.headings)))
        counted, dense = _value_columns(table, species)
        is_meant, doubts = _of_species(table, species)
        doubts += _unrecorded(table, places, is_meant)
        has_value = _is_filled(table, counted) | _is_filled(table, dense)
        _refuse_row_of_units(table)
        if (empty := is_meant & ~has_value).any():
            words = "{count:count row} had no count and no density, and so no part: {rows}."
            doubts.append(_no_value(table, np.flatnonzero(empty).tolist(), words))
        if not (kept := np.flatnonzero(is_meant & has_value)).size:
            raise InputError("no row has a count or a density. Fill them in.")
        table = table.rows(kept.tolist())
        places = {k: own[kept] if k in ("x", "y") else own for k, own in places.items()}
        kinds = _kinds(table, counted, dense)
        amounts, remarks = _amounts(table, kinds, counted, dense)
        return Samples(
            **(places or _places(table)),
            **amounts,
            kind=kinds,
            discharge=_discharges(table),
            stage=_stages(table),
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

    def choose(dimensions: dict[str, int]) -> str | None:
        if name is None and len(own := [k for k in dimensions if dimensions[k] == 0]) > 1:
            words, mend = (
                "any of the layers {layers} could be meant.",
                "Name one with {sheet:option}.",
            )
            raise InputError(Finding("file.ambiguous", words, mend=mend, layers=listed(own, 12)))
        return layer_named(name, 0)(dimensions)

    layer = read_layer(path, choose)
    if layer.dimensions != {0} or (shapely.get_num_coordinates(layer.shapes) != 1).any():
        raise InputError("each of its features must be one point. Mend or delete the others.")
    headings, (x, y) = sorted(layer.columns), shapely.get_coordinates(layer.shapes).T
    columns = ([str(k) if k is not None else "" for k in layer.columns[key]] for key in headings)
    table = Table(path, tuple(headings), tuple(columns), range(1, len(x) + 1), ",", is_layer=True)
    places = {"x": x, "y": y, "crs": layer.system("a river"), "coordinate_unit": None}
    return table, places | {"crs_is_assumed": layer.crs_is_assumed}


def _with_bracketed_unit(heading: str) -> str:
    """Such as "density (per 100 m3)" for "density_per_100_m3"."""
    found = re.fullmatch(r"([^(\[]+?)[ _](per[ _][^(\[]+)", heading.strip()[:200], re.IGNORECASE)
    return f"{found[1]} ({found[2].replace('_', ' ')})" if found else heading


def _first(table: Table, names: Sequence[str]) -> Sequence[str]:
    """The first of these headings that it has, if any."""
    return [name for name in names if table.has(name)][:1]


def _cells(table: Table, names: Sequence[str]) -> list[str]:
    return table.text(*own) if (own := _first(table, names)) else [""] * len(table)


def _heading_unit(table: Table, names: Sequence[str]) -> str:
    return (table.unit(*own) or "") if (own := _first(table, names)) else ""


def _value_columns(table: Table, species: str | None) -> tuple[Sequence[str], Sequence[str]]:
    """The headings of its counts and of its densities. Either may be lacking."""
    if species and table.has(species) and not table.has(*_SPECIES):
        # Any other count is then of all the species.
        return [species], []
    counted, dense = _first(table, (*_COUNT[:-1], species or _COUNT[0])), _first(table, _DENSITY)
    if counted or dense:
        return counted, dense
    if not table.has("number"):
        raise InputError(
            Finding(
                "file.unusable",
                "there is no column 'count' or 'density' among {headings}.",
                mend="Add one, or give the heading of the species' counts as {species:option}.",
                headings=", ".join(table.names)[:300],
            )
        )
    steps = np.diff(_optional(table, ["number"]))
    if steps.size > 1 and (steps == 1).mean() > 0.5:
        raise InputError(
            Finding(
                "file.ambiguous",
                "the column 'number' counts up, as the samples' own numbers would.",
                mend="Head the counts 'count', or give their heading as {species:option}.",
            )
        )
    return ["number"], []


def _refuse_row_of_units(table: Table) -> None:
    """One that was not understood would be left out as a sample with no count."""
    for names in (_EFFORT, *_OWN_EFFORT.values(), _DENSITY, _DISCHARGE):
        cell = _cells(table, names)[0].strip("()[]")
        if cell[:1].isalpha() and (_is_sampled(cell) or size_or_none(cell, "m^3/s")):
            raise table.error(0, f"'{cell[:60]}' is a unit. Put each in its heading, in brackets.")


def _places(table: Table) -> dict[str, Any]:
    if table.has(*_LONGITUDE) and not table.has(*_X):
        x, y = table.numbers(*_LONGITUDE), table.numbers(*_LATITUDE)
        return {"x": x, "y": y, "crs": "OGC:CRS84", "coordinate_unit": None}
    x = table.numbers(*(_first(table, _X) or _X))
    y = table.numbers(*_first(table, _Y)) if table.has(*_Y) else np.full(len(table), np.nan)
    sizes = [_size(table, names, "m") for names in (_X, _Y) if _heading_unit(table, names)]
    if not sizes:
        return {"x": x, "y": y, "coordinate_unit": None}
    return {"x": x, "y": y * sizes[-1] / sizes[0], "coordinate_unit": sizes[0]}


def _discharges(table: Table) -> FloatArray:
    """A "flow" may also be the speed at the sample."""
    names = _first(table, _DISCHARGE)
    if names == ["flow"] and size_or_none(_heading_unit(table, names), "m/s"):
        names = []
    return _optional(table, names) * _size(table, names, "m^3/s")


def _stages(table: Table) -> list[str] | str:
    """A "stage" may also be the level of the water."""
    cells = _cells(table, _STAGE)
    has_decimals = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
    if has_decimals or size_or_none(_heading_unit(table, _STAGE), "m"):
        return ""
    return ["" if cell.casefold() in _NO_VALUE else cell for cell in cells]


def _names(table: Table) -> list[str]:
    return [table.line_name(line) for line in table.lines]


def _of_species(table: Table, species: str | None) -> tuple[BoolArray, list[Finding]]:
    """The rows that are meant, and a warning if their name is not the one that was asked for."""
    if not table.has(*_SPECIES):
        return np.ones(len(table), dtype=bool), []
    written = _cells(table, _SPECIES)
    if table.has("genus") and table.has("species"):
        pairs = zip(table.text("genus"), written, strict=True)
        written = [own if own.startswith(k) else f"{k} {own}".strip() for k, own in pairs]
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


def _unrecorded(table: Table, places: dict[str, Any], is_meant: BoolArray) -> list[Finding]:
    """A list of what was found has no row for a species that a sample lacked."""
    if is_meant.all():
        return []
    columns = [table.text(name) for name in _SAMPLE if table.has(name)]
    columns += [places[name] for name in ("x", "y") if places]
    samples = list(zip(*columns, strict=True))
    known = {each for each, own in zip(samples, is_meant, strict=False) if own}
    lacking = {each: row for row, each in enumerate(samples) if each not in known and any(each)}
    words = (
        "{count:count sample} had rows only for other species, and so no part: {rows}. If they "
        "held none of this one, the densities come out too high."
    )
    return [_no_value(table, list(lacking.values()), words)] if lacking else []


def _no_value(table: Table, rows: list[int], words: str) -> Finding:
    names, mend = listed(_names(table.rows(rows)), 12), "Write 0 where a sample held none."
    return Finding("samples.no_value", words, mend=mend, count=len(rows), rows=names)


def _tidy(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def _is_filled(table: Table, names: Sequence[str]) -> BoolArray:
    return np.array([each.casefold() not in _NO_VALUE for each in _cells(table, names)])


def _optional(table: Table, names: Sequence[str]) -> FloatArray:
    """A column's numbers, with NaN where it has none."""
    values, rows = np.full(len(table), np.nan), np.flatnonzero(_is_filled(table, names))
    if rows.size:
        values[rows] = table.rows(rows.tolist()).numbers(*_first(table, names))
    return values


def _size(table: Table, names: Sequence[str], unit: str) -> float:
    """That of a column's own unit, in this SI `unit`."""
    if not (own := _heading_unit(table, names)):
        return 1.0
    if (size := size_or_none(own, unit)) is None:
        heading = table.heading(*_first(table, names))
        raise InputError(f"the unit of '{heading}' is not one like {unit}. Mend it.")
    return size


def _units(table: Table, names: Sequence[str], shared: Sequence[str]) -> list[list[str]]:
    """In each row, a column's: from a column of its own or else `shared`, and from its heading."""
    beside = _cells(table, [f"{name}_{word}" for name in names for word in (*_UNIT, "uni")])
    stated = _heading_unit(table, names)
    return [
        [unit for unit in (own or cell, stated) if _beyond_animals(unit) not in _NO_VALUE]
        for own, cell in zip(beside, shared, strict=True)
    ]


def _beyond_animals(unit: str) -> str:
    """Such as "/m2" for "ind./m2", and nothing for "individuals per sample"."""
    text = _ANIMALS.sub("", unit.strip().casefold()[:100])
    return re.sub(r"(/|per )\s*(sample|net)$", "", text).strip(" _.\u00b7")


def _is_sampled(unit: str) -> bool:
    return any(_sampled_size(unit, kind) for kind in _SI)


def _sampled_size(unit: str, kind: str) -> float | None:
    """The area or the volume in a `unit` such as "ft2" or "ind./100 m3", if it suits the `kind`."""
    text = re.sub(r"(?<=\d)[, ](?=000)", "", _beyond_animals(unit))
    text = re.sub(r"\^?[-\u2212\u207b](?=[123\u00b9\u00b2\u00b3]$)", "", text)
    # A heading may give both kinds' units, as in "m2 or m3".
    for part in re.split(r"\s+or\s+|,\s|(?<=[23\u00b2\u00b3])\s*/", text):
        found = _PER.fullmatch(_ANIMALS.sub("", part.strip()).strip())
        if found and (size := size_or_none(found[3], _SI[kind])):
            scale = re.fullmatch(r"\d*\.?\d+", found[2] or "1")
            return size * float(scale[0]) or None if scale else None
    return None


def _kinds(table: Table, counted: Sequence[str], dense: Sequence[str]) -> list[str]:
    """From the first column that names any, or else from the units or the efforts."""
    columns = [table.text(name) for name in _KIND if table.has(name)]
    if not columns:
        shared = _cells(table, _UNIT)
        each = zip(*(_units(table, k, shared) for k in (_EFFORT, counted, dense)), strict=True)
        units = [next((unit for own in row for unit in own), "") for row in each]
        filled = {kind: _is_filled(table, names) for kind, names in _OWN_EFFORT.items()}
        return list(_inferred(table, units, filled))
    read = [(list(map(_kind, cells)), cells) for cells in columns]
    kinds, cells = next((each for each in read if any(each[0])), read[0])
    if "" in kinds:
        row = kinds.index("")
        mend = "Write bed or drift, or delete the row if it is no such sample."
        raise table.error(row, f"the kind is '{cells[row][:60]}'. {mend}")
    return kinds


def _kind(cell: str) -> str:
    return next((kind for kind, words in _WORDS.items() if re.search(words, _tidy(cell))), "")


def _inferred(table: Table, units: list[str], filled: dict[str, BoolArray]) -> Iterator[str]:
    for row, unit in enumerate(units):
        kinds = [kind for kind in _SI if filled[kind][row] or _sampled_size(unit, kind)]
        if len(kinds) != 1:
            raise table.error(row, "add a column 'kind', with bed or drift in each row.")
        yield kinds[0]


def _sizes(table: Table, units: list[list[str]], kinds: list[str], used: BoolArray) -> FloatArray:
    """In each `used` row, the m2 or m3 in its unit. It is NaN where there is none."""
    sizes = np.full(len(table), np.nan)
    for row in np.flatnonzero(used).tolist():
        for unit in units[row]:
            size = _sampled_size(unit, kind := kinds[row])
            if size is None and unit == units[row][0]:
                raise table.error(
                    row,
                    f"the unit '{unit[:60]}' does not suit a sample of the {kind}, which is in "
                    f"{_SI[kind]} or the like. Give each row's own in a column 'unit'.",
                )
            if size and abs(sizes[row] / size - 1) > 1e-3:
                words = f"its unit is '{units[row][0][:60]}', but the heading's is '{unit[:60]}'."
                raise table.error(row, f"{words} Keep one of them.")
            sizes[row] = size or sizes[row]
    return sizes


def _amounts(
    table: Table, kinds: list[str], counted: Sequence[str], dense: Sequence[str]
) -> tuple[dict[str, Any], list[Finding]]:
    """The counts, efforts and densities. A count whose unit is per m2 or per m3 is a density."""
    counts, densities = _optional(table, counted), _optional(table, dense)
    # The column of units may be of the effort, the density or the count.
    cells = np.array(_cells(table, _UNIT))
    is_per = np.array([bool(_IS_PER.search(cell.casefold())) for cell in cells])
    of_effort = ~is_per & ~np.isnan(counts)
    efforts = _efforts(table, kinds, np.where(of_effort, cells, "").tolist())
    units = _units(table, counted, np.where(is_per & np.isnan(densities), cells, "").tolist())
    per = _sizes(table, units, kinds, ~np.isnan(counts))
    is_plain = ~np.isnan(counts) & np.isnan(per) & (~np.isnan(efforts) | np.isnan(densities))
    is_dense = ~is_plain & np.isnan(per)
    sizes = _sizes(table, _units(table, dense, cells.tolist()), kinds, is_dense)
    densities = np.where(is_dense, densities / np.nan_to_num(sizes, nan=1.0), counts / per)
    _refuse_subsamples(table, is_plain)
    doubt = Finding(
        "samples.no_unit",
        "The densities have no unit, and were taken to be per m2 of bed and per m3 of water.",
        mend="Give it in the heading, as in 'density (/100 m3)', or in a column 'unit'.",
    )
    amounts = {"count": np.where(is_plain, counts, np.nan), "effort": efforts, "density": densities}
    return amounts, [doubt] * bool(np.isnan(sizes[is_dense]).any())


def _efforts(table: Table, kinds: list[str], shared: list[str]) -> FloatArray:
    efforts = np.full(len(table), np.nan)
    for kind, names in (("", _EFFORT), *_OWN_EFFORT.items()):
        is_lacking = np.isnan(efforts) & np.isin(kinds, kind or list(_SI))
        if (used := is_lacking & _is_filled(table, names)).any():
            sizes = _sizes(table, _units(table, names, shared), kinds, used)
            efforts[used] = (_optional(table, names) * np.nan_to_num(sizes, nan=1.0))[used]
    return efforts


def _refuse_subsamples(table: Table, has_count: BoolArray) -> None:
    """Nothing shows whether such counts have been scaled up already."""
    for name, heading, cells in zip(table.names, table.headings, table.columns, strict=True):
        for row in np.flatnonzero(has_count).tolist() if _SUBSAMPLE.search(name) else ():
            cell = cells[row].strip(" %").casefold()
            if re.search("[1-9]", cell) and not re.fullmatch(r"1(00)?([.,]0*)?", cell):
                raise table.error(
                    row,
                    f"'{heading}' suggests that only part of the sample was counted. Give the "
                    "animals and the effort of that part, and then delete or rename this column.",
                )
