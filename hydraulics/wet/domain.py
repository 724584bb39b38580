"""The water that a population lives in, ready for a transport operator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from hydraulics.fem.elements import Elements, diffusion
from hydraulics.fem.matrix import EdgeMatrix
from hydraulics.types import BoolArray, FloatArray, IntArray
from hydraulics.wet.distance import river_distance


@dataclass(frozen=True, eq=False)
class Openings:
    """The facets where water enters or leaves: edges in 2D, end nodes in 1D.

    Attributes:
        facets: (facets, dimension) node numbers.
        boundary: (facets,) which of the flow's boundaries each belongs to.
        upstream: (facets,) whether that boundary is an inflow.
        outward: (facets, dimension) unit discharge out of the domain at each of their nodes.
    """

    facets: IntArray
    boundary: IntArray
    upstream: BoolArray
    outward: FloatArray

    def select(self, chosen: BoolArray | IntArray) -> "Openings":
        return Openings(
            self.facets[chosen], self.boundary[chosen], self.upstream[chosen], self.outward[chosen]
        )

    def integrate(self, points: FloatArray, values: FloatArray) -> FloatArray:
        """(facets, dimension): each node's share of the integral of values along its facet."""
        if self.facets.shape[1] == 1:
            return values
        ends = points[self.facets]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        return np.asarray(lengths[:, None] * (2 * values + values[:, ::-1]) / 6)

    def sum_to_nodes(self, shares: FloatArray, node_count: int) -> FloatArray:
        return np.bincount(self.facets.ravel(), shares.ravel(), node_count).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Domain:
    """A wholly wet mesh. On a line, depth is cross-section area and unit discharge is discharge.

    Attributes:
        elements: the mesh, with `origin` taken off its coordinates to keep their precision.
        unit_discharge: (nodes, dimension) as imported, before it is balanced.
        openings: their discharges sum to 0 on each connected piece.
        interpolation: (nodes, nodes of the input).
        unrefined: the domain that this one was refined from, if any.
        given_distance: stands for `river_distance`, where several flows must agree on it.
        ancestors: for each cell, the cell of the `unrefined` domain that it lies in.
    """

    elements: Elements
    origin: FloatArray
    depth: FloatArray
    unit_discharge: FloatArray
    openings: Openings
    interpolation: csr_array
    unrefined: "Domain | None" = None
    _from_unrefined: csr_array | None = None
    given_distance: FloatArray | None = None
    ancestors: IntArray | None = None

    @property
    def map_points(self) -> FloatArray:
        return self.elements.points + self.origin

    @property
    def area(self) -> float:
        return float(self.elements.cell_areas.sum())

    @property
    def from_unrefined(self) -> csr_array:
        """The interpolation from the nodes of the `unrefined` domain."""
        if self._from_unrefined is None:
            return eye_array(self.elements.node_count, format="csr")
        return self._from_unrefined

    @cached_property
    def river_distance(self) -> FloatArray:
        """At each node, in m along the river from the furthest inflow."""
        if self.given_distance is not None:
            return self.given_distance
        if self.unrefined:
            return np.asarray(self.from_unrefined @ self.unrefined.river_distance)
        openings, ends = self.openings, np.full(self.elements.node_count, -1)
        ends[openings.facets] = openings.boundary[:, None]
        inflow = np.isin(ends, openings.boundary[openings.upstream])
        return river_distance(self.elements, ends, inflow)

    @cached_property
    def speed(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.unit_discharge, axis=1) / self.depth)

    @cached_property
    def cell_depth(self) -> FloatArray:
        return self.elements.mean(self.depth)

    @property
    def stiffness(self) -> EdgeMatrix:
        """The matrix of -div(depth grad u)."""
        return self.elements.assemble(diffusion, {"conductance": self.cell_depth})

    @cached_property
    def outflow(self) -> FloatArray:
        """(facets, dimension): the discharge leaving at each node of each opening, in m3/s."""
        return self.openings.integrate(self.elements.points, self.openings.outward)

    @cached_property
    def node_outflow(self) -> FloatArray:
        """The water that leaves at each node, in m3/s; negative where it enters."""
        return self.openings.sum_to_nodes(self.outflow, self.elements.node_count)

    @cached_property
    def cell_discharge(self) -> FloatArray:
        """(dimension, cells): unit discharge with no divergence and none across the banks.

        It is the nearest such field to the imported one, in kinetic energy. A spurious
        convergence left in would trap drifters and pass for a refuge.
        """
        elements = self.elements
        imported = elements.mean(self.unit_discharge.T)
        surplus = elements.weak_inflow(imported) - self.node_outflow
        if np.abs(surplus).max() <= 1e-13 * np.abs(self.outflow).sum():
            return imported
        return imported - self.cell_depth * self.potential_gradient(surplus)

    def potential_gradient(self, sources: FloatArray) -> FloatArray:
        """(dimension, cells): grad u, where -div(depth grad u) has these `sources` at the nodes."""
        factors = self.stiffness.factorise(self.elements.graph.anchors(self.depth))
        return self.elements.gradient(factors.solve(sources))

    @cached_property
    def balancing_velocity(self) -> FloatArray:
        """(dimension, cells): what balancing has taken off the velocity, in m/s."""
        return (self.elements.mean(self.unit_discharge.T) - self.cell_discharge) / self.cell_depth

    @property
    def discharge_correction(self) -> float:
        """How far balancing moved the unit discharge, as a share of its root mean square."""
        imported = self.elements.mean(self.unit_discharge.T)
        areas = self.elements.cell_areas
        size = (imported**2).sum(axis=0) @ areas
        change = ((self.cell_discharge - imported) ** 2).sum(axis=0) @ areas
        return float(np.sqrt(change / size)) if size > 0 else 0.0
