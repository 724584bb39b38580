"""The dispersion relation of a uniform river: how the pattern exp(s x) grows, for any model."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from fem2d.models.model import Model, Rates
from fem2d.operators.life_cycle import Growth, ReducedLifeCycle, drift_time
from fem2d.transport.crawling import FELT_CURRENT
from hydraulics.types import FloatArray

#: Steepnesses in 1/m that are searched, in each direction.
_STEEPNESSES = np.geomspace(1e-7, 1e4, 111)


@dataclass(frozen=True)
class Dispersion:
    """Each rate has one value, and `velocity` is in m/s. Steepnesses s are in 1/m."""

    species: Model
    rates: Rates
    velocity: float

    def growth(self, s: float) -> float:
        """g(s), in 1/s."""
        losses, births = self._by_movement(np.array([s]))[:, 0], float(self._by_flight(s))
        extra = np.zeros(len(self.species.stages))
        extra[self._moving[1:]] = losses[1:]
        return Growth(self.species, self.rates, births, extra).uniform(losses[0])

    def r(self, s: FloatArray) -> FloatArray:
        """R(s), which is infinite where the pattern grows without any births."""
        life = ReducedLifeCycle.of(self.species, self.rates, self._moving)
        losses = self._by_movement(s)
        if len(losses) == 1:
            earned = life.coupling * drift_time(life.loss + losses[0], life.season)
        else:
            matrices = life.losses.T + losses.T[:, None] * np.eye(len(losses))
            ends = np.linalg.eigvals(matrices).real.min(axis=1) > 0
            earned = np.full(s.size, np.inf)
            earned[ends] = (
                np.linalg.solve(matrices[ends], life.fertility)[..., 0] @ life.entry[:, 0]
            )
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                (life.direct + earned) * self._by_flight(s), nan=np.inf, posinf=np.inf
            )

    def least_r(self) -> tuple[float, float]:
        """The steepness at which R(s) is least, and that R."""
        grid = np.concatenate([-_STEEPNESSES[::-1], [0.0], _STEEPNESSES])
        values = self.r(grid)
        # Where R does not depend on s, the gentlest pattern will do.
        best = int(np.clip(np.lexsort([np.abs(grid), values])[0], 1, grid.size - 2))
        found = minimize_scalar(
            lambda s: min(self.r(np.array([s]))[0], 1e100),
            bounds=(grid[best - 1], grid[best + 1]),
            options={"xatol": 1e-7 * (grid[best + 1] - grid[best - 1])},
        )
        return (
            (float(found.x), float(found.fun))
            if found.fun < values[best]
            else (float(grid[best]), float(values[best]))
        )

    @property
    def _moving(self) -> list[int]:
        return [0, *self.species.crawlers(self.rates)]

    def _rate(self, name: str, default: float = 0.0) -> float:
        return float(self.rates[name][0]) if name in self.rates else default

    def _by_movement(self, s: FloatArray) -> FloatArray:
        """(moving stages, steepnesses): the rate at which its movement takes each pattern away."""
        urge = self._rate("upstream_crawling") * self.velocity / max(self.velocity, FELT_CURRENT)
        crawling = -(urge + self._rate("crawling") * s) * s
        drift = (self.velocity - self._rate("diffusion") * s) * s
        return np.array([drift, *[crawling] * (len(self._moving) - 1)])

    def _by_flight(self, s: FloatArray | float) -> FloatArray:
        """The factor by which flight multiplies each pattern's births."""
        share = self._rate("flight_share", 1.0) * ("flight_spread" in self.rates)
        power = s * (self._rate("flight_upstream") + s * self._rate("flight_spread") ** 2 / 2)
        return np.asarray(1 - share + share * np.exp(np.minimum(power, 200.0)))
