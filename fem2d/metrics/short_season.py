"""R0 and the growth rate where a season is short and rates vary as well.

The settled stages can then no longer be eliminated place by place. But the long season's weight
makes the operator well conditioned, so that Arnoldi's method can be trusted.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from fem2d.eigen.principal import Solution
from fem2d.metrics.life import Life, net_losses
from fem2d.models.model import YEAR, Model, Rates
from fem2d.transport.operator import Transport
from fem2d.transport.season import drift_solver
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray

#: The relative error that the steps through the season and the iteration add.
ERROR = 2e-4
WARNING = (
    "The season is short and the rates vary. The maps of elasticity and of the next generation, "
    "the refuge and the pools' R0 are for a long season; all else allows for the short one."
)
_STEP = 1e-5


class _Season:
    """One season's drift, on numbers under the weight."""

    def __init__(self, transport: Transport, species: Model, rates: Rates) -> None:
        self._scheme, self._life = transport.supg, Life.of(species, rates)
        self._solver = drift_solver(self._scheme, self._life.loss, self._life.season)

    def drift(self, released: FloatArray) -> FloatArray:
        return self._scheme.numbers(self._solver.solve(released, transposed=True))

    def offspring(self, newborn: FloatArray) -> FloatArray:
        life = self._life
        return life.direct * newborn + life.fertility * self.drift(life.entry * newborn)

    def worth(self, worth: FloatArray) -> FloatArray:
        """The transpose of `offspring`."""
        life = self._life
        earned = self._solver.solve(self._scheme.mass.sparse @ (life.fertility * worth))
        return life.direct * worth + life.entry * earned


def solve(
    solution: Solution, species: Model, rates: Rates
) -> tuple[float, float, dict[str, float]]:
    """R0, the growth rate and the elasticities, given the solution for R0 in a long season."""
    own, start = solution.transport, np.abs(solution.mode.numbers)
    season = _Season(own, species, rates)
    r0, newborn = _dominant(season.offspring, start)
    worth = _dominant(season.worth, np.abs(solution.mode.value))[1]

    def r0_with(name: str, factor: float) -> float:
        changed = {**rates, name: factor * rates[name]}
        other = Transport(
            own.domain, changed["diffusion"], own.upstream, own.downstream, own.weight
        )
        return float(
            worth @ _Season(other, species, changed).offspring(newborn) / (worth @ newborn)
        )

    net = np.array([[each + 0 * start for each in row] for row in net_losses(species, rates)])

    def year(flat: FloatArray) -> FloatArray:
        settled = flat.reshape(-1, start.size)
        stages = np.vstack([season.drift(-(net[0, 1:] * settled).sum(axis=0)), settled])
        return np.asarray((settled - (net[1:] * stages).sum(axis=1)).ravel())

    return (
        r0,
        float(np.log(_dominant(year, np.tile(start, len(net) - 1))[0])) / YEAR,
        {k: (r0_with(k, 1 + _STEP) - r0_with(k, 1 - _STEP)) / (2 * _STEP * r0) for k in rates},
    )


def _dominant(
    apply: Callable[[FloatArray], FloatArray], start: FloatArray
) -> tuple[float, FloatArray]:
    operator = LinearOperator((start.size, start.size), matvec=apply, dtype=np.float64)
    try:
        values, vectors = eigs(operator, k=1, which="LR", v0=start, tol=1e-5, maxiter=50)
    except ArpackError as error:
        raise SolveError(
            "R0 did not converge for so short a season. Without 'season', it is an upper bound."
        ) from error
    return float(abs(values[0])), vectors[:, 0].real
