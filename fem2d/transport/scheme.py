"""A discrete transport operator, and how one is mended where it undershoots."""

from dataclasses import dataclass

import numpy as np

from hydraulics.fem.matrix import EdgeMatrix, Factors, Graph
from hydraulics.types import BoolArray, FloatArray

#: Values this far out of bounds, relative to the field's size, are the solvers' rounding.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Scheme:
    """`stiffness` + `mass` diag(`potential` + loss) is transport with a local loss rate.

    Solving with it gives individuals' fates; solving with its transpose gives their densities.
    Unknowns are 0 at the `fixed` nodes, which lie on hostile ends.
    """

    stiffness: EdgeMatrix
    mass: EdgeMatrix
    potential: FloatArray
    fixed: BoolArray

    @property
    def graph(self) -> Graph:
        return self.stiffness.graph

    def matrix(self, loss: FloatArray) -> EdgeMatrix:
        return self.stiffness + self.mass.scale_columns(self.potential + loss)

    def factorise(self, loss: FloatArray) -> Factors:
        return self.matrix(loss).factorise(self.fixed)

    def numbers(self, density: FloatArray) -> FloatArray:
        """The number of drifters that each node stands for, at this density per volume."""
        return np.asarray(self.mass.sparse.T @ density)

    def blend(self, monotone: "Scheme", nodes: BoolArray) -> "Scheme":
        """Use the monotone scheme on every edge that touches these nodes.

        Their rows and columns then obey the maximum principle. Row sums are kept, so that
        drifters are still conserved.
        """
        graph, own, other = self.graph, self.stiffness, monotone.stiffness
        edges = graph.touching(nodes)
        stiffness = EdgeMatrix.with_row_sums(
            graph,
            np.where(edges, other.upper, own.upper),
            np.where(edges, other.lower, own.lower),
            own.row_sums(),
        )
        mass = EdgeMatrix.with_row_sums(
            graph,
            self.mass.upper * ~edges,
            self.mass.lower * ~edges,
            self.mass.row_sums(),
        )
        diagonal = np.where(nodes, monotone.mass.diagonal, mass.diagonal)
        mass = EdgeMatrix(graph, diagonal, mass.upper, mass.lower)
        return Scheme(stiffness, mass, self.potential, self.fixed)


def negative(values: FloatArray) -> BoolArray:
    """Where a field that should be 0 or more is below 0 by more than rounding."""
    return np.asarray(values < -ROUNDING * np.abs(values).max())
