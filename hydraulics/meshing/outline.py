"""The polygon to be meshed."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from hydraulics.errors import InputError
from hydraulics.geometry.scattered import delaunay
from hydraulics.geometry.triangles import directed_edges
from hydraulics.terrain import Terrain
from hydraulics.types import FloatArray


def proposed_outline(points: FloatArray) -> FloatArray:
    """A ring round all the points that follows the bends of the river, as (corners, 2).

    It cuts in wherever a gap is clearly longer than both the usual gap and the longest one that
    holds the survey together, such as that between two cross-sections.
    """
    edges = directed_edges(delaunay(points).simplices.astype(np.int64))
    lengths = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    tree = minimum_spanning_tree(coo_array((lengths, edges.T), shape=(len(points),) * 2).tocsr())
    gap = 2 * max(np.median(lengths.reshape(-1, 3).max(axis=1)), tree.data.max())
    ratio = np.clip((gap - lengths.min()) / max(np.ptp(lengths), 1e-12), 0.0, 1.0)
    hull = shapely.concave_hull(shapely.multipoints(points), ratio)
    return np.asarray(shapely.get_coordinates(hull)[:-1])


def domain_of(
    terrain: Terrain, outline: FloatArray, islands: Sequence[FloatArray]
) -> shapely.Polygon:
    """The ground within the outline and outside the islands, all relative to the origin."""
    shore = _polygon(terrain, "the outline", outline)
    domain = shore
    for number, ring in enumerate(islands, 1):
        island = _polygon(terrain, f"island {number}", ring)
        if not shore.contains_properly(island):
            raise InputError(
                f"island {number}, at {terrain.place(ring[0])}, is not wholly inside the outline. "
                "Move it, or draw the outline round it."
            )
        domain = domain.difference(island)
    if not isinstance(domain, shapely.Polygon):
        raise InputError("the islands together enclose a piece of the river. Join them into one.")
    return domain


def fitted(domain: shapely.Polygon, marks: FloatArray, spacing: float) -> shapely.Polygon:
    """The domain without detail far below `spacing`, and with a corner at each of the `marks`."""
    simple = domain.simplify(spacing / 20)
    shore = simple.exterior
    corners = shapely.get_coordinates(shore)
    for mark in marks:
        stations = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        station = shore.project(shapely.Point(mark))
        if np.abs(stations - station).min() > spacing / 4:
            spot = shapely.get_coordinates(shore.interpolate(station))
            corners = np.insert(corners, np.searchsorted(stations, station), spot, axis=0)
    return shapely.Polygon(corners, simple.interiors)


def _polygon(terrain: Terrain, name: str, ring: FloatArray) -> shapely.Polygon:
    if len(np.unique(ring, axis=0)) < 3:
        raise InputError(f"{name} has fewer than three corners. List its corners in order.")
    polygon = shapely.Polygon(ring)
    if not polygon.is_valid:
        # The reason ends with the place, as "Self-intersection[x y]".
        where = np.array(shapely.is_valid_reason(polygon).partition("[")[2][:-1].split(), float)
        raise InputError(
            f"{name} crosses itself at {terrain.place(where)}. List its corners in order round it."
        )
    return polygon
