"""An elimination order that keeps sparse LU factors small."""

import numpy as np
from scipy.spatial import cKDTree

from hydraulics.types import FloatArray, IntArray

_LEAF_SIZE = 8
#: In the last levels of the tree, a better cut saves less than it costs to find.
_PLAIN_LEVELS = 6
#: Cells that are longer than this many widths would draw the cuts across the wrong way.
_STRETCHED = 3


def nested_dissection(points: FloatArray, edges: IntArray) -> IntArray:
    """Order the nodes so that each half of the mesh comes before the nodes that part the two.

    The halves are those of a balanced k-d tree, whose first cuts are chosen by `_thin_cuts`.
    """
    count = len(points)
    levels = max(int(np.ceil(np.log2(count / _LEAF_SIZE))), 0)
    points = _in_cell_lengths(points, edges)
    # Equal coordinates, as on a regular grid, would unbalance the tree.
    untied = points + 1e-9 * np.ptp(points) * np.linspace(0, 1, count)[:, None]
    # The tree halves its widest axis, so it takes these parts apart first.
    parts = 2 * np.ptp(untied) * _thin_cuts(untied, edges, levels - _PLAIN_LEVELS)
    untied = np.column_stack([parts, untied])
    tree = cKDTree(untied, leafsize=_LEAF_SIZE // 2, balanced_tree=True, compact_nodes=True)
    sizes = np.array([count])
    for _ in range(levels):
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
    leaf = np.empty(count, dtype=np.int64)
    leaf[tree.indices] = np.repeat(np.arange(sizes.size), sizes)

    # An edge is cut at the height in the tree where the leaves of its two ends part.
    low, high = edges.T
    cut_at = np.frexp(leaf[low] ^ leaf[high])[1].astype(np.int8)
    height = np.zeros(count, dtype=np.int64)
    for level in range(levels, 0, -1):
        ends = edges[np.flatnonzero(cut_at == level)]
        ends = ends[(height[ends[:, 0]] | height[ends[:, 1]]) == 0]
        # Of each edge's ends, the one that covers more cut edges keeps the separator thin.
        score = 2 * np.bincount(ends.ravel(), minlength=count)[ends] + (leaf[ends] >> level - 1 & 1)
        height[np.where(score[:, 0] > score[:, 1], ends[:, 0], ends[:, 1])] = level
    last_leaf = leaf | ((1 << height) - 1)
    return np.argsort(last_leaf * (levels + 1) + height, kind="stable")


def _thin_cuts(points: FloatArray, edges: IntArray, levels: int) -> IntArray:
    """Each node's part, when the mesh is halved so many times across the fewest edges.

    A cut across the widest extent can run the whole length of a refined strip beside a bank.
    """
    count, (low, high) = len(points), edges.T
    parts, places = np.zeros(count, dtype=np.uint16), np.arange(count)
    x, y = points[:, 0], points[:, -1]
    orders = [np.argsort(along) for along in (x, y, x + y, x - y) if levels > 0]
    for level in range(min(levels, 16)):
        sizes = np.bincount(parts)
        is_later = places >= np.repeat(np.cumsum(sizes) - sizes + sizes // 2, sizes)
        inside = parts[low] == parts[high]
        low, high, sides = low[inside], high[inside], np.empty((len(orders), count), dtype=bool)
        for side, order in zip(sides, orders, strict=True):
            side[order[np.argsort(parts[order], kind="stable")]] = is_later
        cut = [np.bincount(parts[low[k[low] != k[high]]], minlength=2**level) for k in sides]
        parts = 2 * parts + sides[np.argmin(cut, axis=0)[parts], places]
    return parts.astype(np.int64)


def _in_cell_lengths(points: FloatArray, edges: IntArray) -> FloatArray:
    """Coordinates in which cells that are all stretched one way are as wide as they are long."""
    sample = edges[:: len(edges) // 2000 + 1]
    steps = points[sample[:, 1]] - points[sample[:, 0]]
    # A link from one end of the mesh to the other says nothing of its cells.
    lengths = np.linalg.norm(steps, axis=1)
    steps = steps[lengths <= np.quantile(lengths, 0.9)]
    squares, axes = np.linalg.eigh(steps.T @ steps)
    is_stretched = 0 < _STRETCHED**2 * squares[0] < squares[-1]
    return np.asarray(points @ axes / np.sqrt(squares)) if is_stretched else points
