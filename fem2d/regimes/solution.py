"""What a solve under a regime gives, and what of that serves the next one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem2d.adaptivity.candidates import is_wide
from fem2d.adaptivity.loop import dorfler
from fem2d.eigen.convex import Minimum
from fem2d.regimes.floquet import Modes
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.period import Period
from hydraulics.types import FloatArray, IntArray

#: A mode's core holds this share of its importance.
_CORE = 0.99
#: Averaging may put a refuge's R this many times too low, against that of another mode.
MISRANKED = 1.3


@dataclass(frozen=True, eq=False)
class Lead:
    """What is known of a problem before it is solved.

    Attributes:
        cores: of the refuges that could be the best, as nodes of the whole mesh.
        lowest: the steepness of the whole reach's mode; None if that is only one of the refuges.
        level: about the root of the averaged regime's best mode.
        births: about the factor on them that stops the growth.
        pace, halvings: of the steps, as in `Period`.
        near: the whole reach's mode, if that is wide.
        biases: the averaged regime's R over the true one, for the refuges and for the whole reach.
    """

    cores: Sequence[IntArray]
    lowest: Minimum | None
    level: float
    births: float
    pace: float
    halvings: int = 0
    near: Modes | None = None
    biases: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Solution:
    """The modes of the `refuges` and of the `whole` reach, of which one may be missing.

    `lowest` is where the search over the whole reach's steepness has ended.
    """

    refuges: Modes | None
    whole: Modes | None
    lowest: Minimum | None

    @cached_property
    def all_modes(self) -> list[tuple[Modes, int]]:
        """Each with its region, the best first."""
        solved = filter(None, [self.whole, self.refuges])
        pairs = [(modes, k) for modes in solved for k in range(modes.results.size)]
        return sorted(pairs, key=lambda pair: -pair[0].results[pair[1]])

    @property
    def modes(self) -> Modes:
        """Those that hold the best."""
        return self.all_modes[0][0]

    @property
    def region(self) -> int:
        return self.all_modes[0][1]

    @property
    def value(self) -> float:
        """R0, or the growth rate in 1/s."""
        return float(self.modes.results[self.region])

    @property
    def unit(self) -> float:
        return float(self.modes.units[self.region])

    @property
    def solver_error(self) -> float:
        """Absolute, with what the search over the steepness may have left."""
        shortfall = self.lowest.shortfall if self.lowest and self.modes is self.whole else 0.0
        return float(self.modes.solver_errors[self.region]) * self.unit + 2 * shortfall

    @cached_property
    def is_local(self) -> bool:
        """Whether the best mode lies in a refuge, to which a flight may add a little."""
        if not (self.refuges and self.whole):
            return bool(self.refuges)
        areas = self.operators.river.quadrats.areas
        is_near = self.refuges.results.max() > self.value - (MISRANKED - 1) * self.unit / 2
        return bool(is_near) and not is_wide(self.whole.importance, areas)

    @property
    def operators(self) -> PeriodicOperators:
        return self.modes.period.operators

    def lead(self, least_value: float = -np.inf) -> Lead:
        """For a like problem on the same mesh, with the refuges that give at least this value."""
        kept, refuges = [], self.refuges
        if refuges:
            cores = cores_of(refuges.period, refuges.importance)
            kept = [
                core for core, k in zip(cores, refuges.results, strict=True) if k >= least_value
            ]
        level, period = (self.whole or self.modes).start.roots.min(), self.modes.period
        births, near = float(period.births.min()), None if self.is_local else self.whole
        of_refuges, of_whole = (_bias(modes or self.modes) for modes in (refuges, self.whole))
        return Lead(
            kept,
            self.lowest,
            float(level),
            births,
            period.pace,
            period.halvings,
            near,
            (of_refuges, of_whole),
        )


def cores_of(period: Period, importance: FloatArray) -> list[IntArray]:
    """For each region, the whole mesh's nodes that hold nearly all of this `importance`."""
    river = period.operators.river
    areas = river.mesh.elements.node_areas
    nodal = np.bincount(river.quadrats.corners, importance, areas.size).astype(np.float64)
    regions = period.movements.blocks(np.arange(areas.size)).members()
    return [k[dorfler(nodal[k], _CORE, areas[k]) & (nodal[k] > 0)] for k in regions]


def _bias(modes: Modes) -> float:
    best = int(modes.results.argmax())
    return float(modes.start.results[best] / modes.results[best]) if modes.quantity == "r0" else 1.0
