"""The linear system of an implicit step, or of a Newton step towards equilibrium."""

import numpy as np

from fem2d.dynamics.community import Community, times
from fem2d.dynamics.movement import Movement
from fem2d.transport.scheme import factorise
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray


class Implicit:
    """Solves (shift - slopes + movement) state = load, with the stages that stay put eliminated.

    Attributes:
        is_stable: whether nothing grows faster than `shift`. If not, the solution means nothing.
    """

    def __init__(
        self, community: Community, movement: Movement, slopes: FloatArray, shift: float
    ) -> None:
        self._movement, self._schemes, moving = movement, movement.schemes, movement.rows
        self._staying = staying = np.setdiff1d(np.arange(community.size), moving)
        matrix = -slopes[: community.size]
        matrix[community.counted, community.counted] += shift
        self._inverse, self.is_stable = _inverted(matrix[np.ix_(staying, staying)])
        if not self.is_stable:
            return
        self._entering = matrix[np.ix_(moving, staying)]
        self._settling = np.einsum("ijn,jkn->ikn", self._inverse, matrix[np.ix_(staying, moving)])
        self._losses = matrix[np.ix_(moving, moving)]
        self._losses -= np.einsum("ijn,jkn->ikn", self._entering, self._settling)
        try:
            self._factors = factorise(self._schemes, self._losses)
            self.is_stable = (
                self._losses.sum(axis=0).min() >= 0 or self._factors.has_positive_pivots
            )
        except SolveError:
            self.is_stable = False

    def solve(self, load: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The state, and the rate at which each species is washed out of it."""
        moving, kept = self._movement.rows, times(self._inverse, load[self._staying])
        supply = load[moving] - times(self._entering, kept)
        densities = self._factors.solve(supply.ravel(), transposed=True).reshape(supply.shape)
        state = np.empty_like(load)
        state[moving] = [k.numbers(u) for k, u in zip(self._schemes, densities, strict=True)]
        state[self._staying] = kept - times(self._settling, state[moving])
        return state, self._movement.washout(densities, supply - times(self._losses, state[moving]))


def _inverted(matrix: FloatArray) -> tuple[FloatArray, bool]:
    """The inverse at each node by Gauss-Jordan elimination, if every pivot is above 0."""
    inverse = matrix.copy()
    for k in range(len(matrix)):
        pivot, column = inverse[k, k].copy(), inverse[:, k].copy()
        if not (pivot > 0).all():
            return inverse, False
        inverse[:, k], inverse[k, k], column[k] = 0.0, 1.0, 0.0
        inverse[k] /= pivot
        inverse -= column[:, None] * inverse[k]
    return inverse, True


def declines_everywhere(rates: FloatArray) -> bool:
    """Whether, at these per-capita rates, no place could grow even without transport."""
    net = -rates[: rates.shape[1]]
    # Neither growing nor declining will do.
    net[np.diag_indices(len(net))] += 1e-14 * np.abs(net).max() + 1e-100
    return _inverted(net)[1]
