"""The values of nodal fields at given points, or at the centres of a grid's cells."""

from dataclasses import dataclass

import numpy as np
import shapely

from hydraulics.flow import Flow
from hydraulics.geometry.polygons import cross
from hydraulics.types import FloatArray, IntArray

#: How many pairs of triangle and grid cell to try at a time.
_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Samples:
    """Of `count` places, those `inside` the mesh, with their triangles' nodes and weights."""

    count: int
    inside: IntArray
    nodes: IntArray
    weights: FloatArray

    def of(self, values: FloatArray) -> FloatArray:
        """The field at every place: NaN outside the mesh."""
        sampled = np.full(self.count, np.nan)
        sampled[self.inside] = np.einsum("ij,ij->i", values[self.nodes], self.weights)
        return sampled


def sample_points(mesh: Flow, places: FloatArray) -> Samples:
    corners = mesh.points[mesh.triangles]
    boxes = shapely.box(*corners.min(axis=1).T, *corners.max(axis=1).T)
    cell, place = shapely.STRtree(shapely.points(places)).query(boxes)
    return Samples(len(places), *_hits(mesh, cell, place, places[place]))


def sample_grid(
    mesh: Flow, west: float, north: float, size: float, shape: tuple[int, int]
) -> Samples:
    """For a grid of (rows, columns) square cells, row by row from the north."""
    corners = ((mesh.points - (west, north)) / (size, -size) - 0.5)[mesh.triangles]
    first = np.ceil(corners.min(axis=1) - 1e-6).astype(np.int64).clip(0)
    last = np.minimum(
        np.floor(corners.max(axis=1) + 1e-6).astype(np.int64), np.subtract(shape[::-1], 1)
    )
    spans = (last - first + 1).clip(0)
    ends = np.cumsum(spans.prod(axis=1))
    starts = ends - spans.prod(axis=1)
    found = []
    for batch in range(0, max(int(ends[-1]), 1), _BATCH):
        pairs = np.arange(batch, min(batch + _BATCH, ends[-1]))
        cell = np.searchsorted(ends, pairs, side="right")
        down, along = np.divmod(pairs - starts[cell], spans[cell, 0])
        column, row = first[cell, 0] + along, first[cell, 1] + down
        centres = np.column_stack([west + size * (column + 0.5), north - size * (row + 0.5)])
        found.append(_hits(mesh, cell, row * shape[1] + column, centres))
    return Samples(shape[0] * shape[1], *map(np.concatenate, zip(*found, strict=True)))


def _hits(
    mesh: Flow, cell: IntArray, place: IntArray, at: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Of pairs of a cell and a place, those with the place in the cell."""
    spokes = mesh.points[mesh.triangles[cell]] - at[:, None]
    weights = cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]])
    weights /= weights.sum(axis=1, keepdims=True)
    hit = weights.min(axis=1) >= -1e-9
    return place[hit], mesh.triangles[cell[hit]], weights[hit].clip(0)
