"""Drift that is cut short: the integral over a season in place of that over all time."""

import numpy as np

from fem2d.transport.scheme import Scheme
from hydraulics.types import FloatArray

#: Enough steps to bring the integral within `ERROR`, as a share of it.
_STEPS, ERROR = 48, 2e-4
#: Of the two-stage, L-stable implicit Runge-Kutta method of order 2 (Alexander 1977).
_GAMMA = 1 - np.sqrt(0.5)
#: After this many lifetimes, one drifter in a million is left.
_LIFETIMES = 14


class Season:
    """Solves as `Scheme.factorise(loss)` does, for drifters that have only `length` seconds."""

    def __init__(self, scheme: Scheme, loss: FloatArray, length: float) -> None:
        self._step = length / _STEPS
        self._mass = scheme.mass.sparse
        self._factors = scheme.factorise(loss + 1 / (_GAMMA * self._step))

    def solve(self, load: FloatArray, *, transposed: bool = False) -> FloatArray:
        return self.follow(load, transposed=transposed)[0]

    def follow(self, load: FloatArray, *, transposed: bool) -> tuple[FloatArray, FloatArray]:
        """The integral over the season, and what is left of the load at its end."""
        mass, part = self._mass.T if transposed else self._mass, _GAMMA * self._step
        total = np.zeros(load.shape)
        for _ in range(_STEPS):
            first = self._factors.solve(load / part, transposed=transposed)
            load = load + (1 / _GAMMA - 1) * (mass @ first - load)
            second = self._factors.solve(load / part, transposed=transposed)
            load = mass @ second
            total += (self._step - part) * first + part * second
        return total, load


def is_short(season: FloatArray | None, loss: FloatArray) -> bool:
    """Whether drifters that are lost at this rate can outlast the season."""
    return season is not None and bool(season.min() * loss.min() < _LIFETIMES)
