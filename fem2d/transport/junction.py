"""How a moving stage crosses the seam of a reach that repeats.

The current carries it over by an upwind flux. An interior penalty (Arnold 1982) holds its density
continuous, and so lets it diffuse across.
"""

from dataclasses import dataclass, replace

import numpy as np

from fem2d.transport.scheme import Scheme
from hydraulics.fem.matrix import EdgeMatrix, Graph
from hydraulics.types import FloatArray, IntArray
from hydraulics.wet.domain import Domain
from hydraulics.wet.seam import Seam

#: The penalty acts as a gap of this share of a cell. A wider one would lengthen the reach, and a
#: narrower one would mix the water across it where the two ends' nodes do not match.
_GAP = 0.02


@dataclass(frozen=True, eq=False)
class Junction:
    """Each array runs over the seam's links.

    Attributes:
        carried: the flux from the outlet to the inlet, for each unit of density.
        conductance: capacity times diffusion times width.
        gap: in m.
        steepness: that of the weight along the river, in 1/m.
    """

    graph: Graph
    carried: FloatArray
    conductance: FloatArray
    gap: FloatArray
    steepness: FloatArray | float = 0.0

    @classmethod
    def of(cls, domain: Domain, seam: Seam, outward: FloatArray, mixing: FloatArray) -> "Junction":
        """`outward` is the flux at each node of each opening, and `mixing` capacity times D."""
        elements, openings = domain.elements, domain.openings

        def on_links(values: FloatArray) -> FloatArray:
            shares = openings.integrate(elements.points, values)
            return openings.sum_to_nodes(shares, elements.node_count)[seam.ends] * seam.portions

        leaving, entering = on_links(outward)
        conductance = 2 / (1 / on_links(mixing[openings.facets])).sum(axis=0)
        # A node at an end stands for half of a cell's length.
        lengths = (
            2 * elements.node_areas[seam.ends] * seam.portions / on_links(np.ones_like(outward))
        )
        return cls(seam.graph, (leaving - entering) / 2, conductance, _GAP * lengths.min(axis=0))

    def restricted(self, graph: Graph, nodes: IntArray) -> "Junction | None":
        """On the part of the mesh that has this `graph` and these `nodes`; None with no links."""
        ends = self.graph.edges[-self.gap.size :]
        kept = np.isin(ends, nodes).all(axis=1)
        if not kept.any():
            return None
        links = (values[kept] for values in (self.carried, self.conductance, self.gap))
        return Junction(graph.with_links(np.searchsorted(nodes, ends[kept])), *links)

    def tilted(self, steepness: FloatArray) -> "Junction":
        """Under a weight of this steepness at each node, in 1/m."""
        return replace(self, steepness=steepness[self.graph.low[-self.gap.size :]])

    def joined(self, scheme: Scheme) -> Scheme:
        """A scheme on the mesh, with the links added."""
        penalty, pull = self.conductance / self.gap, self.steepness * self.conductance
        forward, backward = penalty + self.carried.clip(0), penalty - self.carried.clip(max=0)
        on_edges = np.zeros_like(scheme.stiffness.upper)
        # The weight's own flux passes straight through, which spares the penalty a jump.
        sums = self.graph.sum_to_nodes(np.append(on_edges, pull), np.append(on_edges, -pull))
        links = EdgeMatrix.with_row_sums(
            self.graph, np.append(on_edges, -forward), np.append(on_edges, -backward), sums
        )
        stiffness, mass = self._padded(scheme.stiffness) + links, self._padded(scheme.mass)
        return Scheme(stiffness, mass, scheme.potential, scheme.fixed)

    def _padded(self, matrix: EdgeMatrix) -> EdgeMatrix:
        upper = np.pad(matrix.upper, (0, self.gap.size))
        # A lumped mass has one array of zeros for both.
        lower = upper if matrix.lower is matrix.upper else np.pad(matrix.lower, (0, self.gap.size))
        return EdgeMatrix(self.graph, matrix.diagonal, upper, lower)
