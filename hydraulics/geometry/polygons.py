"""Meshes of polygons, as (cells, most corners) node numbers padded at the end with -1."""

from collections.abc import Sequence

import numpy as np

from hydraulics.errors import InputError
from hydraulics.types import FloatArray, IntArray

MAX_CORNERS = 32


def stacked(blocks: Sequence[IntArray]) -> IntArray:
    """Blocks of cells of different widths, as one padded array."""
    width = max(block.shape[1] for block in blocks)
    padding = [((0, 0), (0, width - block.shape[1])) for block in blocks]
    return np.vstack(
        [
            np.pad(b.astype(np.int64), p, constant_values=-1)
            for b, p in zip(blocks, padding, strict=True)
        ]
    )


def tidy(points: FloatArray, cells: IntArray) -> IntArray:
    """The cells, checked, anticlockwise and without repeated corners."""
    if cells.ndim != 2 or not len(cells) or cells.shape[1] < 3:
        raise InputError("the mesh has no cells. Export the mesh with its elements.")
    if cells.max() >= len(points):
        raise InputError(
            f"cell {np.argmax(cells.max(axis=1))} uses node {cells.max()} (counted from 0), but "
            f"there are only {len(points)} nodes. Export the mesh again."
        )
    used = points[cells[cells >= 0]]
    if not (np.abs(used) < 1e12).all():
        raise InputError("a node's coordinates are not finite numbers. Export the mesh again.")
    # Some programs write a triangle as a quadrilateral with one corner twice.
    cells = _packed(cells)
    cells = _packed(np.where(cells == following(cells), -1, cells))
    counts = (cells >= 0).sum(axis=1)
    if counts.max() > MAX_CORNERS:
        raise InputError(f"a cell has {counts.max()} corners; the limit is {MAX_CORNERS}.")
    area = areas(points, cells)
    flat = (counts < 3) | (area == 0)
    if flat.any():
        raise InputError(
            f"cell {np.argmax(flat)} (counted from 0) has no area: its corners coincide or lie "
            "on one line. Mend the mesh there."
        )
    cells = cells[:, : counts.max()]
    cells[area < 0] = _packed(cells[area < 0, ::-1])
    return cells


def _packed(cells: IntArray) -> IntArray:
    if not ((cells[:, :-1] < 0) & (cells[:, 1:] >= 0)).any():
        return np.maximum(cells, -1)
    order = np.argsort(cells < 0, axis=1, kind="stable")
    return np.maximum(np.take_along_axis(cells, order, axis=1), -1)


def first_of_each(rows: FloatArray | IntArray) -> IntArray:
    """For each row, the number of the first that is equal to it."""
    order = np.lexsort(rows.T)
    ranked = rows[order]
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    first = np.empty(len(rows), dtype=np.int64)
    first[order] = order[new][np.cumsum(new) - 1]
    return first


def following(cells: IntArray) -> IntArray:
    """For each corner, the next one round its cell."""
    after = np.roll(cells, -1, axis=1)
    return np.where(cells < 0, -1, np.where(after < 0, cells[:, :1], after))


def cross(first: FloatArray, second: FloatArray) -> FloatArray:
    """The cross product of plane vectors, along the last axis."""
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _fan(points: FloatArray, cells: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The triangles about each cell's first corner: their two sides, and their areas."""
    spokes = points[np.where(cells < 0, cells[:, :1], cells)[:, 1:]] - points[cells[:, :1]]
    return spokes[:, :-1], spokes[:, 1:], cross(spokes[:, :-1], spokes[:, 1:]) / 2


def areas(points: FloatArray, cells: IntArray) -> FloatArray:
    """Positive where a cell runs anticlockwise."""
    return np.asarray(_fan(points, cells)[2].sum(axis=1))


def centroids(points: FloatArray, cells: IntArray) -> FloatArray:
    first, second, area = _fan(points, cells)
    moment = np.einsum("ck,ckd->cd", area, first + second) / 3
    return np.asarray(points[cells[:, 0]] + moment / area.sum(axis=1)[:, None])


def cell_means(values: FloatArray, cells: IntArray) -> FloatArray:
    """The mean of nodal values over each cell's corners."""
    return np.asarray(np.mean(values[cells], axis=1, where=cells >= 0))


def triangulate(points: FloatArray, cells: IntArray) -> IntArray:
    """Triangles on the same nodes that cover `tidy` cells, convex or not."""
    counts = (cells >= 0).sum(axis=1)
    triangles = [cells[counts == 3, :3]]
    for corners in np.unique(counts[counts > 3]):
        rings = cells[counts == corners, :corners]
        while rings.shape[1] > 3:
            ears, rings = _clip_ears(points, rings)
            triangles.append(ears)
        triangles.append(rings)
    return np.vstack(triangles)


def _clip_ears(points: FloatArray, rings: IntArray) -> tuple[IntArray, IntArray]:
    """Cut from each ring the corner with the shortest diagonal that lies inside it."""
    size = rings.shape[1]
    tip = points[rings] - points[rings[:, :1]]
    before, after = np.roll(tip, 1, axis=1), np.roll(tip, -1, axis=1)
    length = np.sum((after - before) ** 2, axis=2)
    slack = 1e-7 * length
    usable = cross(tip - before, after - tip) > slack
    for shift in range(2, size - 1):
        other = np.roll(tip, -shift, axis=1)
        usable &= (
            (cross(tip - before, other - before) < 0)
            | (cross(after - tip, other - tip) < 0)
            | (cross(before - after, other - after) < -slack)
        )
    if not usable.any(axis=1).all():
        x, y = points[rings[np.argmin(usable.any(axis=1)), 0]]
        raise InputError(f"the cell at ({x:.2f}, {y:.2f}) crosses itself. Mend the mesh there.")
    best = np.argmin(np.where(usable, length, np.inf), axis=1)[:, None]
    turned = np.take_along_axis(rings, (best + np.arange(-1, size - 1)) % size, axis=1)
    return turned[:, :3], np.delete(turned, 1, axis=1)
