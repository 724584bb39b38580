"""Triangles through scattered points that follow the points' own outline."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from hydraulics.errors import InputError
from hydraulics.geometry.triangles import label_pieces, signed_areas
from hydraulics.types import BoolArray, FloatArray, IntArray

#: A triangle this many times longer than those round it spans ground with no points: a bay if
#: it is open to the outside, and an island if it holds one of the second length.
_BAY, _ISLAND = 2.5, 4.0
#: Height over length of a triangle that is only a straight bank's rounding.
_SLIVER = 0.02
_NO_AREA = (
    "the points do not span an area: they are too few, or lie on one line. "
    "Export points across the whole river."
)


def delaunay(points: FloatArray) -> Delaunay:
    """The Delaunay triangulation, about the points' mean: map coordinates would cost digits."""
    try:
        return Delaunay(points - points.mean(axis=0))
    except (QhullError, ValueError) as error:
        raise InputError(_NO_AREA) from error


def outlined_triangles(points: FloatArray) -> IntArray:
    """Delaunay triangles, without those that bridge a bend or an island."""
    triangles, neighbours = _framed(points)
    # Side k, like neighbour k, lies opposite corner k.
    sides = np.linalg.norm(
        points[triangles[:, [1, 2, 0]]] - points[triangles[:, [2, 0, 1]]], axis=2
    )
    longest = sides.max(axis=1)
    thickness = 2 * np.abs(signed_areas(points, triangles)) / longest**2
    stretch = longest / _spacing(triangles, longest, len(points))
    dropped = _gaps(neighbours, stretch)
    slivers = np.flatnonzero(thickness < _SLIVER)
    beyond = neighbours[slivers, sides[slivers].argmax(axis=1)]
    while (bare := ~dropped[slivers] & ((beyond < 0) | dropped[beyond])).any():
        dropped[slivers[bare]] = True
    return np.asarray(triangles[~dropped & (thickness > 0)])


def _framed(points: FloatArray) -> tuple[IntArray, IntArray]:
    """Delaunay triangles and their neighbours, -1 where there is none.

    Qhull takes quadratic time over a straight hull, so a distant frame is made the hull.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    frame = (low + high) / 2 + 5 * (high - low).max() * np.array(
        [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    )
    mesh = delaunay(np.vstack([points, frame]))
    real = (mesh.simplices < len(points)).all(axis=1)
    if not real.any():
        raise InputError(_NO_AREA)
    numbers = np.append(np.where(real, np.cumsum(real) - 1, -1), -1)
    return mesh.simplices[real].astype(np.int64), numbers[mesh.neighbors[real]]


def _spacing(triangles: IntArray, longest: FloatArray, count: int) -> FloatArray:
    """For each triangle, the usual length of the small triangles near it."""
    nodes = triangles.ravel()
    spacing = np.full(count, np.inf)
    np.minimum.at(spacing, nodes, np.repeat(longest, 3))
    around = np.repeat(spacing[triangles].mean(axis=1), 3)
    smooth = np.bincount(nodes, around, count) / np.maximum(np.bincount(nodes, None, count), 1)
    return np.asarray(np.maximum(spacing, smooth)[triangles].max(axis=1))


def _gaps(neighbours: IntArray, stretch: FloatArray) -> BoolArray:
    long = stretch > _BAY
    cell, side = np.nonzero(long[:, None] & (neighbours >= 0) & long[neighbours])
    patch = label_pieces(np.column_stack([cell, neighbours[cell, side]]), len(long))
    seeds = long & ((neighbours < 0).any(axis=1) | (stretch > _ISLAND))
    return np.isin(patch, patch[seeds])
