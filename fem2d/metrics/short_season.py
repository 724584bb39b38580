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
from fem2d.transport.season import drift_solver
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray

#: The relative error that the steps through the season and the iteration add.
ERROR = 2e-4
WARNING = (
    "The season is short and the rates vary. R0, R_delta and the growth rate allow for both, but "
    "the elasticities, the refuge, the next-generation distribution and the pools' R0 are for a "
    "long season."
)


def solve(solution: Solution, species: Model, rates: Rates) -> tuple[float, float]:
    """R0 and the growth rate, given the solution for R0 in a long season."""
    scheme, life = solution.transport.supg, Life.of(species, rates)
    solver = drift_solver(scheme, life.loss, life.season)
    start = np.abs(solution.mode.numbers)
    net = np.array([[each + 0 * start for each in row] for row in net_losses(species, rates)])

    def drift(released: FloatArray) -> FloatArray:
        return scheme.numbers(solver.solve(released, transposed=True))

    def generation(newborn: FloatArray) -> FloatArray:
        return life.direct * newborn + life.fertility * drift(life.entry * newborn)

    def year(flat: FloatArray) -> FloatArray:
        settled = flat.reshape(-1, start.size)
        stages = np.vstack([drift(-(net[0, 1:] * settled).sum(axis=0)), settled])
        return np.asarray((settled - (net[1:] * stages).sum(axis=1)).ravel())

    multiplier = _radius(year, np.tile(start, len(net) - 1))
    return _radius(generation, start), float(np.log(multiplier)) / YEAR


def _radius(apply: Callable[[FloatArray], FloatArray], start: FloatArray) -> float:
    operator = LinearOperator((start.size, start.size), matvec=apply, dtype=np.float64)
    try:
        values = eigs(operator, k=1, v0=start, tol=1e-5, maxiter=50, return_eigenvectors=False)
    except ArpackError as error:
        raise SolveError(
            "R0 did not converge for so short a season. Without 'season', it is an upper bound."
        ) from error
    return float(abs(values[0]))
