"""How a model declares its rates, and how they become numbers at the nodes."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem2d.species.habitat import Habitat
from hydraulics.errors import InputError
from hydraulics.types import FloatArray

#: A number in SI units, text with its unit, values at the flow's nodes, or a function.
Rate = float | str | FloatArray | Callable[[Habitat], ArrayLike]


@dataclass(frozen=True)
class Quantity:
    """What a model accepts for one of its rates."""

    unit: str
    positive: bool = False
    signed: bool = False
    maximum: float = np.inf

    def check(self, name: str, values: FloatArray) -> None:
        """Raise unless every value is allowed."""
        if not np.isfinite(values).all():
            raise InputError(f"'{name}' is not a finite number everywhere in the water.")
        if not self.signed and values.min() < 0:
            raise InputError(f"'{name}' is negative ({values.min():g} {self.unit}): use 0 or more.")
        if self.positive and values.min() == 0:
            raise InputError(f"'{name}' is 0, but must be above 0 everywhere in the water.")
        if values.max() > self.maximum:
            raise InputError(f"'{name}' is {values.max():g}: use {self.maximum:g} or less.")


def rate(
    unit: str,
    *,
    default: Any = MISSING,
    positive: bool = False,
    signed: bool = False,
    maximum: float = np.inf,
) -> Any:
    """Declare a model's rate and its SI unit ("1/s", "m^2/s", or "" for a plain number)."""
    return field(default=default, metadata={"quantity": Quantity(unit, positive, signed, maximum)})


def in_si(name: str, value: Rate, quantity: Quantity) -> Rate:
    """Check a rate as the user gave it, and turn text into an SI number."""
    if callable(value):
        return value
    values = np.array(value, dtype=np.float64)
    if values.ndim == 0:
        quantity.check(name, values)
        return float(values)
    return values


def at_nodes(name: str, value: Rate, quantity: Quantity, habitat: Habitat) -> FloatArray:
    """The rate at each node: shape (nodes,), or (1,) where it is the same everywhere."""
    if callable(value):
        values = np.atleast_1d(np.asarray(value(habitat), dtype=np.float64))
        if values.shape not in ((1,), habitat.x.shape):
            raise InputError(
                f"The function for '{name}' returned shape {values.shape}: "
                f"return one value for each of the habitat's {len(habitat.x)} nodes."
            )
    elif isinstance(value, np.ndarray):
        values = habitat.interpolate(value)
    else:
        values = np.array([value], dtype=np.float64)
    quantity.check(name, values)
    # Interpolation leaves rounding noise on a uniform field.
    return values[:1] if np.ptp(values) <= 1e-13 * np.abs(values).max() else values
