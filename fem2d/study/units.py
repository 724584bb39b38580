"""The units in which a study speaks to its reader. Its tables of data stay SI."""

from collections.abc import Collection
from dataclasses import dataclass

from fem2d.text import DAY, significant
from hydraulics.units import FOOT

SYSTEMS = ("SI", "US")
#: Cubic metres of earth, which are not given in acre-feet as those of water are.
EARTH = "m³"
_MOST_DIGITS = 6
#: For each SI unit, its US customary counterpart and the size of that.
_CUSTOMARY = {
    "m3/s": ("cfs", FOOT**3),
    "m2/s": ("ft2/s", FOOT**2),
    "m/s": ("ft/s", FOOT),
    "m/year": ("ft/year", FOOT),
    "m/day": ("ft/day", FOOT),
    "m2/day": ("ft2/day", FOOT**2),
    "m3": ("acre-feet", 43560 * FOOT**3),
    EARTH: ("yd³", 27 * FOOT**3),
    "m2": ("ft2", FOOT**2),
    "m": ("ft", FOOT),
    "/m2": ("/ft2", FOOT**-2),
    "/m3": ("/ft3", FOOT**-3),
}


@dataclass(frozen=True)
class Units:
    """SI, or US customary. Each method takes an SI value and the name of its SI unit."""

    customary: bool = False

    @property
    def system(self) -> str:
        """As the maps name it."""
        return "us" if self.customary else "si"

    def name(self, unit: str = "m3/s") -> str:
        return self._counterpart(unit)[0]

    def size(self, unit: str = "m3/s") -> float:
        """Of the reader's unit, in SI."""
        return self._counterpart(unit)[1]

    def number(self, value: float, unit: str = "m3/s", digits: int = 3) -> str:
        return significant(value / self.size(unit), digits)

    def amount(self, value: float, unit: str = "m3/s", digits: int = 3) -> str:
        return f"{self.number(value, unit, digits)} {self.name(unit)}".strip()

    def rate(self, value: float, unit: str) -> str:
        """One of a species' values, as ecologists write it: rates per day."""
        if unit == "1/s":
            return f"{significant(value * DAY, 4)} /day"
        if unit == "s":
            return f"{significant(value / DAY, 4)} days"
        return self.amount(value, unit, 3 if self.size(unit) != 1 else 4)

    def span(self, low: float, high: float, unit: str = "m3/s", digits: int = 3) -> str:
        """Such as "2 to 6 m3/s", or one amount if the two read the same."""
        first, last = (self.number(each, unit, digits) for each in (low, high))
        return f"{first if first == last else f'{first} to {last}'} {self.name(unit)}".strip()

    def digits_apart(self, discharges: Collection[float]) -> int:
        """The fewest digits, from 3, with which different discharges read differently."""
        different = {self.number(each, digits=_MOST_DIGITS) for each in discharges}
        return next(
            digits
            for digits in range(3, _MOST_DIGITS + 1)
            if digits == _MOST_DIGITS
            or len({self.number(each, digits=digits) for each in discharges}) >= len(different)
        )

    def _counterpart(self, unit: str) -> tuple[str, float]:
        unit = unit.replace("^", "").removeprefix("1")
        return _CUSTOMARY.get(unit, (unit, 1.0)) if self.customary else (unit, 1.0)
