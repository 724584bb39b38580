"""Distance along the river, through bends, side channels and tributaries.

As in the heat method (Crane, Weischedel and Wardetzky 2013), a smooth field gives the direction,
and a Poisson solve finds the distance whose gradient is nearest to it. Here that field is the
potential flow from the inflows to the outflows, so that lines of equal distance cross the river.
"""

import numpy as np

from hydraulics.fem.elements import Elements, diffusion
from hydraulics.fem.matrix import EdgeMatrix
from hydraulics.types import BoolArray, FloatArray, IntArray

#: Dead ends have a say of this share of the mean, which is enough to give them a distance.
_LEAST_SAY = 1e-4


def river_distance(elements: Elements, ends: IntArray, inflow: BoolArray) -> FloatArray:
    """At each node, in m from the furthest inflow. It is the same all along each open boundary.

    `ends` is the number of the open boundary that each node lies on, or -1, and `inflow` marks
    the nodes of inflows.
    """
    if elements.dimension == 1:
        return np.asarray(elements.points[:, 0] - elements.points[:, 0].min())
    is_open, nothing = ends >= 0, np.zeros(elements.node_count)
    laplacian = elements.assemble(diffusion, {"conductance": np.ones(len(elements.cells))})
    current = elements.gradient(_solved(laplacian, nothing, is_open, np.where(inflow, 0.0, 1.0)))
    # Each cell has a say in proportion to the potential flow through it.
    say = np.linalg.norm(current, axis=0)
    say = np.maximum(say, _LEAST_SAY * np.average(say, weights=elements.cell_areas))
    matrix, load = elements.assemble(diffusion, {"conductance": say}), elements.weak_inflow(current)
    free = _solved(matrix, load, elements.graph.anchors(inflow.astype(np.float64)), nothing)
    weights = elements.node_areas * is_open
    sums, totals = (np.bincount(ends + 1, each) for each in (weights * free, weights))
    distance = _solved(matrix, load, is_open, (sums / np.maximum(totals, 1e-300))[ends + 1])
    return np.asarray(np.clip(distance - distance[inflow].min(), 0, np.ptp(distance[is_open])))


def _solved(
    matrix: EdgeMatrix, load: FloatArray, fixed: BoolArray, given: FloatArray
) -> FloatArray:
    """With a Dirichlet condition of the `given` values at the `fixed` nodes."""
    known = np.where(fixed, given, 0.0)
    return known + matrix.factorise(fixed).solve(load - matrix.times(known))
