"""A GeoPackage of sources, sinks, the refuge, isolated pools and nodal values."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fem2d.gis.regions import level_enclosing, split_at
from fem2d.pictures.map_data import MapData
from hydraulics.errors import InputError, import_extra
from hydraulics.files.atomic import atomic_path
from hydraulics.geometry.crs import metres_per_unit, parse_crs
from hydraulics.types import FloatArray

FORMAT_VERSION = 1
#: A layer's name, geometry type, geometries and columns.
Layer = tuple[str, str, Any, Mapping[str, FloatArray]]


def write_geopackage(map_data: MapData, maps: Mapping[str, FloatArray], path: Path) -> None:
    raw = import_extra("pyogrio.raw", "gis", "Writing a GeoPackage")
    errors = import_extra("pyogrio.errors", "gis", "Writing a GeoPackage")
    crs = parse_crs(map_data.mesh.crs).to_wkt() if map_data.mesh.crs else None
    metres = metres_per_unit(map_data.mesh.crs)
    about = {"fem2d_format_version": str(FORMAT_VERSION), "fem2d_result": map_data.caption}
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, kind, shapes, columns in _layers(map_data, maps):
            try:
                raw.write(
                    scratch,
                    shapely.to_wkb(shapely.transform(shapes, lambda points: points / metres)),
                    list(columns.values()),
                    list(columns),
                    layer=name,
                    driver="GPKG",
                    geometry_type=kind,
                    crs=crs,
                    layer_metadata=about,
                    # A GIS whose GDAL is older than the default version would warn.
                    dataset_options={} if scratch.exists() else {"VERSION": "1.2"},
                    layer_options={"FID": "fem2d_id"},
                )
            except (errors.DataSourceError, errors.DataLayerError) as error:
                raise InputError(f"cannot be written ({error}). Choose another place.") from error


def _layers(map_data: MapData, maps: Mapping[str, FloatArray]) -> Iterator[Layer]:
    mesh = map_data.mesh

    def polygons(name: str, shapes: Any) -> Layer:
        return name, "Polygon", shapes, {"area": shapely.area(shapes)}

    if "r_delta" in mesh.fields:
        sources, sinks = split_at(mesh, mesh.fields["r_delta"], 1.0)
        yield polygons("sources", sources)
        yield polygons("sinks", sinks)
    else:
        yield polygons("water", split_at(mesh, np.ones(len(mesh.points)), 0.0)[0])
    if map_data.refuge and "elasticity" in mesh.fields:
        elasticity = mesh.fields["elasticity"]
        parts = split_at(mesh, elasticity, level_enclosing(mesh, elasticity, map_data.refuge.area))[
            0
        ]
        refuge = np.array([shapely.MultiPolygon(list(parts))])
        retention = np.array([map_data.refuge.retention_time])
        yield (
            "refuge",
            "MultiPolygon",
            refuge,
            {"area": shapely.area(refuge), "retention_time": retention},
        )
    if others := map_data.other_refuges:
        names = ("area", "retention_time", "r0", "r0_error")
        values = {name: np.array([getattr(each, name) for each in others]) for name in names}
        yield "other_refuges", "Point", shapely.points([(k.x, k.y) for k in others]), values
    if not map_data.pools.is_empty:
        yield polygons("pools", shapely.get_parts(map_data.pools))
    yield "nodes", "Point", shapely.points(mesh.points), maps
