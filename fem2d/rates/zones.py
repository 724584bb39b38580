"""A rate by zone, from the polygons of a GeoJSON file, a GeoPackage or a shapefile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fem2d.rates.habitat import Habitat
from fem2d.rates.mapped import Mapped, on_layer
from hydraulics.errors import InputError, suggest
from hydraulics.files.layers import Layer, layer_named, mended, read_layer
from hydraulics.files.text import naming
from hydraulics.types import FloatArray


@dataclass(frozen=True, eq=False)
class FromZones(Mapped):
    """A rate from an attribute of the polygon that each node lies in.

    Where zones overlap, the smallest counts. Where both the zones and the flow have a coordinate
    system, the two may differ.

    Args:
        path: a GeoJSON file, or with the `gis` extra a GeoPackage or a shapefile.
        attribute: the column that holds each polygon's number or class.
        layer: the GeoPackage's layer, where it has several.
        value: what the attribute's numbers are multiplied by, such as "1 /day". By default they
            are the rate itself, in SI units.
        values: instead of `value`, the rate for each class, such as `{"riffle": "0.05 /day"}`.
        elsewhere: the rate outside every zone. By default, such a place is refused.

    Example:
        >>> import json
        >>> from dataclasses import replace
        >>> shape = {"type": "Polygon", "coordinates": [[[0, -5], [40, -5], [40, 5], [0, -5]]]}
        >>> riffle = {"type": "Feature", "geometry": shape, "properties": {"type": "riffle"}}
        >>> with open("zones.geojson", "w") as file:
        ...     json.dump(riffle, file)
        >>> birth = fem2d.FromZones("zones.geojson", "type", values={"riffle": 1e-6}, elsewhere=0)
        >>> midge = replace(fem2d.read_species(fem2d.example("midge.toml")), birth=birth)
        >>> x, y, depth, speed = np.array([[20, 60], [0, 0], [1, 1], [0.3, 0.3]])
        >>> midge.birth(fem2d.Habitat(x, y, depth, speed)).tolist()
        [1e-06, 0.0]
    """

    attribute: str
    layer: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with naming(self.path):
            self._entries  # noqa: B018  (a bad file should fail now, not in mid-solve)

    @cached_property
    def _layer(self) -> Layer:
        layer = read_layer(Path(self.path), layer_named(self.layer, 2))
        if layer.dimensions != {2}:
            found = "points or lines" if layer.dimensions else "no polygons"
            raise InputError(f"it has {found}. Zones must all be polygons.")
        return layer

    @cached_property
    def _entries(self) -> list[Any]:
        columns = {name.casefold(): values for name, values in self._layer.columns.items()}
        name = str(self.attribute).casefold()
        if name not in columns:
            mend = suggest(name, columns) if columns else "Add it to each polygon."
            raise InputError(f"its polygons have no attribute '{self.attribute}'. {mend}")
        return columns[name]

    def _sample(self, habitat: Habitat) -> FloatArray:
        layer = self._layer
        zone_rates = np.array([self._rate_of(entry) for entry in self._entries])
        shapes = mended(layer.shapes)
        crs = layer.system(habitat.flow.crs if habitat.flow else None)
        places = on_layer(habitat, crs, shapely.total_bounds(shapes))
        order = np.argsort(-np.nan_to_num(shapely.area(shapes)), kind="stable")
        order = order[~np.isnan(zone_rates[order])]
        smallest = np.full(len(places), -1)
        # A node on a zone's very edge must not fall out of it by rounding or by reprojection.
        for reach in (1e-8, 1e-4) if self.elsewhere is None else (1e-8,):
            left = np.flatnonzero(smallest < 0)
            tree = shapely.STRtree(shapely.points(places[left]))
            zone, node = tree.query(shapes[order], "dwithin", reach * np.ptp(places, axis=0).max())
            np.maximum.at(smallest, left[node], zone)
        return np.asarray(np.append(zone_rates[order], np.nan)[smallest])
