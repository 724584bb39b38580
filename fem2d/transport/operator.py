"""Advection and diffusion of one stage, and the schemes that discretise them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem2d.transport import forms
from fem2d.transport.junction import Junction
from fem2d.transport.limiter import blend
from fem2d.transport.scheme import Scheme, at
from hydraulics.fem.elements import Elements
from hydraulics.fem.matrix import EdgeMatrix
from hydraulics.types import BoolArray, FloatArray, IntArray

#: Below this cell Péclet number, the upwind scheme is no safer than SUPG.
SAFE_PECLET = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Transport:
    """The operator u -> div(flux u - capacity D grad u) / capacity.

    With a `weight` psi, it is discretised after substituting exp(psi) w for densities and
    exp(-psi) y for adjoint solutions. That leaves the eigenvalues as they are, and with the right
    psi it removes the exponential growth that a mesh and floating point cannot follow.

    Attributes:
        capacity: what a density is per, for each unit of the mesh: the depth, for drifters.
        diffusion: D at the nodes, or of shape (1,).
        flux, nodal_flux: (dimension, cells) and (dimension, nodes): capacity times velocity.
        outflow: the net flux that the cells carry into each node.
        exit_rate: what leaves the reach at each node, for each unit of density.
        robin_rate: the diffusive part of that.
        fixed: the nodes that have the Dirichlet condition 0.
        junction: how it passes from the outlet to the inlet, in a reach that repeats.
        reaction: the size of the local rates. SUPG's tau stays below the time in which they act.
    """

    elements: Elements
    capacity: FloatArray
    diffusion: FloatArray
    diffusion_matrix: EdgeMatrix
    flux: FloatArray
    nodal_flux: FloatArray
    outflow: FloatArray
    exit_rate: FloatArray
    robin_rate: FloatArray
    fixed: BoolArray
    junction: Junction | None = None
    weight: FloatArray | None = None
    reaction: FloatArray = field(default_factory=lambda: np.zeros(1))

    def weighted(self, weight: FloatArray | None) -> "Transport":
        """The same transport under another weight."""
        return self if weight is self.weight else replace(self, weight=weight)

    def tilted(self, steepness: float, distance: FloatArray) -> "Transport":
        """Under the weight `steepness` (1/m) times the distance along the river."""
        if not steepness:
            return self
        junction = self.junction and replace(self.junction, steepness=steepness)
        return replace(self, weight=steepness * distance, junction=junction)

    def weight_effect(self, change: FloatArray, density: FloatArray, value: FloatArray) -> float:
        """The derivative of value times transport times density, as the weight gains `change`."""
        elements, slope = self.elements, self.elements.gradient(change)
        crossed = elements.mean(density) * elements.gradient(value)
        crossed -= elements.mean(value) * elements.gradient(density)
        on_cells = self._weighted_flux * elements.mean(density * value) + self.conductance * crossed
        return float((slope * on_cells).sum(axis=0) @ elements.cell_areas)

    def diffusing(self, factor: float) -> "Transport":
        """The same transport, with its diffusion multiplied by a factor."""
        return replace(
            self,
            diffusion=factor * self.diffusion,
            diffusion_matrix=self.diffusion_matrix.scale_columns(np.array([factor])),
            exit_rate=self.exit_rate + (factor - 1) * self.robin_rate,
            robin_rate=factor * self.robin_rate,
        )

    def reacting(self, loss: FloatArray) -> "Transport":
        """The same transport, with SUPG suited to a local loss this large."""
        # Below this, tau would change by under 2 %, which is not worth a new assembly.
        if self._tau.max() * np.abs(loss).max() < 0.1:
            return self
        return replace(self, reaction=np.abs(loss))

    def restricted(self, patch: BoolArray) -> tuple["Transport", IntArray, IntArray]:
        """The same with a Dirichlet condition round a patch; and its nodes and cells."""
        cells = np.asarray(patch[self.elements.corners].any(axis=0))
        elements, nodes = self.elements.submesh(cells)
        conductance = self.conductance[cells]
        part = Transport(
            elements=elements,
            capacity=self.capacity[nodes],
            diffusion=at(self.diffusion, nodes),
            diffusion_matrix=elements.assemble(forms.diffusion, {"conductance": conductance}),
            flux=self.flux[:, cells],
            nodal_flux=self.nodal_flux[:, nodes],
            outflow=self.outflow[nodes],
            exit_rate=self.exit_rate[nodes],
            robin_rate=self.robin_rate[nodes],
            fixed=(self.fixed | ~patch)[nodes],
            weight=None if self.weight is None else self.weight[nodes],
            reaction=at(self.reaction, nodes),
        )
        return part, nodes, np.flatnonzero(cells)

    @cached_property
    def volumes(self) -> FloatArray:
        return self.capacity * self.elements.node_areas

    @cached_property
    def velocity(self) -> FloatArray:
        """(dimension, nodes), recovered from the cells."""
        return np.asarray(
            self.elements.recover(self.flux)
            / self.elements.recover(self.elements.mean(self.capacity)[None])
        )

    @cached_property
    def conductance(self) -> FloatArray:
        """Capacity times diffusion, on the cells."""
        return self.elements.mean(self.capacity * self.diffusion)

    @cached_property
    def peclet(self) -> FloatArray:
        """Each cell's Péclet number."""
        return forms.peclet_numbers(self.elements, self._weighted_flux, self.conductance)

    @cached_property
    def advective_nodes(self) -> BoolArray:
        """Where the cells are so long for the current that SUPG can undershoot."""
        return self.elements.sum_to_nodes(np.where(self.peclet > SAFE_PECLET, 1.0, 0.0)) > 0

    @property
    def slowest_rate(self) -> float:
        """A rate far below that of diffusion along the whole domain."""
        extent = np.linalg.norm(np.ptp(self.elements.points, axis=0))
        return float(1e-4 * self.diffusion.min() / extent**2)

    @property
    def is_lossless(self) -> bool:
        """Whether an even density stays as it is: the water brings in all that it takes out."""
        return not self.fixed.any() and bool((self.exit_rate == self.outflow).all())

    def scheme(self, upwinded: BoolArray) -> Scheme:
        """SUPG, with discrete upwinding at these nodes."""
        return blend(self.supg, self.upwind, upwinded) if upwinded.any() else self.supg

    @cached_property
    def supg(self) -> Scheme:
        """The default: second order, but it can undershoot where the Péclet number is above 1."""
        elements, rate = self.elements, self.reaction + np.abs(self._potential)
        on_cells = rate if rate.size == 1 else elements.mean(rate)
        offset = self._offset / np.sqrt(1 + (2 * self._tau * on_cells) ** 2)
        fields = {"flux": self._weighted_flux, "offset": offset}
        mass = elements.assemble(forms.streamline_mass, fields).plus_diagonal(elements.node_areas)
        stiffness = self._galerkin + elements.assemble(forms.streamline_diffusion, fields)
        mass = mass.scale_columns(self.capacity)
        return self._joined(Scheme(stiffness, mass, self._potential, self.fixed))

    @cached_property
    def upwind(self) -> Scheme:
        """Monotone and conservative, by discrete upwinding (Kuzmin and Turek 2002)."""
        galerkin = self._galerkin
        added = np.maximum(np.maximum(galerkin.upper, galerkin.lower), 0.0)
        stiffness = galerkin + EdgeMatrix.with_row_sums(galerkin.graph, -added, -added)
        return self._joined(Scheme.lumped(stiffness, self.volumes, self._potential, self.fixed))

    @cached_property
    def symmetric(self) -> Scheme:
        """The symmetric part of the Galerkin scheme, lumped."""
        stiffness = self.diffusion_matrix.plus_diagonal(self.exit_rate - self.outflow / 2)
        return Scheme.lumped(stiffness, self.volumes, self._potential, self.fixed)

    @cached_property
    def advection(self) -> EdgeMatrix:
        return self.elements.assemble(forms.advection, {"flux": self._weighted_flux})

    def _joined(self, scheme: Scheme) -> Scheme:
        return self.junction.joined(scheme) if self.junction else scheme

    @cached_property
    def _weighted_flux(self) -> FloatArray:
        if self.weight is None:
            return self.flux
        return self.flux - 2 * self.conductance * self.elements.gradient(self.weight)

    @cached_property
    def _potential(self) -> FloatArray:
        """v . grad psi - D |grad psi|^2, at the nodes."""
        if self.weight is None:
            return np.zeros(1)
        slope = self.elements.gradient(self.weight)
        on_cells = ((self.flux - self.conductance * slope) * slope).sum(axis=0)
        return self.elements.sum_to_nodes(on_cells * self.elements.cell_areas) / self.volumes

    @cached_property
    def _offset(self) -> FloatArray:
        return forms.upwind_offset(self.elements, self._weighted_flux, self.conductance)

    @cached_property
    def _tau(self) -> FloatArray:
        flux = np.maximum((self._weighted_flux**2).sum(axis=0), 1e-300)
        capacity = self.elements.mean(self.capacity)
        return np.asarray(np.sqrt((self._offset**2).sum(axis=0) / flux) * capacity)

    @cached_property
    def _galerkin(self) -> EdgeMatrix:
        advection = self.advection
        if self.weight is None:
            return (self.diffusion_matrix + advection).plus_diagonal(self.exit_rate)
        # In skew form, the weight's kinks cannot pull an eigenvalue below the symmetric part's.
        skew = (advection.upper - advection.lower) / 2
        nothing = np.zeros_like(advection.diagonal)
        return self.symmetric.stiffness + EdgeMatrix(advection.graph, nothing, skew, -skew)
