"""Why R0 is what it is: its elasticities, and the refuge that controls it."""

from dataclasses import dataclass

import numpy as np

from fem2d.eigen.principal import Solution
from fem2d.eigen.problem import Mode
from fem2d.metrics.life import Life, drift_time
from fem2d.metrics.result import Refuge
from fem2d.models.model import Model, Rates
from fem2d.transport.operator import Transport
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Response:
    """The derivatives of R0 by each node's `direct`, `coupling` and minus its `loss`.

    `season` holds each node's part in its derivative by the length of the season.
    """

    direct: FloatArray
    coupling: FloatArray
    loss: FloatArray
    season: FloatArray | float = 0.0

    @classmethod
    def uniform(cls, life: Life, importance: FloatArray, washout_rate: float) -> "Response":
        total = np.maximum(life.loss + washout_rate, 1e-150)
        if life.season is None:
            return cls(importance, importance / total, importance * life.coupling / total**2)
        time, left = drift_time(total, life.season), np.exp(-total * life.season)
        shares = importance * life.coupling
        return cls(
            importance,
            importance * time,
            shares * (time - life.season * left) / total,
            shares * left,
        )

    @classmethod
    def varying(cls, life: Life, importance: FloatArray, level: float) -> "Response":
        gap = life.gap(level)
        direct = importance * life.coupling / gap**2
        total = direct.sum()
        return cls(direct / total, importance / gap / total, importance / total)

    @classmethod
    def sedentary(cls, life: Life, areas: FloatArray) -> "Response":
        """Where R0 is that of the best place on the bed, with no help from the drift."""
        best = areas * (life.direct >= life.direct.max() * (1 - 1e-12))
        return cls(best / best.sum(), np.zeros_like(areas), np.zeros_like(areas))

    def birth_shares(self, life: Life) -> FloatArray:
        """Each node's part in the elasticity of R0 to birth. They sum to 1."""
        shares = self.direct * life.direct + self.coupling * life.coupling
        return shares / shares.sum() if shares.any() else self.direct


def elasticity_shares(
    species: Model, rates: Rates, r0: float, response: Response, solution: Solution, mode: Mode
) -> dict[str, FloatArray]:
    """For each rate, each node's part in the elasticity of R0 to it."""
    shares = {}
    for name, values in rates.items():
        if name == "diffusion":
            change = -response.loss.sum() * _diffusion_effect(solution.transport, mode)
        else:
            more, less = (
                Life.of(species, {**rates, name: values * (1 + step)}) for step in (_STEP, -_STEP)
            )
            change = response.direct * (more.direct - less.direct)
            change += response.coupling * (more.coupling - less.coupling)
            change -= response.loss * (more.loss - less.loss)
            change /= 2 * _STEP
            if name == "season":
                change += response.season * values
        shares[name] = change / r0 if r0 > 0 else np.zeros_like(change)
    return shares


def _diffusion_effect(transport: Transport, mode: Mode) -> FloatArray:
    """Each node's part in the derivative of the loss by transport, by log diffusion."""
    elements = transport.domain.elements
    right, left = elements.gradient(mode.density), elements.gradient(mode.value)
    on_cells = (right * left).sum(axis=0)
    if transport.weight is not None:
        slope = elements.gradient(transport.weight)
        crossed = elements.mean(mode.density) * left - elements.mean(mode.value) * right
        on_cells += (slope * (crossed - slope * elements.mean(mode.density * mode.value))).sum(
            axis=0
        )
    inside = elements.sum_to_nodes(on_cells * transport.conductance * elements.cell_areas)
    at_ends = transport.robin_rate * mode.density * mode.value
    return np.asarray((inside + at_ends) / (mode.value @ mode.numbers))


def find_refuge(
    domain: Domain, areas: FloatArray, shares: FloatArray, retention_time: float
) -> Refuge:
    """The peak of the elasticity to birth, and the smallest area that holds half of it."""
    order = np.argsort(-shares / areas)
    held, covered = (np.cumsum(np.append(0.0, values[order])) for values in (shares, areas))
    x, y = np.append(domain.map_points[order[0]], 0.0)[:2]
    return Refuge(float(x), float(y), float(np.interp(0.5, held, covered)), retention_time)
