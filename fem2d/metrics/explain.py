"""Why R0 is what it is: its elasticities, from the left and right eigenvectors (Caswell 2001)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem2d.models.model import Model, Rates
from fem2d.operators.life_cycle import ReducedLifeCycle
from fem2d.transport.operator import Transport
from hydraulics.types import FloatArray

#: The relative step of central differences in a rate.
STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Eigenvectors:
    """Those of one generation, under any one weight. The last three are (moving stages, nodes).

    Attributes:
        newborn: the right eigenvector.
        worth: the left one, as what a birth that is earned at each node adds to the future.
        densities, numbers: the time that those newborn spend in each moving stage.
        values: what an individual of each moving stage adds to the future.
    """

    newborn: FloatArray
    worth: FloatArray
    densities: FloatArray
    numbers: FloatArray
    values: FloatArray

    def births(self, life: ReducedLifeCycle) -> FloatArray:
        """At each node, the worth of the births that are earned there."""
        earned = life.direct * self.newborn + (life.fertility * self.numbers).sum(axis=0)
        return np.asarray(self.worth * earned)

    def gains(self, life: ReducedLifeCycle) -> FloatArray:
        """At each node, all that the life cycle adds to the future and takes from it."""
        entering = (life.entry * self.values).sum(axis=0) * self.newborn
        lost = (self.values[:, None] * life.losses * self.numbers).sum(axis=(0, 1))
        return np.asarray(self.births(life) + entering - lost)


def elasticity_shares(
    species: Model, rates: Rates, movements: Mapping[int, Transport], vectors: Eigenvectors
) -> dict[str, FloatArray]:
    """For each rate, each node's part in the elasticity of R0 to it."""

    def life(name: str, factor: float) -> ReducedLifeCycle:
        return ReducedLifeCycle.of(species, {**rates, name: factor * rates[name]}, list(movements))

    changes = {
        name: (vectors.gains(life(name, 1 + STEP)) - vectors.gains(life(name, 1 - STEP))) / 2 / STEP
        for name in rates
    }
    changes["diffusion"] -= diffusion_effect(movements[0], vectors.densities[0], vectors.values[0])
    total = vectors.births(life("diffusion", 1.0)).sum()
    return {name: change / total if total > 0 else 0 * change for name, change in changes.items()}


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
