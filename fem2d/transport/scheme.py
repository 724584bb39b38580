"""A discrete transport operator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
        return self.mass.times(density, transposed=True)

    def similar(self, rises: FloatArray) -> "Scheme":
        """For densities that are divided by exp(psi), where psi `rises` so much on each edge."""
        return replace(self, stiffness=self.stiffness.similar(rises), mass=self.mass.similar(rises))


def factorise(schemes: Sequence[Scheme], losses: FloatArray) -> Factors:
    """For stages that each move by a scheme. `losses[i, j]` is minus the transfer from j to i."""

    def block(i: int, j: int) -> EdgeMatrix:
        scheme, loss = schemes[j], losses[i, j]
        return scheme.matrix(loss) if i == j else scheme.mass.scale_columns(loss)

    stages, fixed = range(len(schemes)), np.concatenate([scheme.fixed for scheme in schemes])
    return Factors.of_blocks([[block(i, j) for i in stages] for j in stages], fixed)


def at(values: FloatArray, nodes: IntArray | BoolArray) -> FloatArray:
    """Values at some of the nodes. Those that are the same everywhere stay one value."""
    return values if values.shape[-1] == 1 else values[..., nodes]
