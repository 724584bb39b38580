"""What stays fixed during a solve: the mesh, the bed and the constants of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydraulics.fem.elements import Elements
from hydraulics.friction import GRAVITY
from hydraulics.types import FloatArray, IntArray

#: The dimensionless Chezy coefficient, from depth and a roughness.
FrictionLaw = Callable[[FloatArray, FloatArray], FloatArray]


@dataclass(frozen=True)
class Physics:
    """The model's constants, by their names in `Flow.parameters`, with River2D's defaults."""

    eddy_viscosity_constant: float = 0.0
    eddy_viscosity_bed_shear: float = 0.5
    eddy_viscosity_horizontal_shear: float = 0.0
    groundwater_depth: float = 0.01
    transmissivity: float = 0.1
    upwinding: float = 0.5
    latitude: float = 0.0


@dataclass(frozen=True, eq=False)
class DiscreteReach:
    """A mesh of linear triangles with its bed. Values at cells' corners are (3, cells)."""

    points: FloatArray
    triangles: IntArray
    bed: FloatArray
    roughness: FloatArray
    friction_law: FrictionLaw
    physics: Physics

    @cached_property
    def elements(self) -> Elements:
        return Elements(self.points - self.points.mean(axis=0), self.triangles)

    @cached_property
    def corners(self) -> IntArray:
        return np.ascontiguousarray(self.triangles.T)

    @cached_property
    def gradients(self) -> FloatArray:
        """(2, 3, cells): the gradient of each corner's shape function."""
        return np.stack(self.elements.shape_gradients, axis=1)

    @property
    def cell_area(self) -> FloatArray:
        return self.elements.cell_areas

    @cached_property
    def cell_size(self) -> FloatArray:
        return np.sqrt(self.cell_area)

    @property
    def node_area(self) -> FloatArray:
        return self.elements.node_areas

    def to_nodes(self, at_corners: FloatArray) -> FloatArray:
        """Sum values at cells' corners to the nodes."""
        sums = np.bincount(self.corners.ravel(), at_corners.ravel(), len(self.points))
        return sums.astype(np.float64, copy=False)

    def gradient(self, at_corners: FloatArray) -> FloatArray:
        """(2, cells) from (3, cells)."""
        return np.asarray(np.einsum("kic,ic->kc", self.gradients, at_corners))

    def film(self, depth: FloatArray) -> FloatArray:
        """The depth that carries flow: the true one in water, fading smoothly underground."""
        thin = self.physics.groundwater_depth
        return np.where(depth >= thin, depth, thin**2 / (2 * thin - np.minimum(depth, thin)))

    def conveyance(self, film: FloatArray, nodes: IntArray | slice = slice(None)) -> FloatArray:
        """Unit discharge of uniform flow, over the square root of its slope."""
        chezy = self.friction_law(film, self.roughness[nodes])
        return np.asarray(chezy * film * np.sqrt(GRAVITY * film))
