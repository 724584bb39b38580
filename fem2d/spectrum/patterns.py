"""The dominant mode of one generation, for any movement and any placement of births.

It is sought among patterns that are exp(s xi) times a smooth one, where xi is the distance along
the river. In a reach that repeats, that gives R(s). In a closed reach the steepness s leaves R0 as
it is, and is only a weight that keeps Arnoldi's method well conditioned.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem2d.eigen.arnoldi import dominant
from fem2d.eigen.problem import condition_number
from fem2d.operators.assembly import Operators
from fem2d.operators.dispersion import Dispersion
from fem2d.operators.generation import Eigenvectors, Generation
from fem2d.operators.life_cycle import ReducedLifeCycle
from fem2d.transport.season import Season
from hydraulics.errors import InputError, SolveError
from hydraulics.types import FloatArray

#: The residual of Arnoldi's method. The two vectors together give the eigenvalue to its square.
_TOLERANCE = 1e-4
#: Its restarts where a failure only steers a search, and where it would end the calculation.
_RESTARTS, PATIENT = 4, 20
#: Below this condition number the vectors can be trusted to that tolerance too.
_WELL_CONDITIONED = 100.0
#: And below this one, another weight would gain nothing.
_BALANCED = 10.0
#: How often the weight of a closed reach is corrected.
_RETILTS = 4
#: The relative step of a difference.
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
    """The mode at one `steepness` (1/m), with offspring discounted by a `growth` rate (1/s).

    `newborn` and `worth` are its right and left eigenvectors, under the weight.
    """

    operators: Operators
    steepness: float
    growth: float
    generation: Generation
    newborn: FloatArray
    worth: FloatArray

    @cached_property
    def vectors(self) -> Eigenvectors:
        generation = self.generation
        densities, numbers = generation.occupancy(generation.life.entry * self.newborn)
        at_parent, values = generation.placement.worth(self.worth), generation.values(self.worth)
        return Eigenvectors(self.newborn, at_parent, densities, numbers, values)

    @cached_property
    def total(self) -> float:
        """The worth of all births."""
        return float(self.vectors.births(self.generation.life).sum())

    @property
    def r(self) -> float:
        return self.total / float(self.worth @ self.newborn)

    @property
    def births(self) -> FloatArray:
        """Those that are earned at each node."""
        return self.generation.births(self.newborn, self.vectors.numbers)

    @property
    def generation_time(self) -> float:
        """Minus the derivative of log R by the growth rate, in s."""
        step = _STEP * self.operators.pace
        more, less = (
            self.vectors.gains(_life(self.operators, self.growth + k)) for k in (step, -step)
        )
        return float((less - more).sum() / (2 * step * self.total))

    @property
    def slope(self) -> float:
        """The derivative of log R by the steepness, in m, leaving out that of SUPG's own terms."""
        vectors, generation, distance = (
            self.vectors,
            self.generation,
            self.operators.domain.river_distance,
        )
        stages = zip(generation.movements, vectors.densities, vectors.values, strict=True)
        moved = sum(each.weight_effect(distance, density, value) for each, density, value in stages)
        step = _STEP / distance.max()
        more, less = (generation.placement.tilted(self.steepness + k) for k in (step, -step))
        flown = self.worth @ (more.place(self.births) - less.place(self.births)) / (2 * step)
        return float((flown - moved) / self.total)

    @property
    def condition(self) -> float:
        return condition_number(
            self.worth * self.operators.areas**0.5, self.newborn / self.operators.areas**0.5
        )


def pattern(
    operators: Operators,
    steepness: float,
    growth: float = 0.0,
    start: tuple[FloatArray, FloatArray] | None = None,
    restarts: int = _RESTARTS,
    is_known: bool = False,
) -> Pattern | None:
    """None where the pattern grows without any births, or no real mode is found.

    `start` holds a guess of the density of newborn and of their worth. One that `is_known` from a
    coarser mesh is not tested for growth, since SUPG on uneven cells can fail that test wrongly.
    """
    distance, areas = operators.domain.river_distance, operators.areas
    plain, placement = operators.movements.values(), operators.placement.tilted(steepness)
    try:
        life = _life(operators, growth)
        if min(life.direct.min(), life.entry.min(), life.fertility.min()) < 0:
            return None
        movements = [each.tilted(steepness, distance) for each in plain]
        generation = Generation.eased(movements, life, placement)
        generation = generation if steepness or growth else operators.generation
        solver, is_known = generation.solver, is_known or (steepness == 0 and growth >= 0)
        if not (is_known or isinstance(solver, Season) or solver.has_positive_pivots):
            return None
    except (InputError, SolveError):
        return None
    density, worth = start or np.ones((2, areas.size))
    # In these units the two vectors are alike, whatever the sizes of the cells.
    scale = np.sqrt(areas)
    right = dominant(
        lambda k: generation.offspring(scale * k) / scale, scale * density, _TOLERANCE, restarts
    )
    left = right and dominant(
        lambda k: scale * generation.parents_worth(k / scale), scale * worth, _TOLERANCE, restarts
    )
    if right is None or left is None:
        return None
    newborn, worth = scale * right[1], left[1] / scale
    importance = np.abs(newborn * worth)
    newborn, worth = (k * np.sign(importance @ np.sign(k)) for k in (newborn, worth))
    found = Pattern(operators, steepness, growth, generation, newborn, worth)
    return found if newborn @ worth > importance.sum() / 2 and found.total > 0 else None


def start_from(found: Pattern) -> tuple[FloatArray, FloatArray]:
    """A `start` for a pattern that is like this one."""
    return found.newborn / found.operators.areas, found.worth


def closed_pattern(operators: Operators) -> Pattern:
    """The mode of a closed reach, under a weight that suits it."""
    distance = operators.domain.river_distance
    steepness = typical_dispersion(operators).least_r()[0]
    found: list[Pattern] = []
    # Where the plain form will do, it also gives the far tails of the distribution.
    if abs(steepness) * distance.max() > np.log(_WELL_CONDITIONED):
        found += filter(None, [pattern(operators, 0.0, restarts=0)])
    for _ in range(_RETILTS):
        if found and found[-1].condition < _WELL_CONDITIONED:
            break
        if (own := pattern(operators, steepness, restarts=PATIENT)) is None:
            steepness /= 3
            continue
        found.append(own)
        steepness = balancing_steepness(own)
    if not found:
        raise SolveError(
            "R0 did not converge. The mesh may be far too coarse for so little crawling or flight: "
            "check their units, or leave them out."
        )
    return min(found, key=lambda each: each.condition)


def balancing_steepness(found: Pattern) -> float:
    """That under which a closed reach's two vectors would be most alike, if its own will not do."""
    if found.condition < _BALANCED:
        return found.steepness
    sizes = np.log(np.abs([found.newborn / found.operators.areas, found.worth]) + 1e-100)
    distance, importance = (
        found.operators.domain.river_distance,
        np.abs(found.newborn * found.worth),
    )
    lean = np.polyfit(distance, (sizes[0] - sizes[1]) / 2, 1, w=importance**0.25)[0]
    return found.steepness + float(lean)


def typical_dispersion(operators: Operators) -> Dispersion:
    """That of a uniform river with this one's median rates and speed."""

    def median(values: FloatArray) -> FloatArray:
        weights = operators.areas if values.size > 1 else None
        return np.quantile(values, [0.5], weights=weights, method="inverted_cdf")

    rates = {name: median(values) for name, values in operators.rates.items()}
    return Dispersion(operators.species, rates, float(median(operators.domain.speed)[0]))


def _life(operators: Operators, growth: float) -> ReducedLifeCycle:
    if not growth:
        return operators.life
    return ReducedLifeCycle.of(
        operators.species, operators.rates, list(operators.movements), growth
    )
