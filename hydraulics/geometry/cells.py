"""From values on a finite-volume model's cells to values on the nodes of triangles.

Each cell gets a node at its centre, which keeps the cell's value, and each corner takes the mean
of the cells round it. The mesh is slit along the shore and along closed faces, so that the mean
never carries water on to dry ground or through a levee: the wet area and the way that waters are
joined stay as the model had them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from hydraulics.errors import InputError
from hydraulics.geometry.polygons import centroids, cross, triangulate
from hydraulics.geometry.triangles import edge_keys, label_pieces, signed_areas, sum_to_nodes
from hydraulics.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Transfer:
    """A triangle mesh over a model's cells.

    Attributes:
        weights: (nodes, cells), whose product with cell values gives nodal values.
        origin: for each node, its number in the model's mesh; -1 at a cell's centre.
    """

    points: FloatArray
    triangles: IntArray
    weights: csr_array
    origin: IntArray

    def volume_factors(self, depth: FloatArray, wet: BoolArray, volume: float) -> FloatArray:
        """Factors, 1 but at wet corners, on the nodal `depth` that make it hold `volume`."""
        area = signed_areas(self.points, self.triangles)
        held = sum_to_nodes(self.triangles, area, len(depth)) * depth
        adjustable = wet & (self.origin >= 0)
        if not adjustable.any():
            return np.ones(len(depth))
        return np.where(adjustable, 1 + (volume - held.sum()) / held[adjustable].sum(), 1.0)


def transfer(points: FloatArray, cells: IntArray, wet: BoolArray, closed: IntArray) -> Transfer:
    """The mesh for `tidy` cells. No water passes the `closed` faces, given as (faces, 2) nodes."""
    # A side is a face as one of its cells sees it. It shares its number with its first corner.
    real = cells >= 0
    owner, start = np.nonzero(real)[0], cells[real]
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    onward = np.arange(1, len(owner) + 1)
    onward[np.append(first[1:], len(owner)) - 1] = first
    keys = edge_keys(np.column_stack([start, start[onward]]), len(points))
    left, right = _paired(keys, start, points)
    joined = wet[owner[left]] == wet[owner[right]]
    joined &= ~(wet[owner[left]] & np.isin(keys[left], edge_keys(closed, len(points))))
    left, right = left[joined], right[joined]

    same_corner = np.column_stack([np.append(left, right), onward[np.append(right, left)]])
    node = label_pieces(same_corner, len(owner))
    origin = np.empty(node.max() + 1, dtype=np.int64)
    origin[node] = start

    centres = centroids(points, cells)
    spokes = points[start] - centres[owner]
    slices = cross(spokes, spokes[onward]) / 2
    area = np.bincount(owner, slices)
    # A cell that cannot see all its sides from its centre does without a node there.
    starred = np.minimum.reduceat(slices, first) > 1e-6 * area
    centre = len(origin) + np.cumsum(starred) - 1
    all_points = np.vstack([points[origin], centres[starred]])
    fans = np.column_stack([node, node[onward], centre[owner]])
    both = starred[owner[left]] & starred[owner[right]]
    _flip(all_points, fans, left[both], right[both])
    corners = np.full(cells.shape, -1)
    corners[real] = node
    triangles = np.vstack([fans[starred[owner]], triangulate(all_points, corners[~starred])])

    share = np.abs(slices)
    share[onward] += np.abs(slices)
    share /= np.bincount(node, share)[node]
    rows, columns = np.append(node, centre[starred]), np.append(owner, np.flatnonzero(starred))
    values = np.append(share, np.ones(starred.sum()))
    weights = coo_array((values, (rows, columns)), shape=(len(all_points), len(cells))).tocsr()
    return Transfer(all_points, triangles, weights, np.append(origin, np.full(starred.sum(), -1)))


def _paired(keys: IntArray, start: IntArray, points: FloatArray) -> tuple[IntArray, IntArray]:
    """The two sides of each face that two cells share."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    left, right = order[same], order[same + 1]
    overlapping = (start[left] == start[right]) | np.append(np.diff(same) == 1, False)[: len(same)]
    if overlapping.any():
        x, y = points[start[left[np.argmax(overlapping)]]]
        raise InputError(f"cells overlap at ({x:.2f}, {y:.2f}). Mend the mesh there.")
    return left, right


def _flip(points: FloatArray, fans: IntArray, left: IntArray, right: IntArray) -> None:
    """Join two centres, in place of the face between them, where that gives fatter triangles."""
    a, b, near = fans[left].T
    far = fans[right, 2]

    def cotangent(apex: IntArray) -> FloatArray:
        to_a, to_b = points[a] - points[apex], points[b] - points[apex]
        return np.asarray(np.einsum("ij,ij->i", to_a, to_b) / np.abs(cross(to_a, to_b)))

    better = cotangent(near) + cotangent(far) < -1e-6
    fans[left[better]] = np.column_stack([a, far, near])[better]
    fans[right[better]] = np.column_stack([b, near, far])[better]


def discharge_from_faces(
    points: FloatArray, cells: IntArray, faces: IntArray, sides: IntArray, across: FloatArray
) -> FloatArray:
    """Each cell's unit discharge times its area, from the discharge `across` each face.

    `faces` is (faces, 2) nodes, and `sides` (faces, 2) cells, with the discharge positive from
    the first to the second; a number past the last cell is the outside. The result is exact for
    a uniform flow, and keeps the time that water takes to pass (Perot's reconstruction).
    """
    middles, centres = points[faces].mean(axis=1), centroids(points, cells)
    moments = np.zeros((len(cells), 2))
    for cell, sign in zip(sides.T, (1, -1), strict=True):
        inside = cell < len(cells)
        arms = middles[inside] - centres[cell[inside]]
        np.add.at(moments, cell[inside], sign * across[inside, None] * arms)
    return moments
