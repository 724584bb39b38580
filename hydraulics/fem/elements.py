"""Linear elements on a mesh of lines or triangles."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import skfem
from scipy.sparse import csc_array, csr_array
from skfem.helpers import dot, grad

from hydraulics.fem import work
from hydraulics.fem.matrix import EdgeMatrix, Graph
from hydraulics.geometry.triangles import edge_keys
from hydraulics.types import BoolArray, FloatArray, IntArray

#: The corners that each side of a cell joins, by dimension.
_SIDES = {1: [(0, 1)], 2: [(0, 1), (1, 2), (2, 0)]}

#: The weak form of -div(conductance grad u).
diffusion = skfem.BilinearForm(lambda u, v, w: w.conductance * dot(grad(u), grad(v)))


class Elements:
    """`points` is (nodes, dimension) and `cells` is (cells, dimension + 1).

    Coefficients are constant on each cell, so one quadrature point integrates every form that
    has a gradient in it exactly. Terms without one are lumped on the nodes.
    """

    def __init__(self, points: FloatArray, cells: IntArray) -> None:
        self.points = points
        self.cells = cells
        self.node_count, self.dimension = points.shape

    @cached_property
    def basis(self) -> skfem.Basis:
        nodes, cells = np.ascontiguousarray(self.points.T), self.corners
        if self.dimension == 1:
            mesh, element = skfem.MeshLine1(nodes, cells), skfem.ElementLineP1()
        else:
            mesh, element = skfem.MeshTri1(nodes, cells, sort_t=False), skfem.ElementTriP1()
        centre = np.full((self.dimension, 1), 1 / (self.dimension + 1))
        quadrature = (centre, np.array([1 / self.dimension]))
        return skfem.Basis(mesh, element, quadrature=quadrature, disable_doflocs=True)

    @cached_property
    def cell_areas(self) -> FloatArray:
        """Areas of the cells; their lengths on a line."""
        return np.asarray(self.basis.dx[:, 0])

    @cached_property
    def node_areas(self) -> FloatArray:
        """The share of the cells' area that each node stands for."""
        return self.sum_to_nodes(self.cell_areas)

    @cached_property
    def shape_gradients(self) -> list[FloatArray]:
        """For each corner, (dimension, cells): the gradient of its shape function."""
        return [function[0].grad[..., 0] for function in self.basis.basis]

    @cached_property
    def _edge_numbers(self) -> tuple[IntArray, IntArray]:
        sides = self.corners[_SIDES[self.dimension], :].transpose(0, 2, 1)
        keys = edge_keys(sides, self.node_count)
        unique, inverse = np.unique(keys, return_inverse=True)
        return np.array(np.divmod(unique, self.node_count)).T, inverse.reshape(keys.shape)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.points, self._edge_numbers[0])

    @property
    def cell_edges(self) -> IntArray:
        """(sides, cells): the edge that joins corners k and k + 1."""
        return self._edge_numbers[1]

    @cached_property
    def corners(self) -> IntArray:
        """(corners, cells): `cells` transposed, laid out for speed."""
        return np.ascontiguousarray(self.cells.T)

    @cached_property
    def _to_cells(self) -> csr_array:
        corners, size = len(self.corners), self.cells.size
        columns, shape = self.cells.astype(np.int32).ravel(), (len(self.cells), self.node_count)
        starts = np.arange(0, size + 1, corners, dtype=np.int32)
        return csr_array((np.full(size, 1 / corners), columns, starts), shape)

    @cached_property
    def _to_nodes(self) -> csc_array:
        return self._to_cells.T

    def submesh(self, cells: BoolArray) -> tuple["Elements", IntArray]:
        """These cells alone, and the numbers that their nodes have here."""
        used = np.zeros(self.node_count, dtype=bool)
        used[self.cells[cells]] = True
        number = np.cumsum(used) - 1
        part, order = Elements(self.points[used], number[self.cells[cells]]), self.graph.order
        # What parts the whole mesh parts these cells too.
        part.graph.order = number[order[used[order]]]
        return part, np.flatnonzero(used)

    def mean(self, nodal: FloatArray) -> FloatArray:
        """Cell means of values whose last axis runs over the nodes."""
        if nodal.ndim == 1:
            return np.asarray(self._to_cells @ nodal)
        return np.array([self.mean(row) for row in nodal])

    def gradient(self, nodal: FloatArray) -> FloatArray:
        """(dimension, cells)."""
        pairs = zip(self.shape_gradients, self.corners, strict=True)
        return np.asarray(sum(slope * nodal[corner] for slope, corner in pairs))

    def sum_to_nodes(self, per_cell: FloatArray) -> FloatArray:
        return np.asarray(self._to_nodes @ per_cell)

    def recover(self, on_cells: FloatArray) -> FloatArray:
        """(dimension, nodes): the area-weighted mean of a vector on the cells round each node."""
        sums = [self.sum_to_nodes(component * self.cell_areas) for component in on_cells]
        return np.array(sums) / self.node_areas

    def weak_inflow(self, flux: FloatArray) -> FloatArray:
        """The net amount that a flux, (dimension, cells), carries into each node's share."""
        pairs = zip(self.shape_gradients, self.corners, strict=True)
        return np.asarray(
            sum(
                np.bincount(corner, (slope * flux).sum(axis=0) * self.cell_areas, self.node_count)
                for slope, corner in pairs
            )
        )

    def assemble(self, form: skfem.BilinearForm, on_cells: Mapping[str, FloatArray]) -> EdgeMatrix:
        """Assemble a form whose coefficients, by name, have cells as their last axis."""
        fields = {name: values[..., None] for name, values in on_cells.items()}
        corners, graph = self.corners, self.graph
        work.spend(work.ASSEMBLY, self.node_count)
        # scikit-fem lays the local matrices out as (trial, test, cell).
        local = form.elemental(self.basis, **fields).data.reshape(len(corners), len(corners), -1)
        diagonal = np.zeros(self.node_count)
        for k, corner in enumerate(corners):
            diagonal += np.bincount(corner, local[k, k], self.node_count)
        upper, lower = np.zeros(len(graph.edges)), np.zeros(len(graph.edges))
        for (a, b), edges in zip(_SIDES[self.dimension], self.cell_edges, strict=True):
            rises = corners[a] < corners[b]
            upper += np.bincount(edges, np.where(rises, local[b, a], local[a, b]), upper.size)
            lower += np.bincount(edges, np.where(rises, local[a, b], local[b, a]), lower.size)
        return EdgeMatrix(graph, diagonal, upper, lower)

    def share_above(self, nodal: FloatArray, widths: FloatArray | None = None) -> float:
        """The share of the area on which a field, linear on each cell, is above 0."""
        values = nodal[self.corners]
        shares = (values.min(axis=0) > 0).astype(np.float64)
        crossed = (values.max(axis=0) > 0) & (shares == 0)
        low, *middle, high = np.sort(values[:, crossed], axis=0)
        part = high / (high - low)
        if middle:
            with np.errstate(divide="ignore", invalid="ignore"):
                tip = part * high / (high - middle[0])
                part = np.where(middle[0] > 0, 1 - (1 - part) * low / (low - middle[0]), tip)
        shares[crossed] = part
        areas = self.cell_areas if widths is None else self.cell_areas * self.mean(widths)
        return float(np.average(shares, weights=areas))

    def locate(self, point: FloatArray) -> FloatArray | None:
        """Each node's shape function at a point; None where it is outside the mesh."""
        offset = point[:, None] - self.mean(self.points.T)
        weights = np.array([(slope * offset).sum(axis=0) for slope in self.shape_gradients])
        weights += 1 / len(weights)
        cell = int(np.argmax(weights.min(axis=0)))
        if not weights[:, cell].min() > -1e-6:
            return None
        inside = np.maximum(weights[:, cell], 0.0)
        nodal = np.zeros(self.node_count)
        nodal[self.cells[cell]] = inside / inside.sum()
        return nodal


def edge_interpolation(count: int, edges: IntArray, fractions: FloatArray) -> csr_array:
    """(edges, count): takes nodal values to a point part of the way along each edge."""
    weights = np.column_stack([1 - fractions, fractions]).ravel()
    rows = np.repeat(np.arange(len(edges)), 2)
    return csr_array((weights, (rows, edges.ravel())), shape=(len(edges), count))
