"""A discrete transport operator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydraulics.fem.matrix import EdgeMatrix, Factors, Graph
from hydraulics.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Scheme:
    """`stiffness` + `mass` diag(`potential` + loss) is transport with a local loss rate.

    That matrix is the adjoint operator, and its transpose acts on densities. The `fixed` nodes
    have the Dirichlet condition 0.
    """

    stiffness: EdgeMatrix
    mass: EdgeMatrix
    potential: FloatArray
    fixed: BoolArray

    @classmethod
    def lumped(
        cls, stiffness: EdgeMatrix, volumes: FloatArray, potential: FloatArray, fixed: BoolArray
    ) -> "Scheme":
        nothing = np.zeros_like(stiffness.upper)
        mass = EdgeMatrix(stiffness.graph, volumes, nothing, nothing)
        return cls(stiffness, mass, potential, fixed)

    @property
    def graph(self) -> Graph:
        return self.stiffness.graph

    def matrix(self, loss: FloatArray) -> EdgeMatrix:
        return self.stiffness + self.mass.scale_columns(self.potential + loss)

    def factorise(self, loss: FloatArray) -> Factors:
        return self.matrix(loss).factorise(self.fixed)

    def numbers(self, density: FloatArray) -> FloatArray:
        """The number of individuals that each node stands for, at this density."""
        return np.asarray(self.mass.sparse_transpose @ density)

    def diagonal_blocks(self, labels: IntArray) -> "Scheme":
        """On the nodes with labels of 0 or more, with a Dirichlet condition round each label."""
        whole, nodes = self.graph, labels >= 0
        edges = nodes[whole.low] & (labels[whole.low] == labels[whole.high])
        graph = whole.subgraph(nodes, edges)
        return Scheme(
            self.stiffness.submatrix(graph, nodes, edges),
            self.mass.submatrix(graph, nodes, edges),
            at(self.potential, nodes),
            self.fixed[nodes],
        )


def factorise(schemes: Sequence[Scheme], losses: FloatArray) -> Factors:
    """For stages that each move by a scheme. `losses[i, j]` is minus the transfer from j to i."""
    blocks = [
        [
            scheme.matrix(loss) if i == j else scheme.mass.scale_columns(loss)
            for i, loss in enumerate(losses[:, j])
        ]
        for j, scheme in enumerate(schemes)
    ]
    return Factors(blocks, np.concatenate([scheme.fixed for scheme in schemes]))


def at(values: FloatArray, nodes: IntArray | BoolArray) -> FloatArray:
    """Values at some of the nodes. Those that are the same everywhere stay one value."""
    return values if values.shape[-1] == 1 else values[..., nodes]
