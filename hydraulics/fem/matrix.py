"""Sparse matrices held on a mesh's edges, and their LU factors.

All matrices of one mesh share a pattern and an elimination order, found once. Adding, scaling
and blending them is then arithmetic on flat arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, coo_array, csc_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import SuperLU, splu

from hydraulics.errors import SolveError
from hydraulics.fem import work
from hydraulics.fem.ordering import nested_dissection
from hydraulics.fem.substitution import Substitution
from hydraulics.geometry.triangles import label_pieces
from hydraulics.types import BoolArray, FloatArray, IntArray

_MANY_UNKNOWNS = 100_000
#: Factors that have served so many solves are likely to repay a copy for quicker ones, unless they
#: have so many entries that the copy would tell in the memory.
_MANY_SOLVES, _MANY_ENTRIES = 12, 4_000_000


class Graph:
    """The nodes of a mesh and its `edges`, each from `low` to `high` node number."""

    def __init__(self, points: FloatArray, edges: IntArray) -> None:
        self.points = points
        self.edges = np.asfortranarray(edges)
        self.size = len(points)
        self.low, self.high = self.edges.T
        self._unlinked: Graph | None = None

    @property
    def unjoined(self) -> "Graph":
        """Without any links that `with_links` has added."""
        return self._unlinked or self

    @cached_property
    def order(self) -> IntArray:
        return nested_dissection(self.points, self.edges)

    def with_links(self, links: IntArray) -> "Graph":
        """With these further edges. Their high ends are eliminated last, as one more separator."""
        linked = Graph(self.points, np.vstack([self.edges, links]))
        is_last = np.isin(self.order, links[:, 1])
        linked.order = np.append(self.order[~is_last], self.order[is_last])
        linked._unlinked = self.unjoined
        return linked

    @cached_property
    def ordered_pattern(self) -> csc_array:
        """The pattern in elimination order. Its data are places in `EdgeMatrix.entries`."""
        rank = np.empty(self.size, dtype=np.int32)
        rank[self.order] = np.arange(self.size)
        rows, columns = self.positions()
        places = np.arange(rows.size, dtype=np.int32)
        return coo_array((places, (rank[rows], rank[columns])), (self.size, self.size)).tocsc()

    @cached_property
    def lengths(self) -> FloatArray:
        return np.asarray(
            np.sqrt(sum((axis[self.high] - axis[self.low]) ** 2 for axis in self.points.T))
        )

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

    def nearest(
        self, nodes: BoolArray, lengths: FloatArray | None = None
    ) -> tuple[FloatArray, IntArray]:
        """For each node, how far along the edges the nearest of these is, and which that is."""
        lengths = self.lengths if lengths is None else lengths
        links = coo_array((lengths, (self.low, self.high)), (self.size, self.size))
        distances, _, sources = dijkstra(
            links, False, np.flatnonzero(nodes), return_predecessors=True, min_only=True
        )
        return distances, sources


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

    @property
    def sparse(self) -> csr_array:
        size = self.graph.size
        return coo_array((self.entries(), self.graph.positions()), (size, size)).tocsr()

    def times(self, vector: FloatArray, *, transposed: bool = False) -> FloatArray:
        """The product of the matrix, or of its transpose, with a `vector` at the nodes."""
        above, below = self._transposed_triangles if transposed else self._triangles
        return np.asarray(self.diagonal * vector + above @ vector + below @ vector)

    @cached_property
    def _triangles(self) -> tuple[coo_array, coo_array]:
        """They share the arrays that there are, where a `sparse` copy would double the memory."""
        low, high, shape = self.graph.low, self.graph.high, (self.graph.size,) * 2
        above = coo_array((self.upper, (low, high)), shape)
        return above, coo_array((self.lower, (high, low)), shape)

    @cached_property
    def _transposed_triangles(self) -> tuple[coo_array, coo_array]:
        return self._triangles[0].T, self._triangles[1].T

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

    def similar(self, rises: FloatArray) -> "EdgeMatrix":
        """exp(psi) A exp(-psi), for a psi that `rises` by so much from low to high on each edge."""
        ratio = np.exp(np.clip(rises, -650, 650))
        return EdgeMatrix(self.graph, self.diagonal, self.upper / ratio, self.lower * ratio)

    def moment(self, left: FloatArray, right: FloatArray, rises: FloatArray) -> float:
        """Minus the derivative of left' `similar(s rises)` right by s, at s = 0."""
        low, high = self.graph.low, self.graph.high
        return float(
            rises @ (self.upper * left[low] * right[high] - self.lower * left[high] * right[low])
        )

    def factorise(self, fixed: BoolArray) -> "Factors":
        """LU factors of the system whose unknowns are 0 at the `fixed` nodes."""
        return Factors.of_blocks([[self]], fixed)


class Factors:
    """LU factors without row exchanges, so that the pivots' signs mean something.

    Args:
        ordered: the matrix, with its unknowns in the order of their elimination.
        order: the number of each of those unknowns in a load or a solution, if that differs.
        held: the places in that order of any unknowns that are held at 0.
    """

    def __init__(
        self, ordered: csc_array, order: IntArray | None = None, held: IntArray | None = None
    ) -> None:
        self._order = slice(None) if order is None else order
        self._held, self._solves = slice(0) if held is None else held, 0
        # Working on several columns at once pays only where the separators are long.
        panel = 1 if ordered.shape[0] < _MANY_UNKNOWNS else 4
        try:
            self._lu: SuperLU | Substitution = splu(
                ordered,
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0,
                panel_size=panel,
                relax=panel,
                options={"SymmetricMode": True, "Equil": False},
            )
        except RuntimeError as error:
            raise SolveError(f"A linear system could not be solved: {error}") from error
        work.spend(work.FACTORISATION, self.size // work.ENTRIES_FOR_A_NODE)

    @classmethod
    def of_blocks(cls, blocks: Sequence[Sequence[EdgeMatrix]], fixed: BoolArray) -> "Factors":
        """For a square of `blocks` on one graph, with as many unknowns at each node.

        Loads, solutions and `fixed`, the unknowns that are held at 0, run through one block after
        another.
        """
        graph, count = blocks[0][0].graph, len(blocks)
        pattern, size = graph.ordered_pattern, count * graph.size
        order = (graph.order[:, None] + graph.size * np.arange(count)).ravel()
        entries = [[block.entries()[pattern.data] for block in row] for row in blocks]
        if count == 1:
            ordered = csc_array((entries[0][0], pattern.indices, pattern.indptr), pattern.shape)
        else:
            ordered = bsr_array((np.array(entries).T, pattern.indices, pattern.indptr)).tocsr().T
        # The factors need all the room there is.
        del blocks, entries
        held = fixed[order]
        if held.any():
            rows, columns = ordered.indices, np.repeat(np.arange(size), np.diff(ordered.indptr))
            ordered.data = np.where(held[rows] | held[columns], rows == columns, ordered.data)
            del columns
            if held.mean() > 0.5:
                # Entries that are 0 would be worked on like any others.
                ordered = ordered.copy()
                ordered.eliminate_zeros()
        return cls(ordered, order, np.flatnonzero(held))

    @property
    def size(self) -> int:
        """How many entries the factors hold."""
        return int(self._lu.nnz)

    @property
    def has_positive_pivots(self) -> bool:
        """With no positive entry off the diagonal, this is the test for an M-matrix."""
        lu = self._lu
        return bool(((lu.pivots if isinstance(lu, Substitution) else lu.U.diagonal()) > 0).all())

    def solve(self, load: FloatArray, *, transposed: bool = False) -> FloatArray:
        """Solve for one load, or for each column of several."""
        work.spend(work.SOLVE, self.size // work.ENTRIES_FOR_A_NODE)
        self._solves += 1
        if self._solves == _MANY_SOLVES and self.size < _MANY_ENTRIES:
            self._lu = Substitution(self._lu)
        ordered = np.array(load[self._order])
        ordered[self._held] = 0.0
        solution = np.empty_like(ordered)
        solution[self._order] = self._lu.solve(ordered, trans="T" if transposed else "N")
        return np.asarray(solution)
