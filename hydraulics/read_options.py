"""What a user can tell a reader. This module loads nothing heavy: the command line needs it."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

from hydraulics.errors import InputError, suggest

FOOT = 0.3048
#: Metres in each unit that a model's lengths may be in.
LENGTH_UNITS = {"m": 1.0, "ft": FOOT, "us-ft": 1200 / 3937}
#: (x1, y1, x2, y2): a point at each end of a stretch of the mesh's edge.
Stretch = Sequence[float]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `read_flow`, which describes them."""

    time_step: int | None = None
    companions: Sequence[str | os.PathLike[str]] = ()
    inflows: Sequence[Stretch] = ()
    outflows: Sequence[Stretch] = ()
    crs: str | None = None
    length_unit: str | None = None
    channel_index: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.companions, str | os.PathLike):
            object.__setattr__(self, "companions", (self.companions,))
        if self.time_step is not None and not hasattr(self.time_step, "__index__"):
            raise InputError(f"time_step is {self.time_step!r}: give a whole number.")
        if self.length_unit is not None and self.length_unit not in LENGTH_UNITS:
            mend = suggest(str(self.length_unit), LENGTH_UNITS)
            raise InputError(f"Unknown length unit '{self.length_unit}'. {mend}")
        for stretch in (*self.inflows, *self.outflows):
            try:
                usable = len(stretch) == 4 and all(map(math.isfinite, stretch))
            except TypeError:
                usable = False
            if not usable:
                raise InputError(
                    f"An inflow or outflow is given as {stretch!r}. Give a list of "
                    "(x1, y1, x2, y2), with a point on each bank."
                )

    def given(self) -> dict[str, object]:
        """Those that are not at their defaults."""
        unset: tuple[object, ...] = (None, (), [])
        return {name: value for name, value in vars(self).items() if value not in unset}
