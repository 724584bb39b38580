"""How fast an invasion's two fronts move."""

from typing import NamedTuple


class Speeds(NamedTuple):
    """In m/s. Each is above 0 where the population gains ground in that direction.

    Both are NaN for a population that cannot grow at all.
    """

    upstream: float
    downstream: float
