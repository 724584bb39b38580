"""Why R0 is what it is: its elasticities, from the left and right eigenvectors (Caswell 2001)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fem2d.models.model import MOVEMENT, Model, Rates
from fem2d.operators.flight import Flight
from fem2d.operators.generation import Eigenvectors
from fem2d.operators.life_cycle import ReducedLifeCycle
from fem2d.spectrum.patterns import Pattern
from fem2d.transport.operator import Transport
from hydraulics.types import FloatArray

#: The relative step of central differences in a rate.
STEP = 1e-5


def elasticity_shares(
    species: Model, rates: Rates, movements: Mapping[int, Transport], vectors: Eigenvectors
) -> dict[str, FloatArray]:
    """For each rate, each node's part in the elasticity of R0 to it."""

    def life(name: str, factor: float) -> ReducedLifeCycle:
        return ReducedLifeCycle.of(species, {**rates, name: factor * rates[name]}, list(movements))

    def by_life_cycle(name: str) -> FloatArray:
        if name in ("diffusion", *MOVEMENT):
            return np.zeros(vectors.newborn.size)
        more, less = (vectors.gains(life(name, 1 + step)) for step in (STEP, -STEP))
        return (more - less) / (2 * STEP)

    changes = {name: by_life_cycle(name) for name in rates}
    stages = zip(movements.items(), vectors.densities, vectors.values, strict=True)
    for (stage, transport), density, value in stages:
        changes["crawling" if stage else "diffusion"] -= diffusion_effect(transport, density, value)
        if stage and "upstream_crawling" in rates:
            changes["upstream_crawling"] -= flux_effect(transport, density, value)
    total = vectors.births(life("diffusion", 1.0)).sum()
    return {name: change / total if total > 0 else 0 * change for name, change in changes.items()}


def pattern_elasticities(found: Pattern) -> dict[str, FloatArray]:
    """The same for any movement and placement of births."""
    operators, flight, births = found.operators, found.generation.placement, found.births
    movements = dict(zip(operators.movements, found.generation.movements, strict=True))
    shares = elasticity_shares(operators.species, operators.rates, movements, found.vectors)
    if not isinstance(flight, Flight):
        return shares
    for name in shares.keys() & {"flight_spread", "flight_upstream", "flight_share"}:
        own = name.removeprefix("flight_")
        more, less = (
            replace(flight, **{own: (1 + step) * getattr(flight, own)}).worth(found.worth)
            for step in (STEP, -STEP)
        )
        shares[name] = births * (more - less) / (2 * STEP * found.total)
    if "egg_laying" in shares:
        shares["egg_laying"] = flight.site_effects(births, found.worth) / found.total
    return shares


def flux_effect(transport: Transport, density: FloatArray, value: FloatArray) -> FloatArray:
    """Each node's part in the derivative of value times transport times density, by log flux."""
    elements = transport.elements
    on_cells = -elements.mean(density) * elements.gradient(value)
    if transport.weight is not None:
        on_cells += elements.mean(density * value) * elements.gradient(transport.weight)
    return elements.sum_to_nodes((transport.flux * on_cells).sum(axis=0) * elements.cell_areas)


def diffusion_effect(transport: Transport, density: FloatArray, value: FloatArray) -> FloatArray:
    """Each node's part in the derivative of value times transport times density, by log D."""
    elements = transport.elements
    right, left = elements.gradient(density), elements.gradient(value)
    on_cells = right * left
    if transport.weight is not None:
        slope = elements.gradient(transport.weight)
        crossed = elements.mean(density) * left - elements.mean(value) * right
        on_cells += slope * (crossed - slope * elements.mean(density * value))
    inside = elements.sum_to_nodes(
        on_cells.sum(axis=0) * transport.conductance * elements.cell_areas
    )
    return np.asarray(inside + transport.robin_rate * density * value)
