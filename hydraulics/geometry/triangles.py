"""Geometry and topology of triangle meshes, as plain arrays."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydraulics.types import FloatArray, IntArray

#: Four corners lie on one circle if the cotangents of the two facing angles sum to less than this.
_COCIRCULAR = 1e-6


def signed_areas(points: FloatArray, triangles: IntArray) -> FloatArray:
    """Area of each triangle, positive where it runs anticlockwise."""
    x, y = points[:, 0], points[:, 1]
    a, b, c = triangles.T
    areas: FloatArray = 0.5 * ((x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a]))
    return areas


def sum_to_nodes(cells: IntArray, per_cell: FloatArray, node_count: int) -> FloatArray:
    """Share each cell's amount equally among its nodes."""
    corners = cells.shape[1]
    shares = np.repeat(per_cell / corners, corners)
    return np.bincount(cells.ravel(), shares, node_count).astype(np.float64, copy=False)


def node_areas(points: FloatArray, triangles: IntArray) -> FloatArray:
    """The area that each node stands for: a third of each of its anticlockwise triangles."""
    return sum_to_nodes(triangles, signed_areas(points, triangles), len(points))


def directed_edges(triangles: IntArray) -> IntArray:
    """(3 cells, 2): row 3c + k runs from corner k to corner k + 1 of cell c."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_keys(edges: IntArray, node_count: int) -> IntArray:
    """One integer for each edge, the same in both directions."""
    start, end = edges[..., 0], edges[..., 1]
    keys: IntArray = np.minimum(start, end) * node_count + np.maximum(start, end)
    return keys


def free_edges(triangles: IntArray) -> IntArray:
    """(edges, 2): the edges of one triangle only, with the mesh on their left."""
    edges = directed_edges(triangles)
    count = int(triangles.max(initial=0)) + 1
    # The lowest bit carries the direction through the sort.
    coded = np.sort(2 * edge_keys(edges, count) + (edges[:, 0] > edges[:, 1]))
    differs = np.diff(coded >> 1, prepend=-1, append=-1) != 0
    single = coded[differs[:-1] & differs[1:]]
    pairs = np.column_stack(np.divmod(single >> 1, count))
    return np.where((single & 1)[:, None] == 1, pairs[:, ::-1], pairs)


def outward_normals(points: FloatArray, edges: IntArray) -> FloatArray:
    """(edges, 2): normals, each as long as its edge, of edges with the mesh on their left."""
    along = points[edges[:, 1]] - points[edges[:, 0]]
    return np.column_stack([along[:, 1], -along[:, 0]])


def label_pieces(cells: IntArray, node_count: int) -> IntArray:
    """For each node, the number of the connected piece that it belongs to."""
    first = np.repeat(cells[:, 0], cells.shape[1] - 1)
    links = coo_array(
        (np.ones(first.size, dtype=bool), (first, cells[:, 1:].ravel())),
        shape=(node_count, node_count),
    )
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def delaunay_flipped(points: FloatArray, triangles: IntArray, groups: IntArray) -> IntArray:
    """The triangles, after Lawson's flips (1977) have made each group a Delaunay mesh.

    The two angles that face an edge then sum to no more than 180 degrees, so that diffusion never
    runs uphill along it. No edge between two `groups` is flipped, and each row keeps its group.
    """
    triangles, active = triangles.copy(), np.flatnonzero(np.bincount(groups)[groups] > 1)
    while active.size:
        # Side k of a triangle runs from corner k to the next, and faces the one after that.
        starts, ends, apexes = (np.roll(triangles[active], -k, axis=1).ravel() for k in range(3))
        keys = edge_keys(np.column_stack([starts, ends]), len(points))
        order = np.argsort(keys)
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        sides = order[[twins, twins + 1]]
        sides = sides[:, groups[active[sides[0] // 3]] == groups[active[sides[1] // 3]]]
        (ax, bx), (ay, by) = (k[[starts[sides], ends[sides]]] - k[apexes[sides]] for k in points.T)
        cotangents = ((ax * bx + ay * by) / np.abs(ax * by - ay * bx)).sum(axis=0)
        sides = sides[:, np.argsort(cotangents)[: np.sum(cotangents < -_COCIRCULAR)]]
        # A triangle can take part in one flip at a time, and gives way to its worst edge.
        rank, first = np.arange(sides.shape[1]), np.full(active.size, sides.shape[1])
        np.minimum.at(first, sides.ravel() // 3, np.tile(rank, 2))
        chosen = sides[:, (first[sides // 3] == rank).all(axis=0)]
        for own, other in (chosen, chosen[::-1]):
            triangles[active[own // 3]] = np.column_stack([apexes[own], starts[own], apexes[other]])
        active = active[np.isin(groups[active], groups[active[sides[0] // 3]])]
    return triangles
