"""The one reader of GIS layers: GeoJSON, GeoPackages and shapefiles."""

import json
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from hydraulics.errors import InputError, import_extra, suggest
from hydraulics.files.code_pages import code_page
from hydraulics.files.plain_paths import plainly_named
from hydraulics.files.text import decode, read_head, read_text, sidecars

MAX_GEOJSON_BYTES = 2**29
_SHAPEFILE, _GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_LONGITUDE_LATITUDE = "OGC:CRS84"
#: How other files of a GIS or of CAD start, and what they are.
_NOT_READ = {
    rb"(?s).{0,300}<kml|PK\x03\x04.{26}[^.]{0,80}\.kml": "KML",
    rb"(?s)(\s*999\s[^\n]*\n[^\n]*\n)?\s*0\s+SECTION|AC10\d\d\0|AutoCAD Binary": "a CAD drawing",
    rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.(shp|shx|dbf|prj|cpg)": "a zipped shapefile",
    rb"fgb\x03|PAR1": "FlatGeobuf or Parquet",
    rb"(?s)\x03.{9}[^\0].{20}\0[^\0].{10}[CNFDL]": "the table of a shapefile, without its shapes",
}
#: Given each layer's name and the dimension of its shapes, it names the layer to read.
Choose = Callable[[dict[str, int]], str | None]


@dataclass(frozen=True, eq=False)
class Layer:
    """Shapes with their attributes.

    `crs_is_assumed` marks GeoJSON that names no system: its standard's may not be meant.
    """

    shapes: Any
    columns: dict[str, list[Any]]
    crs: str | None
    crs_is_assumed: bool = False

    @property
    def dimensions(self) -> set[int]:
        """0 if it has points, 1 if lines, and 2 if polygons."""
        drawn = self.shapes[~shapely.is_empty(self.shapes)]
        return set(shapely.get_dimensions(drawn).tolist()) - {-1}

    def system(self, river: str | None) -> str | None:
        """Its coordinate system, beside a river that has this one. None if it is the river's."""
        on_globe = (np.abs(shapely.total_bounds(self.shapes)) <= [180, 90] * 2).all()
        return None if self.crs_is_assumed and not (river and on_globe) else self.crs


def is_layer(path: Path) -> bool:
    """Whether a file is of a GIS's shapes, be it of a kind that is read or not."""
    head = read_head(path)
    is_json = re.search(r'\A\s*\{|"type"\s*:\s*"Feature', decode(head) or "") is not None
    is_other = any(re.match(start, head) for start in _NOT_READ)
    return is_json or is_other or head.startswith((_SHAPEFILE, _GEOPACKAGE))


def read_layer(path: Path, choose: Choose) -> Layer:
    head = read_head(path)
    for start, what in _NOT_READ.items():
        if re.match(start, head):
            raise InputError(f"this is {what}. Open it in a GIS, and save it as a GeoPackage.")
    is_binary = head.startswith((_SHAPEFILE, _GEOPACKAGE))
    layer = _read_ogr(path, choose, head.startswith(_SHAPEFILE)) if is_binary else _read_json(path)
    if not np.isfinite(shapely.get_coordinates(layer.shapes)).all():
        raise InputError("a shape's coordinates are not finite numbers. Save it again.")
    return layer


def layer_named(name: str | None, dimension: int) -> Choose:
    """Chooses the layer of this `name`, or else the only one with shapes of this `dimension`."""

    def choose(dimensions: dict[str, int]) -> str | None:
        names = [each for each, own in dimensions.items() if own == dimension]
        if name is None and len(names) > 1:
            raise InputError(f"it has several layers. Name one as 'layer': {', '.join(names)}.")
        if name is not None and name not in names:
            kind = ("point", "line", "polygon")[dimension]
            raise InputError(f"it has no {kind} layer '{name}'. {suggest(str(name), names)}")
        return name or next(iter(names), None)

    return choose


def mended(polygons: Any) -> Any:
    """Valid polygons. Where two parts of one overlap, that ground is inside it, and is no hole."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def layer_parts(path: Path) -> list[Path]:
    """The other files of a shapefile, or the log in which a GeoPackage's latest edits may be."""
    if read_head(path, 4) == _SHAPEFILE:
        return sidecars(path, ".dbf", ".shx", ".prj", ".cpg")
    real = path.resolve() if path.is_symlink() else path
    return sidecars(real, f"{real.suffix}-wal")


def pyogrio_takes(path: Path) -> bool:
    """It reads a path as a URL, and so splits it at such signs as "!" and ";"."""
    util = import_extra("pyogrio.util", "gis", "A GeoPackage or a shapefile")
    return bool(util.vsi_path(str(path)) == str(path))


def _read_json(path: Path) -> Layer:
    text = read_text(path, max_bytes=MAX_GEOJSON_BYTES)
    try:
        content = json.loads(text)
        if content["type"] == "FeatureCollection":
            features = content["features"]
        else:
            features = [content if content["type"] == "Feature" else {"geometry": content}]
        shapes = shapely.from_geojson(
            np.array(
                [each["geometry"] and json.dumps(each["geometry"]) for each in features],
                dtype=object,
            )
        )
        rows = [each.get("properties") or {} for each in features]
        columns = {name: [row.get(name) for row in rows] for name in set().union(*rows)}
        crs = str(content["crs"]["properties"]["name"]) if content.get("crs") else None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"it is not a GeoPackage, a shapefile or GeoJSON features ({str(error)[:120]}). "
            "Save the layer again in one of those formats."
        ) from error
    return Layer(shapes, columns, crs or _LONGITUDE_LATITUDE, crs is None)


def _read_ogr(path: Path, choose: Choose, is_shapefile: bool) -> Layer:
    pyogrio = import_extra("pyogrio", "gis", "Reading a GeoPackage or a shapefile")
    parts = layer_parts(path)
    suffix = ".shp" if is_shapefile else path.suffix
    guessing = is_shapefile and not _states_code_page(path)
    try:
        with plainly_named(path, pyogrio_takes, suffix, parts) as plain, warnings.catch_warnings():
            # It warns that it leaves out measures along lines, which are of no use here.
            warnings.simplefilter("ignore", UserWarning)
            listed = pyogrio.list_layers(plain)
            chosen = choose({name: _dimension(kind) for name, kind in listed if kind})
            about, _, geometry, data = pyogrio.raw.read(
                plain, layer=chosen, encoding="ISO-8859-1" if guessing else None
            )
        columns = {
            name: values.tolist() for name, values in zip(about["fields"], data, strict=True)
        }
        shapes = shapely.from_wkb(np.empty(0, dtype=object) if geometry is None else geometry)
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(
            "its texts are not in the encoding that it states. Delete a shapefile's .cpg file, "
            "or save the layer again as UTF-8."
        ) from error
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"it cannot be read ({str(error)[:200]}). Save the layer again; a shapefile needs "
            "its .shx and .dbf files beside it."
        ) from error
    # A GeoPackage has placeholders for "no coordinate system".
    unknown = "Undefined" in (about["crs"] or "")[:40]
    return Layer(
        shapes, _recoded(columns) if guessing else columns, None if unknown else about["crs"]
    )


def _dimension(kind: str) -> int:
    return 0 if "Point" in kind else 1 if "Line" in kind or "Curve" in kind else 2


def _states_code_page(shapefile: Path) -> bool:
    """In a .cpg file, or in its table's head, where 87 only says "that of the computer"."""
    drivers = [read_head(table, 32)[29:30] for table in sidecars(shapefile, ".dbf")]
    return bool(sidecars(shapefile, ".cpg")) or drivers not in ([], [b"\0"], [bytes([87])])


def _recoded(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Texts that were read byte for byte, in UTF-8 or else in their likeliest code page."""
    cells = (each for values in columns.values() for each in values if isinstance(each, str))
    raw = {text: text.encode("latin-1") for text in dict.fromkeys([*columns, *cells])}
    try:
        texts = {text: each.decode() for text, each in raw.items()}
    except UnicodeDecodeError:
        encoding = code_page(b"\n".join(raw.values()))
        texts = {text: each.decode(encoding, errors="replace") for text, each in raw.items()}
    return {texts[name]: [texts.get(k, k) for k in values] for name, values in columns.items()}
