"""The wood-debris model of Viss (2016). Several of these species compete for the same wood."""

from dataclasses import dataclass

import numpy as np

from fem2d.models.model import Model, Rates, StageMatrix
from fem2d.rates.quantities import Rate, rate
from hydraulics.types import FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class WoodDebris(Model):
    """Drifters arrive from upstream, latch on to wood, grow there, and leave when it is crowded.

    In the paper's symbols, `latching` is alpha, `blocking` h, `leaving` gamma, `displacement` eta
    and `growth` r. The paper has no diffusion, and without one there is no R0.
    """

    stages = ("drift", "attached")
    newborn_stage = "attached"
    simulation_rates = ("capacity", "blocking", "displacement", "inflow_density")

    latching: Rate = rate("1/s")
    leaving: Rate = rate("1/s", positive=True)
    growth: Rate = rate("1/s")
    capacity: Rate = rate("1/m^2", positive=True)
    blocking: Rate = rate("m^4", default=0.0)
    displacement: Rate = rate("m^2/s", default=0.0)
    inflow_density: Rate = rate("1/m^3", default=0.0)
    diffusion: Rate = rate("m^2/s", default=0.0)

    def losses(self, rates: Rates) -> StageMatrix:
        latching, leaving = rates["latching"], rates["leaving"]
        return [[latching, -leaving], [-latching, leaving + rates.get("mortality", 0.0)]]

    def births(self, rates: Rates) -> StageMatrix:
        return [[0.0, 0.0], [0.0, rates["growth"]]]

    def r_loc(self, rates: Rates) -> FloatArray:
        """Nothing dies at low density, so this is the growth during one stay on the wood."""
        return np.asarray(rates["growth"] / rates["leaving"])

    def crowding(self, rates: Rates, numbers: Rates, depth: FloatArray) -> Rates:
        attached = numbers["attached"]
        return {"wood": attached, "blocked": rates["blocking"] * attached**2}

    def crowded(self, rates: Rates, crowding: Rates) -> Rates:
        return {
            **rates,
            "latching": rates["latching"] / (1 + crowding["blocked"]),
            "leaving": rates["leaving"] + rates["displacement"] * crowding["wood"],
            "mortality": rates["growth"] * crowding["wood"] / rates["capacity"],
        }
