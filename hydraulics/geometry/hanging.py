"""Hanging nodes: corners of small cells that lie on the side of a larger one, as in a quadtree.

The cells then share no edge there, so that the join would be taken for a bank or an opening.
"""

import numpy as np
from scipy.spatial import KDTree

from hydraulics.geometry.polygons import cross, following
from hydraulics.types import FloatArray, IntArray


def conforming(points: FloatArray, cells: IntArray) -> tuple[FloatArray, IntArray] | None:
    """The mesh with each hanging node made a corner of the larger cell too. None if it has none.

    `cells` are padded with -1 at their ends, and may run either way round.
    """
    onward = following(cells)
    owner, corner = _free_sides(cells, onward, len(points))
    sides = np.column_stack([cells[owner, corner], onward[owner, corner]])
    side, node, along = _on_sides(points, sides, owner)
    if not len(side):
        return None
    start, end = points[sides[side]].transpose(1, 0, 2)
    # Rounded coordinates leave a node just off the side, and a sliver between the two.
    moved = points.copy()
    moved[node] = start + along[:, None] * (end - start)
    rows, columns = np.nonzero(cells >= 0)
    owners = np.append(rows, owner[side])
    order = np.lexsort((np.append(columns, corner[side] + along), owners))
    counts = np.bincount(owners, minlength=len(cells))
    widened = np.full((len(cells), counts.max()), -1)
    widened[np.arange(counts.max()) < counts[:, None]] = np.append(cells[cells >= 0], node)[order]
    return moved, widened


def _free_sides(cells: IntArray, onward: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """The cell and the first corner of each side that no other cell has."""
    keys = np.minimum(cells, onward) * count + np.maximum(cells, onward)
    ranked = np.sort(keys[cells >= 0])
    differs = np.diff(ranked, prepend=-1, append=-1) != 0
    single = ranked[differs[:-1] & differs[1:]]
    # Few nodes are on the rim, so only their sides need looking up.
    on_rim = np.zeros(count, dtype=bool)
    on_rim[np.concatenate(np.divmod(single, count))] = True
    owner, corner = np.nonzero(on_rim[cells] & (cells >= 0))
    free = np.isin(keys[owner, corner], single)
    return owner[free], corner[free]


def _on_sides(
    points: FloatArray, edges: IntArray, owner: IntArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """The edges, the nodes inside them where another cell's edge runs along, and how far along."""
    nodes, onward = edges.ravel(), edges[:, ::-1].ravel()
    start, vector = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    length = np.hypot(*vector.T)
    near = KDTree(points[nodes]).query_ball_point(start + vector / 2, 0.499 * length)
    edge = np.repeat(np.arange(len(edges)), np.fromiter(map(len, near), np.int64, len(near)))
    end = np.concatenate([[], *near]).astype(np.int64)
    to_node, to_next = (points[each[end]] - start[edge] for each in (nodes, onward))
    # Text files round coordinates, often to the millimetre.
    slack = (length * np.minimum(0.01 * length, 1e-3 + 1e-3 * length))[edge]
    found = (
        (np.abs(cross(vector[edge], to_node)) < slack)
        & (np.abs(cross(vector[edge], to_next)) < slack)
        & (owner[end // 2] != owner[edge])
    )
    edge, node, to_node = edge[found], nodes[end[found]], to_node[found]
    first = np.unique(edge * len(points) + node, return_index=True)[1]
    edge, node, to_node = edge[first], node[first], to_node[first]
    return edge, node, np.einsum("ij,ij->i", vector[edge], to_node) / length[edge] ** 2
