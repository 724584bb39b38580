"""Sparse matrices held on a mesh's edges, and their LU factors.

All matrices of one mesh share a pattern and an elimination order, found once. Adding, scaling
and blending them is then arithmetic on flat arrays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array
from scipy.sparse.linalg import splu

from hydraulics.errors import SolveError
from hydraulics.fem.ordering import nested_dissection
from hydraulics.geometry.triangles import label_pieces
from hydraulics.types import BoolArray, FloatArray, IntArray


class Graph:
    """The nodes of a mesh and its `edges`, each from `low` to `high` node number."""

    def __init__(self, points: FloatArray, edges: IntArray) -> None:
        self.points = points
        self.edges = edges
        self.size = len(points)
        self.low, self.high = np.ascontiguousarray(edges.T)

    @cached_property
    def order(self) -> IntArray:
        return nested_dissection(self.points, self.edges)

    @cached_property
    def ordered_pattern(self) -> csc_array:
        """The pattern in elimination order. Its data are places in `EdgeMatrix.entries`."""
        rank = np.empty(self.size, dtype=np.int32)
        rank[self.order] = np.arange(self.size)
        rows, columns = self.positions()
        places = np.arange(rows.size, dtype=np.int32)
        return coo_array((places, (rank[rows], rank[columns])), (self.size, self.size)).tocsc()

    def lengths(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.points[self.high] - self.points[self.low], axis=1))

    def positions(self) -> tuple[IntArray, IntArray]:
        """The row and the column of each of `EdgeMatrix.entries`."""
        nodes = np.arange(self.size)
        return (
            np.concatenate([nodes, self.low, self.high]),
            np.concatenate([nodes, self.high, self.low]),
        )

    def sum_to_nodes(self, at_low: FloatArray, at_high: FloatArray) -> FloatArray:
        total = np.bincount(self.low, at_low, self.size) + np.bincount(
            self.high, at_high, self.size
        )
        return total.astype(np.float64, copy=False)

    @cached_property
    def pieces(self) -> IntArray:
        """For each node, the number of the connected piece that it belongs to."""
        return label_pieces(self.edges, self.size)

    def anchors(self, scores: FloatArray) -> BoolArray:
        """One node of each connected piece: that with the highest score."""
        best = np.full(self.pieces.max() + 1, -np.inf)
        np.maximum.at(best, self.pieces, scores)
        tied = np.flatnonzero(scores == best[self.pieces])
        chosen = np.zeros(self.size, dtype=bool)
        chosen[tied[np.unique(self.pieces[tied], return_index=True)[1]]] = True
        return chosen

    def touching(self, nodes: BoolArray) -> BoolArray:
        """Which edges have an end among these nodes."""
        return np.asarray(nodes[self.low] | nodes[self.high])

    def grow(self, nodes: BoolArray, rings: int) -> BoolArray:
        """These nodes with their neighbours, `rings` deep."""
        grown = nodes.copy()
        for _ in range(rings):
            grown[self.edges[self.touching(grown)]] = True
        return grown


@dataclass(frozen=True, eq=False)
class EdgeMatrix:
    """`upper` holds the entry [low, high] of each edge, and `lower` the entry [high, low]."""

    graph: Graph
    diagonal: FloatArray
    upper: FloatArray
    lower: FloatArray

    @classmethod
    def with_row_sums(
        cls, graph: Graph, upper: FloatArray, lower: FloatArray, sums: FloatArray | float = 0.0
    ) -> "EdgeMatrix":
        return cls(graph, sums - graph.sum_to_nodes(upper, lower), upper, lower)

    def row_sums(self) -> FloatArray:
        return self.diagonal + self.graph.sum_to_nodes(self.upper, self.lower)

    def entries(self) -> FloatArray:
        return np.concatenate([self.diagonal, self.upper, self.lower])

    @cached_property
    def sparse(self) -> csr_array:
        size = self.graph.size
        return coo_array((self.entries(), self.graph.positions()), (size, size)).tocsr()

    def __add__(self, other: "EdgeMatrix") -> "EdgeMatrix":
        return EdgeMatrix(
            self.graph,
            self.diagonal + other.diagonal,
            self.upper + other.upper,
            self.lower + other.lower,
        )

    def plus_diagonal(self, values: FloatArray) -> "EdgeMatrix":
        return EdgeMatrix(self.graph, self.diagonal + values, self.upper, self.lower)

    def scale_columns(self, factors: FloatArray) -> "EdgeMatrix":
        graph = self.graph
        if factors.size == 1:
            at_low = at_high = factors
        else:
            at_low, at_high = factors[graph.low], factors[graph.high]
        return EdgeMatrix(graph, self.diagonal * factors, self.upper * at_high, self.lower * at_low)

    def similar(self, logs: FloatArray) -> "EdgeMatrix":
        """exp(-logs) A exp(logs), which has the same eigenvalues and the same pivots."""
        ratio = np.exp(np.clip(logs[self.graph.high] - logs[self.graph.low], -650, 650))
        return EdgeMatrix(self.graph, self.diagonal, self.upper * ratio, self.lower / ratio)

    def factorise(self, fixed: BoolArray) -> "Factors":
        """LU factors of the system whose unknowns are 0 at the `fixed` nodes."""
        if not fixed.any():
            return Factors(self, fixed)
        free = ~self.graph.touching(fixed)
        diagonal = np.where(fixed, 1.0, self.diagonal)
        return Factors(
            EdgeMatrix(self.graph, diagonal, self.upper * free, self.lower * free), fixed
        )


class Factors:
    """LU factors without row exchanges, so that the pivots' signs mean something."""

    def __init__(self, matrix: EdgeMatrix, fixed: BoolArray) -> None:
        pattern = matrix.graph.ordered_pattern
        self._order = matrix.graph.order
        self._fixed = np.flatnonzero(fixed[self._order])
        ordered = csc_array(
            (matrix.entries()[pattern.data], pattern.indices, pattern.indptr), pattern.shape
        )
        try:
            self._lu = splu(
                ordered,
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0,
                panel_size=4,
                relax=8,
                options={"SymmetricMode": True, "Equil": False},
            )
        except RuntimeError as error:
            raise SolveError(f"A linear system could not be solved: {error}") from error

    def pivots(self) -> FloatArray:
        """Each node's pivot."""
        pivots = np.empty(len(self._order))
        pivots[self._order] = self._lu.U.diagonal()[self._lu.perm_c]
        return pivots

    def first_faulty_pivot(self) -> float | None:
        """The first pivot, in the order of elimination, that is not above 0."""
        pivots = self._lu.U.diagonal()
        faulty = pivots[~(pivots > 0)]
        return float(faulty[0]) if faulty.size else None

    def solve(self, load: FloatArray, *, transposed: bool = False) -> FloatArray:
        """Solve for one load, or for each column of several."""
        ordered = load[self._order]
        ordered[self._fixed] = 0.0
        solution = np.empty_like(ordered)
        solution[self._order] = self._lu.solve(ordered, trans="T" if transposed else "N")
        return solution
