"""Hanging nodes: corners of small cells that lie on the side of a larger one, as in a quadtree.

The cells then share no edge there, so that the join would be taken for a bank or an opening.
"""

import numpy as np
from scipy.spatial import KDTree

from hydraulics.geometry.polygons import cross, following
from hydraulics.geometry.triangles import edge_keys
from hydraulics.types import FloatArray, IntArray


def conforming(points: FloatArray, cells: IntArray) -> tuple[FloatArray, IntArray] | None:
    """The mesh with each hanging node made a corner of the larger cell too. None if it has none.

    `cells` are padded with -1 at their ends, and may run either way round.
    """
    owner, corner = np.nonzero(cells >= 0)
    sides = np.column_stack([cells[owner, corner], following(cells)[owner, corner]])
    keys = edge_keys(sides, len(points))
    order = np.argsort(keys)
    differs = np.diff(keys[order], prepend=-1, append=-1) != 0
    free = order[differs[:-1] & differs[1:]]
    side, node, along = _on_sides(points, sides[free], owner[free])
    if not len(side):
        return None
    side = free[side]
    start, end = points[sides[side]].transpose(1, 0, 2)
    # Rounded coordinates leave a node just off the side, and a sliver between the two.
    moved = points.copy()
    moved[node] = start + along[:, None] * (end - start)
    owners = np.append(owner, owner[side])
    order = np.lexsort((np.append(corner, corner[side] + along), owners))
    counts = np.bincount(owners, minlength=len(cells))
    widened = np.full((len(cells), counts.max()), -1)
    widened[np.arange(counts.max()) < counts[:, None]] = np.append(sides[:, 0], node)[order]
    return moved, widened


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
