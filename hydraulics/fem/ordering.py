"""An elimination order that keeps sparse LU factors small."""

import numpy as np
from scipy.spatial import cKDTree

from hydraulics.types import FloatArray, IntArray

_LEAF_SIZE = 8


def nested_dissection(points: FloatArray, edges: IntArray) -> IntArray:
    """Order the nodes so that each half of the mesh comes before the nodes that part the two.

    The halves are those of a balanced k-d tree, so one pass over the edges finds every separator.
    """
    count = len(points)
    levels = max(int(np.ceil(np.log2(count / _LEAF_SIZE))), 0)
    # Equal coordinates, as on a regular grid, would unbalance the tree.
    untied = points + 1e-9 * np.ptp(points) * np.linspace(0, 1, count)[:, None]
    tree = cKDTree(untied, leafsize=_LEAF_SIZE // 2, balanced_tree=True, compact_nodes=True)
    sizes = np.array([count])
    for _ in range(levels):
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
    leaf = np.empty(count, dtype=np.int64)
    leaf[tree.indices] = np.repeat(np.arange(sizes.size), sizes)

    first, second = leaf[edges[:, 0]], leaf[edges[:, 1]]
    cut = np.flatnonzero(first != second)
    cut_height = np.frexp(first[cut] ^ second[cut])[1].astype(np.int64)
    low = np.where(first[cut] < second[cut], edges[cut, 0], edges[cut, 1])
    height = np.zeros(count, dtype=np.int64)
    np.maximum.at(height, low, cut_height)
    last_leaf = leaf | ((1 << height) - 1)
    return np.argsort(last_leaf * (levels + 1) + height, kind="stable")
