"""The transport operator T u = div(h v u - h D grad u) / h on a wet domain."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.special import exprel

from fem2d.transport import forms
from fem2d.transport.ends import Downstream, Robin, Upstream, is_hostile
from fem2d.transport.scheme import Scheme
from hydraulics.errors import InputError
from hydraulics.fem.matrix import EdgeMatrix
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

_Solution = TypeVar("_Solution")
#: How far round a fault the upwind scheme reaches in each attempt, before it is used everywhere.
_WIDENING_RINGS = (1, 2, 3, 4, 8, 16)


class Transport:
    """Transport with a given diffusion (at the nodes, or shape (1,)) and conditions at the ends.

    With a `weight` psi, it is discretised after substituting u = exp(psi) w for densities and
    z = exp(-psi) y for fates. That leaves the eigenvalues as they are, and with the right psi
    it removes the exponential growth that a mesh and floating point cannot follow.
    """

    def __init__(
        self,
        domain: Domain,
        diffusion: FloatArray,
        upstream: Upstream = "no-flux",
        downstream: Downstream = "free",
        weight: FloatArray | None = None,
        closed: BoolArray | None = None,
    ) -> None:
        self.domain = domain
        self.diffusion = diffusion
        self.upstream: Upstream = upstream
        self.downstream: Downstream = downstream
        self.weight = weight
        elements = domain.elements
        self.volumes = domain.depth * elements.node_areas
        self.conductance = elements.mean(domain.depth * diffusion)
        self.fixed, self.exit_rate, self.robin_rate = self._end_conditions()
        if closed is not None:
            self.fixed = self.fixed | closed
        #: What is left of the discharge under the weight.
        self.discharge = domain.cell_discharge
        self._potential: FloatArray = np.zeros(1)
        self._reaction: FloatArray = np.zeros(1)
        if weight is not None:
            slope = elements.gradient(weight)
            pull = self.conductance * slope
            on_cells = ((self.discharge - pull) * slope).sum(axis=0) * elements.cell_areas
            self._potential = elements.sum_to_nodes(on_cells) / self.volumes
            self.discharge = self.discharge - 2 * pull

    def weighted(self, weight: FloatArray | None) -> "Transport":
        """The same transport under another weight."""
        return self if weight is self.weight else self._variant(weight, self.fixed)

    def closing(self, nodes: BoolArray) -> "Transport":
        """The same transport, with these nodes made hostile."""
        return self._variant(self.weight, self.fixed | nodes)

    def reacting(self, loss: FloatArray) -> "Transport":
        """The same transport, with SUPG eased where a loss this large acts within one cell."""
        if self._tau.max() * np.abs(loss).max() < 0.2:
            return self
        other = copy(self)
        other._reaction = np.abs(loss)
        vars(other).pop("supg", None)
        return other

    def _variant(self, weight: FloatArray | None, closed: BoolArray) -> "Transport":
        other = Transport(
            self.domain, self.diffusion, self.upstream, self.downstream, weight, closed
        )
        other._diffusion, other._reaction = self._diffusion, self._reaction
        return other

    @property
    def slowest_rate(self) -> float:
        """A rate far below that of diffusion along the whole domain."""
        extent = np.linalg.norm(np.ptp(self.domain.elements.points, axis=0))
        return float(1e-4 * self.diffusion.min() / extent**2)

    @cached_property
    def peclet(self) -> FloatArray:
        """Each cell's Péclet number."""
        return forms.peclet_numbers(self.domain.elements, self.discharge, self.conductance)

    @cached_property
    def supg(self) -> Scheme:
        """The default: second order, but it can undershoot where the Péclet number is above 1."""
        elements = self.domain.elements
        offset = self._offset * self._easing()
        on_cells = {"discharge": self.discharge, "offset": offset}
        mass = elements.assemble(forms.streamline_mass, on_cells).plus_diagonal(elements.node_areas)
        stiffness = self._galerkin + elements.assemble(forms.streamline_diffusion, on_cells)
        return Scheme(stiffness, mass.scale_columns(self.domain.depth), self._potential, self.fixed)

    @cached_property
    def upwind(self) -> Scheme:
        """Monotone and conservative: Galerkin with the least diffusion added on each edge."""
        galerkin = self._galerkin
        added = np.maximum(np.maximum(galerkin.upper, galerkin.lower), 0.0)
        return self._lumped(galerkin + EdgeMatrix.with_row_sums(galerkin.graph, -added, -added))

    @cached_property
    def fitted(self) -> Scheme:
        """Monotone, with Scharfetter-Gummel fluxes, which get steep slopes right. Unweighted."""
        elements = self.domain.elements
        graph = elements.graph

        def on_edges(on_cells: FloatArray) -> FloatArray:
            return np.asarray(
                sum(np.bincount(side, on_cells, len(graph.edges)) for side in elements.cell_edges)
            )

        along = (graph.points[graph.high] - graph.points[graph.low]).T
        pairs = zip(self.domain.cell_discharge, along, strict=True)
        rise = sum(on_edges(q) * step for q, step in pairs) / on_edges(self.conductance)
        rise = np.clip(rise, -300, 300)
        coupling = np.maximum(-self._diffusion.upper, 0.0)
        upper, lower = -coupling / exprel(-rise), -coupling / exprel(rise)
        stiffness = EdgeMatrix.with_row_sums(graph, upper, lower, self.exit_rate)
        return replace(self._lumped(stiffness), potential=np.zeros(1))

    @property
    def is_lossless(self) -> bool:
        """Whether an even density stays as it is: the water brings in all that it takes out."""
        return not self.fixed.any() and bool((self.exit_rate == self.domain.node_outflow).all())

    @cached_property
    def symmetric(self) -> Scheme:
        """The symmetric part of the Galerkin scheme, since the discharge has no divergence."""
        at_ends = self.exit_rate - self.domain.node_outflow / 2
        return self._lumped(self._diffusion.plus_diagonal(at_ends))

    @cached_property
    def hostile_layer(self) -> BoolArray:
        """Nodes beside a hostile end whose cells are too long for the fall to 0 there."""
        elements = self.domain.elements
        nodes = np.zeros_like(self.fixed)
        if self.fixed.any():
            beside = self.fixed[elements.corners].any(axis=0)
            nodes[elements.cells[beside & (self.peclet > 0.5)]] = True
        return nodes

    @cached_property
    def advection(self) -> EdgeMatrix:
        return self.domain.elements.assemble(forms.advection, {"discharge": self.discharge})

    def limited(self, attempt: Callable[[Scheme], tuple[_Solution, BoolArray]]) -> _Solution:
        """Solve with SUPG, then again with the upwind scheme round any node out of bounds.

        `attempt` solves with a scheme, and returns the solution with its faulty nodes.
        """
        solution, faults = attempt(self.supg)
        mended = np.zeros_like(faults)
        for rings in _WIDENING_RINGS:
            if not faults.any():
                return solution
            mended |= self.supg.graph.grow(faults, rings)
            solution, faults = attempt(self.supg.blend(self.upwind, mended))
        return attempt(self.upwind)[0] if faults.any() else solution

    @cached_property
    def _offset(self) -> FloatArray:
        return forms.upwind_offset(self.domain.elements, self.discharge, self.conductance)

    @cached_property
    def _tau(self) -> FloatArray:
        flux = np.maximum((self.discharge**2).sum(axis=0), 1e-300)
        return np.asarray(np.sqrt((self._offset**2).sum(axis=0) / flux) * self.domain.cell_depth)

    def _easing(self) -> FloatArray:
        """A factor that keeps tau below the time in which the local loss acts."""
        rate = self._reaction + np.abs(self._potential)
        on_cells = rate if rate.size == 1 else self.domain.elements.mean(rate)
        return np.asarray(1 / np.sqrt(1 + (2 * self._tau * on_cells) ** 2))

    @cached_property
    def _diffusion(self) -> EdgeMatrix:
        if self.diffusion.size == 1:
            return self.domain.stiffness.scale_columns(self.diffusion)
        return self.domain.elements.assemble(forms.diffusion, {"conductance": self.conductance})

    @cached_property
    def _galerkin(self) -> EdgeMatrix:
        advection = self.advection
        if self.weight is None:
            return (self._diffusion + advection).plus_diagonal(self.exit_rate)
        # In skew form, the weight's kinks cannot pull an eigenvalue below the symmetric part's.
        skew = (advection.upper - advection.lower) / 2
        nothing = np.zeros_like(advection.diagonal)
        return self.symmetric.stiffness + EdgeMatrix(advection.graph, nothing, skew, -skew)

    def _lumped(self, stiffness: EdgeMatrix) -> Scheme:
        nothing = np.zeros_like(stiffness.upper)
        mass = EdgeMatrix(stiffness.graph, self.volumes, nothing, nothing)
        return Scheme(stiffness, mass, self._potential, self.fixed)

    def _end_conditions(self) -> tuple[BoolArray, FloatArray, FloatArray]:
        """Hostile nodes, each node's outward flux per density, and that flux's diffusive part.

        Water that leaves takes its drifters along, and water that enters brings none. That is
        no-flux at an inlet and free at an outlet, and stays sound where the current turns back.
        """
        domain, openings = self.domain, self.domain.openings
        count = domain.elements.node_count
        fixed = np.zeros(count, dtype=bool)
        carried = np.maximum(domain.outflow, 0.0)
        diffused = np.zeros_like(carried)
        for end, here in (
            (self.upstream, openings.upstream),
            (self.downstream, ~openings.upstream),
        ):
            if is_hostile(end):
                fixed[openings.facets[here]] = True
            elif isinstance(end, Robin):
                conductance = (domain.depth * self.diffusion)[openings.facets]
                shares = openings.integrate(domain.elements.points, conductance)
                diffused[here] = shares[here] * end.density / end.gradient
                carried[here] = domain.outflow[here]
        if fixed.all():
            raise InputError("Every node lies on a hostile end. Use a mesh with more nodes.")
        robin = openings.sum_to_nodes(diffused, count)
        return fixed, openings.sum_to_nodes(carried, count) + robin, robin
