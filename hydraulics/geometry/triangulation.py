"""Constrained Delaunay triangulations, and an even mesh of a polygon."""

from typing import Any

import numpy as np
import shapely

from hydraulics.errors import InputError, import_extra
from hydraulics.geometry.triangles import directed_edges
from hydraulics.types import BoolArray, FloatArray, IntArray

_SMALLEST_ANGLE = 28.0
#: In spacings: how near to a line a node of the lattice may stand.
_CLEARANCE = 0.55
_SMOOTHING_ROUNDS = 3
#: The library keeps three far-off vertices ahead of ours, and triangles that use them.
_OUTER = 3


def constrained(points: FloatArray, segments: IntArray) -> IntArray:
    """The Delaunay triangles of distinct points that keep `segments` as edges."""
    return _arrays(_triangulation(points, segments))[1]


def even_mesh(
    domain: shapely.Polygon, breaklines: FloatArray, spacing: float
) -> tuple[FloatArray, IntArray]:
    """Points and triangles that fill `domain`, with edges along `breaklines` (segments, 2, 2)."""
    lines = _lines(domain, breaklines, spacing)
    ends, owner = shapely.get_coordinates(
        shapely.segmentize(lines, 1.2 * spacing), return_index=True
    )
    fixed, number = np.unique(ends, axis=0, return_inverse=True)
    segments = np.column_stack([number.ravel()[:-1], number.ravel()[1:]])[np.diff(owner) == 0]
    segments = segments[segments[:, 0] != segments[:, 1]]
    free = _lattice(domain, spacing)
    near = shapely.STRtree(shapely.points(free)).query(
        shapely.linestrings(fixed[segments]), "dwithin", _CLEARANCE * spacing
    )[1]
    points = np.vstack([fixed, np.delete(free, near, axis=0)])
    shapely.prepare(domain)
    for _ in range(_SMOOTHING_ROUNDS):
        triangles = constrained(points, segments)
        triangles = triangles[_inside(domain, points, triangles)]
        points[len(fixed) :] = _neighbour_means(points, triangles)[len(fixed) :]

    mesh = _triangulation(points, segments)
    corners, cells = _arrays(mesh, with_outer=True)
    outside = set(np.flatnonzero(~_inside(domain, corners, cells)).tolist())
    mesh.refine_triangles(
        20 * len(fixed) + len(points),
        refinement_threshold=np.radians(_SMALLEST_ANGLE),
        to_erase=outside,
        min_edge_length=spacing / 50,
    )
    points, triangles = _arrays(mesh, with_outer=True)
    used, triangles = np.unique(np.delete(triangles, list(outside), axis=0), return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def smallest_angles(points: FloatArray, triangles: IntArray) -> FloatArray:
    """Of each triangle, in degrees."""
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    a, b, c = np.sort(sides, axis=1).T
    return np.asarray(np.degrees(np.arccos(np.minimum((b**2 + c**2 - a**2) / (2 * b * c), 1.0))))


def _lines(domain: shapely.Polygon, breaklines: FloatArray, spacing: float) -> Any:
    """The domain's rings, and the breaklines without detail that the mesh could not hold."""
    merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(breaklines)))
    inner = shapely.intersection(merged, domain.buffer(-0.4 * spacing))
    # Simplified lines may cross: the union puts a vertex where they do.
    noded = shapely.union_all(shapely.get_parts(inner.simplify(spacing / 20)))
    parts = shapely.get_parts(noded)
    return np.append(shapely.get_rings(domain), parts[shapely.length(parts) > 0])


def _lattice(domain: shapely.Polygon, spacing: float) -> FloatArray:
    """The corners of equilateral triangles, row by row: a winding river fills little of its box."""
    west, south, east, north = domain.bounds
    rise = spacing * np.sqrt(3) / 2
    y = np.arange(south + rise / 2, north, rise)
    rows = np.stack(np.broadcast_arrays(np.array([west, east]), y[:, None]), axis=-1)
    pieces, row = shapely.get_parts(
        shapely.intersection(shapely.linestrings(rows), domain), return_index=True
    )
    left, _, right, _ = np.nan_to_num(shapely.bounds(pieces)).T
    shift = row % 2 / 2
    first = np.ceil(left / spacing - shift)
    counts = np.maximum(np.ceil(right / spacing - shift) - first, 0).astype(np.int64)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    x = (np.repeat(first + shift, counts) + steps) * spacing
    return np.column_stack([x, np.repeat(y[row], counts)])


def _neighbour_means(points: FloatArray, triangles: IntArray) -> FloatArray:
    start, end = directed_edges(triangles).T
    sums = [np.bincount(start, axis[end], len(points)) + axis for axis in points.T]
    return np.asarray(np.transpose(sums / (np.bincount(start, minlength=len(points)) + 1)))


def _inside(domain: shapely.Polygon, points: FloatArray, triangles: IntArray) -> BoolArray:
    # Rounding leaves flat triangles just outside a straight bank, whose centres are on it.
    shrunk = domain.buffer(-1e-7 * np.sqrt(domain.area), join_style="mitre")
    return np.asarray(shapely.contains_xy(shrunk, *points[triangles].mean(axis=1).T))


def _triangulation(points: FloatArray, segments: IntArray) -> Any:
    cdt = import_extra("pythoncdt", "mesh", "Meshing, or following breaklines,")
    mesh = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    try:
        mesh.insert_vertices(np.ascontiguousarray(points, dtype=np.float64))
        if len(segments):
            mesh.insert_edges(np.ascontiguousarray(segments, dtype=np.uintc))
    except RuntimeError as error:
        raise InputError(
            "two lines cross or all but touch, so the points cannot be triangulated. Check the "
            "breaklines, the outline and the islands."
        ) from error
    return mesh


def _arrays(mesh: Any, with_outer: bool = False) -> tuple[FloatArray, IntArray]:
    vertices = mesh.vertices_array()
    points = np.column_stack([vertices["x"], vertices["y"]])
    triangles = mesh.triangles_array()["vertices"].astype(np.int64)
    if with_outer:
        return points, triangles
    return points[_OUTER:], triangles[triangles.min(axis=1) >= _OUTER] - _OUTER
