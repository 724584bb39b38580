"""One shape of eigenproblem serves the washout rate, R0 and the growth rate.

Eliminating the stages that stay put leaves drifters with a local net loss rate that falls as a
parameter rises from 0. The eigenvalue is the least parameter at which a scheme with that loss is
singular.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem2d.transport.scheme import at
from hydraulics.types import BoolArray, FloatArray, IntArray

#: A quantity this near its pole, as a share of its size, is the pole's for all that matters.
_AT_POLE = 1e-4
#: The relative step of a forward difference.
_STEP = 1e-6
#: Newton's method squares its error, so a last step of this share leaves six digits.
_NEWTON_TOLERANCE, _NEWTON_STEPS = 1e-3, 30
_LARGEST = 1e100
Parameter = FloatArray | float


@dataclass(frozen=True, eq=False)
class Problem:
    """The loss is `law(parameter, coefficients)`, but never below `least_loss`.

    Attributes:
        coefficients: their last axis runs over the nodes, or has length 1.
        start: a parameter that is likely to lie below the eigenvalue.
        origin, has_pole: the quantity that is wanted is `origin` + 1 / eigenvalue where there is
            a pole. Otherwise the law is linear, and the quantity is `origin` - eigenvalue.
    """

    law: Callable[[Parameter, FloatArray], FloatArray]
    coefficients: FloatArray
    start: float
    origin: float
    has_pole: bool
    least_loss: FloatArray = field(default_factory=lambda: np.full(1, -np.inf))

    @classmethod
    def linear(cls, loss: FloatArray, shift: float, origin: float = 0.0) -> "Problem":
        """For `origin` less the least eigenvalue under this loss, which lies above -`shift`."""
        return cls(lambda x, base: base - x, loss + 2 * shift, shift, origin + 2 * shift, False)

    def restricted(self, nodes: IntArray | BoolArray) -> "Problem":
        parts = at(self.coefficients, nodes), at(self.least_loss, nodes)
        return replace(self, coefficients=parts[0], least_loss=parts[1])

    @property
    def uncapped(self) -> "Problem":
        return replace(self, least_loss=np.full(1, -np.inf))

    def quantity(self, eigenvalue: Parameter) -> FloatArray:
        return np.asarray(self.origin + (1 / eigenvalue if self.has_pole else -eigenvalue))

    def parameter(self, quantity: float) -> float:
        """The inverse of `quantity`."""
        if self.has_pole:
            return 1 / max(quantity - self.origin, 1 / self.pole)
        return self.origin - quantity

    @cached_property
    def pole(self) -> float:
        """The parameter beyond which the quantity no longer changes."""
        if not self.has_pole:
            return float(np.max(self.coefficients - self.least_loss))
        return 1 / (_AT_POLE * (abs(self.origin) + 0.01 / self.start))

    def loss(self, parameter: Parameter) -> FloatArray:
        return np.maximum(self.law(parameter, self.coefficients), self.least_loss)

    def withheld(self, parameter: Parameter) -> FloatArray:
        """The gain that `least_loss` holds back."""
        return np.maximum(self.least_loss - self.law(parameter, self.coefficients), 0.0)

    def sensitivity(self, parameter: Parameter) -> FloatArray:
        """Minus the derivative of the loss by the parameter."""
        if not self.has_pole:
            return np.where(self.coefficients - parameter > self.least_loss, 1.0, 0.0)
        change = self.loss(parameter) - self.loss(parameter * (1 + _STEP))
        return np.maximum(change / (_STEP * parameter), 0.0)

    def slope(self, parameter: Parameter) -> FloatArray:
        """The derivative of the loss by the quantity."""
        return np.asarray(self.sensitivity(parameter) * (parameter**2 if self.has_pole else 1.0))

    def rayleigh_functional(
        self, parameters: FloatArray, labels: IntArray, weights: FloatArray, drop: Parameter
    ) -> FloatArray:
        """For each label, the parameter at which its weighted mean loss is `drop` lower."""

        def mean(values: FloatArray) -> FloatArray:
            return np.asarray(np.bincount(labels, weights * values, parameters.size), np.float64)

        target = mean(self.loss(parameters[labels])) - drop
        low = np.minimum(parameters, self.start) / 4
        high = np.full(parameters.size, min(self.pole, _LARGEST))
        for _ in range(_NEWTON_STEPS):
            surplus = mean(self.loss(parameters[labels])) - target
            low, high = np.where(surplus > 0, [parameters, high], [low, parameters])
            step = surplus / (mean(self.sensitivity(parameters[labels])) + 1 / _LARGEST)
            # The loss is convex, so that only a step from above can overshoot.
            last, newton = parameters, np.minimum(parameters + step, high)
            parameters = np.where(newton >= low, newton, np.sqrt(low * high))
            if (np.abs(parameters - last) < _NEWTON_TOLERANCE * last).all():
                break
        return parameters


@dataclass(frozen=True, eq=False)
class Mode:
    """An eigenvalue with its vectors, which peak at 1 and are under the scheme's weight.

    Attributes:
        right: the density.
        left: what an individual at each node adds to the future population.
        numbers: the individuals that each node stands for, at that density.
    """

    eigenvalue: float
    right: FloatArray
    left: FloatArray
    numbers: FloatArray
    converged: bool = True

    @property
    def importance(self) -> FloatArray:
        """Each node's share in the eigenvalue: left times right, summing to 1."""
        product = np.abs(self.left * self.numbers)
        return np.asarray(product / product.sum())


def condition_number(left: FloatArray, right: FloatArray) -> float:
    """By how much an eigenvalue with these vectors magnifies rounding."""
    sizes = np.linalg.norm(left) * np.linalg.norm(right)
    return float(sizes / max(abs(float(left @ right)), 1e-300))


def peak_at_one(vector: FloatArray) -> FloatArray:
    return np.asarray(vector / vector.flat[np.argmax(np.abs(vector))])
