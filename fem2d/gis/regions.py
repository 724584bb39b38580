"""The polygons in which a field, linear on each triangle, is above or below a level."""

from typing import Any

import numpy as np
import shapely

from fem2d.gis.sampling import sample_points
from hydraulics.flow import Flow
from hydraulics.geometry.triangles import directed_edges, signed_areas
from hydraulics.types import FloatArray, IntArray


def split_at(mesh: Flow, values: FloatArray, level: float) -> tuple[Any, Any]:
    """Two arrays of polygons, above the level and not above it, each the largest first."""
    origin = mesh.points.min(axis=0)
    points, above = mesh.points - origin, values > level

    def crossed(edges: IntArray) -> Any:
        return above[edges[:, 0]] != above[edges[:, 1]]

    def crossings(edges: IntArray) -> FloatArray:
        # In one order, so that the triangles on both sides get the very same point.
        start, end = np.sort(edges, axis=1).T
        fraction = ((level - values[start]) / (values[end] - values[start]))[:, None]
        return np.asarray((1 - fraction) * points[start] + fraction * points[end])

    sides, rim = directed_edges(mesh.triangles), mesh.free_edges
    cut = rim[crossed(rim)]
    segments = np.vstack(
        [
            crossings(sides[crossed(sides)]).reshape(-1, 2, 2),
            points[rim[~crossed(rim)]],
            *(np.stack([points[end], crossings(cut)], axis=1) for end in cut.T),
        ]
    )
    # A micrometre grid, in map coordinates, keeps the polygons valid where they are written.
    lines = shapely.union_all(shapely.linestrings(segments + origin), grid_size=1e-6)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    faces = faces[np.argsort(-shapely.area(faces), kind="stable")]
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    # An island is a face too, but has no value.
    found = sample_points(mesh, inner).of(values - level)
    return faces[found > 0], faces[found <= 0]


def level_enclosing(mesh: Flow, values: FloatArray, area: float) -> float:
    """The level that the field is above on this much area."""
    areas = signed_areas(mesh.points, mesh.triangles)
    low, middle, high = np.sort(values[mesh.triangles], axis=1).T
    bottom, top = float(np.nextafter(low.min(), -np.inf)), float(high.max())
    for _ in range(50):
        level = (bottom + top) / 2
        with np.errstate(all="ignore"):
            tip = (high - level) / (high - low) * (high - level) / (high - middle)
            stump = 1 - (level - low) / (high - low) * (level - low) / (middle - low)
        share = np.select([level >= high, level >= middle, level > low], [0, tip, stump], 1)
        bottom, top = (level, top) if share @ areas >= area else (bottom, level)
    return bottom
