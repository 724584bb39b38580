"""One shape of problem serves the washout rate, R0 and the growth rate.

Eliminating the stages that stay put leaves drifters with a local net loss rate that falls as a
parameter `level` rises. The answer is the level at which transport plus that loss turns singular.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from hydraulics.types import FloatArray

#: A level this small, against the quantity itself, is not worth resolving.
_AT_POLE = 1e-4


@dataclass(frozen=True)
class Problem:
    """`loss(level)` has shape (nodes,) or (1,), and must accept a complex level.

    Attributes:
        start: a level that is likely to lie below the answer.
        has_pole: whether the loss diverges as the level rises to 0. If not, it is linear.
        origin: the quantity that is wanted is `origin` - level.
    """

    loss: Callable[[Any], NDArray[Any]]
    start: float
    has_pole: bool
    origin: float = 0.0

    @classmethod
    def linear(cls, base: FloatArray, start: float, origin: float = 0.0) -> "Problem":
        return cls(partial(np.subtract, base), start, has_pole=False, origin=origin)

    @classmethod
    def washout(cls, slowest_rate: float) -> "Problem":
        """Transport alone: the level is the washout rate."""
        return cls.linear(np.zeros(1), -slowest_rate)

    def scale(self, level: float) -> float:
        """What a change of level should be small against."""
        return abs(level) if self.has_pole else abs(level) + abs(self.start)

    def at_pole(self, level: float) -> bool:
        """Whether the level is the pole's, for all that matters."""
        return self.has_pole and -level < _AT_POLE * (abs(self.origin) + abs(self.start) / 100)

    def sensitivity(self, level: float) -> FloatArray:
        """Minus the loss's derivative, by a complex step."""
        step = 1e-20 * self.scale(level)
        return np.asarray(-self.loss(complex(level, step)).imag / step)

    def reached(self, level: float, weights: FloatArray, drop: float) -> float:
        """The level at which the weighted mean loss is `drop` lower; short of the pole."""
        if not self.has_pole:
            return level + drop
        target = np.sum(weights * self.loss(level)) - drop

        def surplus(log_ratio: float) -> float:
            return float(np.sum(weights * self.loss(level * np.exp(log_ratio))) - target)

        if surplus(-20.0) > 0:
            return float(level * np.exp(-20.0))
        if surplus(3.0) <= 0:
            return level
        return float(level * np.exp(brentq(surplus, -20.0, 3.0, xtol=1e-13)))


@dataclass(frozen=True, eq=False)
class Mode:
    """A solution. Both vectors peak at 1, and are under the weight of the scheme that gave them.

    Attributes:
        density: drifters per volume, the right eigenvector.
        value: what a drifter at each node adds to the future population, the left eigenvector.
        numbers: the drifters that each node stands for.
    """

    level: float
    density: FloatArray
    value: FloatArray
    numbers: FloatArray

    @property
    def importance(self) -> FloatArray:
        """Each node's share in the answer: left times right, summing to 1."""
        product = np.abs(self.value * self.numbers)
        return np.asarray(product / product.sum())

    @property
    def condition(self) -> float:
        """By how much the eigenvalue magnifies rounding."""
        overlap = abs(self.value @ self.numbers)
        sizes = np.linalg.norm(self.value) * np.linalg.norm(self.numbers)
        return float(sizes / max(float(overlap), 1e-300))


def peak_at_one(vector: FloatArray) -> FloatArray:
    return np.asarray(vector / vector[np.argmax(np.abs(vector))])
