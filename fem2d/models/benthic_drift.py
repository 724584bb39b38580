"""The benthic-drift model of Jin, Huang, Blackburn and Lewis (2019)."""

from dataclasses import dataclass

from fem2d.models.model import Model, Rates, StageMatrix, logistic
from fem2d.rates.quantities import Rate, rate
from hydraulics.types import FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class BenthicDrift(Model):
    """Individuals live and breed on the bed, enter the drift, and settle again."""

    stages = ("drift", "benthic")
    newborn_stage = "benthic"
    simulation_rates = ("capacity",)

    birth: Rate = rate("1/s")
    benthic_mortality: Rate = rate("1/s", positive=True)
    drift_mortality: Rate = rate("1/s")
    drift_entry: Rate = rate("1/s")
    settling: Rate = rate("1/s")
    diffusion: Rate = rate("m^2/s", positive=True)
    capacity: Rate | None = rate("1/m^2", default=None, positive=True)

    def losses(self, rates: Rates) -> StageMatrix:
        sigma, mu = rates["settling"], rates["drift_entry"]
        return [
            [sigma + rates["drift_mortality"], -mu],
            [-sigma, mu + rates["benthic_mortality"]],
        ]

    def births(self, rates: Rates) -> StageMatrix:
        return [[0.0, 0.0], [0.0, rates["birth"]]]

    def r_loc(self, rates: Rates) -> FloatArray:
        return rates["birth"] / rates["benthic_mortality"]

    def crowding(self, rates: Rates, numbers: Rates, depth: FloatArray) -> Rates:
        return {"bed": numbers["benthic"]}

    def crowded(self, rates: Rates, crowding: Rates) -> Rates:
        return logistic(rates, "benthic_mortality", crowding["bed"])
