"""Drift: T u = div(h v u - h D grad u) / h, for a density u per volume."""

import numpy as np

from fem2d.transport.ends import Downstream, Robin, Upstream, hostile_nodes, is_hostile
from fem2d.transport.junction import Junction
from fem2d.transport.operator import Transport
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain
from hydraulics.wet.seam import Seam


def drift(
    domain: Domain,
    diffusion: FloatArray,
    upstream: Upstream = "no-flux",
    downstream: Downstream = "free",
    seam: Seam | None = None,
) -> Transport:
    """Transport by the current, with a diffusion given at the nodes or of shape (1,).

    Water that leaves takes its drifters along, and water that enters brings none. That is
    no-flux at an inlet and free at an outlet, and stays sound where the current turns back. With a
    `seam`, what leaves at the outlet enters at the inlet instead.
    """
    elements, openings = domain.elements, domain.openings
    conductance = domain.depth * diffusion
    carried = np.maximum(domain.outflow, 0.0) * (seam is None)
    diffused = np.zeros_like(carried)
    for end, here in ((upstream, openings.upstream), (downstream, ~openings.upstream)):
        if isinstance(end, Robin) and not is_hostile(end):
            shares = openings.integrate(elements.points, conductance[openings.facets])
            diffused[here] = shares[here] * end.density / end.gradient
            carried[here] = domain.outflow[here]
    robin_rate = openings.sum_to_nodes(diffused, elements.node_count)
    return Transport(
        elements=elements,
        capacity=domain.depth,
        diffusion=diffusion,
        flux=domain.cell_discharge,
        outflow=domain.node_outflow,
        exit_rate=openings.sum_to_nodes(carried, elements.node_count) + robin_rate,
        robin_rate=robin_rate,
        fixed=hostile_nodes(domain, upstream, downstream),
        junction=Junction.of(domain, seam, openings.outward, conductance) if seam else None,
    )
