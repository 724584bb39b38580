"""Crawling on the bed: div(a e B) - div(D_b grad B), where e points against the current."""

from dataclasses import replace

import numpy as np

from fem2d.transport.junction import Junction
from fem2d.transport.operator import Transport
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain
from hydraulics.wet.seam import Seam

#: In m/s: in a slower current than this, the urge to go upstream fades in proportion.
FELT_CURRENT = 0.01


def crawling(
    domain: Domain,
    widths: FloatArray,
    diffusion: FloatArray,
    speed: FloatArray,
    fixed: BoolArray,
    seam: Seam | None,
) -> Transport:
    """No crawler crosses a bank, or an end that is neither hostile (`fixed`) nor joined."""
    elements, nothing = domain.elements, np.zeros(widths.size)
    # The flux of crawlers for each unit of discharge, at the nodes.
    urge = -speed * widths / (domain.depth * np.maximum(domain.speed, FELT_CURRENT))
    flux = elements.mean(urge * domain.unit_discharge.T)
    transport = Transport(
        elements=elements,
        capacity=widths,
        diffusion=diffusion,
        flux=flux,
        outflow=elements.weak_inflow(flux),
        exit_rate=nothing,
        robin_rate=nothing,
        fixed=fixed,
    )
    if seam is None:
        return transport
    outward = urge[domain.openings.facets] * domain.openings.outward
    return replace(transport, junction=Junction.of(domain, seam, outward, widths * diffusion))
