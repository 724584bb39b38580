"""The speed of a front, from how fast each exponential profile grows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from hydraulics.errors import SolveError

_MAX_DOUBLINGS = 200


class Speeds(NamedTuple):
    """In m/s. Each is above 0 where the population gains ground in that direction.

    Both are NaN for a population that cannot grow at all.
    """

    upstream: float
    downstream: float


def front_speeds(growth: Callable[[float], float], steepness: float) -> Speeds:
    """`growth(s)` is the growth rate of the profile exp(-s x), and `steepness` a first guess."""
    if not growth(0.0) > 0:
        return Speeds(np.nan, np.nan)
    return Speeds(_slowest(lambda s: growth(-s), steepness), _slowest(growth, steepness))


def _slowest(growth: Callable[[float], float], steepness: float) -> float:
    """The least growth(s) / s. It has one minimum, and may be infinite beyond some s."""

    def speed(log_steepness: float) -> float:
        return float(min(growth(np.exp(log_steepness)) / np.exp(log_steepness), 1e100))

    places = list(np.log(steepness) + np.log(2) * np.arange(-1, 2))
    speeds = [speed(place) for place in places]
    for _ in range(_MAX_DOUBLINGS):
        if speeds[0] <= speeds[1]:
            places = [places[0] - np.log(2), *places[:2]]
            speeds = [speed(places[0]), *speeds[:2]]
        elif speeds[2] < speeds[1] - 1e-12 * abs(speeds[1]):
            places = [*places[1:], places[2] + np.log(2)]
            speeds = [*speeds[1:], speed(places[2])]
        elif speeds[2] <= speeds[1]:
            return speeds[2]
        else:
            # Golden sections only compare, so an infinite side does no harm.
            finite = speeds[2] < 1e100
            found = minimize_scalar(
                lambda offset, middle=places[1]: speed(middle + offset - 1),
                bracket=(1 - np.log(2), 1, 1 + np.log(2)),
                method="brent" if finite else "golden",
                options={"xtol": 1e-4 if finite else 1e-10},
            )
            return float(found.fun)
    raise SolveError("No slowest front was found. Check the units of the rates.")
