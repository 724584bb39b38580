"""The drift-only model of McKenzie, Jin, Jacobsen and Lewis (2012)."""

from dataclasses import dataclass

from fem2d.models.model import Model, Rates, StageMatrix, logistic
from fem2d.rates.quantities import Rate, rate
from hydraulics.types import FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class DriftOnly(Model):
    """Individuals spend their whole lives in the water, as plankton do."""

    stages = ("drift",)
    newborn_stage = "drift"
    simulation_rates = ("capacity",)

    birth: Rate = rate("1/s")
    mortality: Rate = rate("1/s", positive=True)
    diffusion: Rate = rate("m^2/s", positive=True)
    capacity: Rate | None = rate("1/m^3", default=None, positive=True)

    def losses(self, rates: Rates) -> StageMatrix:
        return [[rates["mortality"]]]

    def births(self, rates: Rates) -> StageMatrix:
        return [[rates["birth"]]]

    def crowding(self, rates: Rates, numbers: Rates, depth: FloatArray) -> Rates:
        return {"water": numbers["drift"] / depth}

    def crowded(self, rates: Rates, crowding: Rates) -> Rates:
        return logistic(rates, "mortality", crowding["water"])
