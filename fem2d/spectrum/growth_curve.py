"""R(s) and g(s) of a reach that repeats, and the speeds of spread that follow from them.

A front moves at the least g(s) / s (Weinberger 2002). Each solve gives a point of a curve together
with its slope, so that a few are enough.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fem2d.eigen.convex import Point, least
from fem2d.operators.assembly import Operators
from fem2d.spectrum.patterns import (
    PATIENT,
    Pattern,
    balancing_steepness,
    pattern,
    start_from,
    typical_dispersion,
)
from hydraulics.errors import SolveError

#: The relative precision of the least R(s), as a share of the tolerance; and that of a speed.
OF_TOLERANCE, _SPEED = 0.01, 2e-3
#: Within this of log R = 0, one step of Newton's method gives the growth rate to three digits.
_NEAR = 0.1
_MAX_STEPS = 25


def least_pattern(operators: Operators, level: Pattern) -> Pattern:
    """That with the least R(s), given the one that is `level`, with s = 0."""
    found = {0.0: level}

    def evaluate(s: float) -> tuple[float, float]:
        nearest = found[min(found, key=lambda known: abs(known - s))]
        if (own := pattern(operators, s, start=start_from(nearest))) is None:
            return np.inf, np.nan
        found[s] = own
        return np.log(own.r), own.slope

    guess = typical_dispersion(operators).least_r()[0]
    known = [(0.0, np.log(level.r), level.slope)]
    known += [(guess, *evaluate(guess))] if guess * level.slope < 0 else []
    step = abs(guess) or 1 / operators.domain.river_distance.max()
    precision = OF_TOLERANCE * operators.settings.tolerance
    return found[least(evaluate, known, step, lambda _: precision)[0]]


def growth_rate(near: Pattern, factor: float = 1.0) -> tuple[float, Pattern]:
    """The growth rate at a pattern's steepness, if births are multiplied by a factor.

    Also returns the last pattern that was solved for it. This is Newton's method on 1 / R, which
    is nearly linear in the growth rate.
    """
    last, failed = near, np.nan
    for _ in range(_MAX_STEPS):
        growth = last.growth + (factor * last.r - 1) / last.generation_time
        if abs(np.log(factor * last.r)) < _NEAR:
            return growth, last
        # Below the rate at which a cohort dies away there is no R, so go at most halfway there.
        if (growth - (halfway := (failed + last.growth) / 2)) * (failed - last.growth) > 0:
            growth = halfway
        # In a closed reach the steepness is only a weight, which must follow the mode.
        steepness = last.steepness if last.operators.settings.repeat else balancing_steepness(last)
        own = pattern(last.operators, steepness, growth, start_from(last), PATIENT)
        if own is None and growth < last.growth and last.growth - growth < 1e-4 * abs(growth):
            return growth, last
        last, failed = (last, growth) if own is None else (own, failed if growth < 0 else np.nan)
    raise SolveError("The growth rate did not converge. Check the units of the rates.")


@dataclass
class GrowthCurve:
    """g(s), with births multiplied by a `factor`, and never below a `floor`."""

    level: Pattern
    factor: float
    floor: float = -np.inf

    def __post_init__(self) -> None:
        self._points: list[Point] = []
        self._patterns: list[Pattern] = []
        #: By direction, the steepness of each front that has been found.
        self.fronts: dict[int, float] = {}
        self.rate, self._slope = self._add(self.level)
        #: The last pattern that was solved with s = 0.
        self.last_level = self._patterns[0]

    def least(self, near: Pattern) -> float:
        """The least growth rate. `near` is the pattern with the least R."""
        if near.steepness:
            self._add(near)
        size, step = abs(self.rate) + 0.1 / self.level.generation_time, abs(near.steepness) / 3
        return (
            least(self._at, self._points, step, lambda _: _SPEED * size)[1] if step else self.rate
        )

    def speed(self, direction: int) -> float:
        """The least g(s) / |s| on one side: 1 for the speed upstream, and -1 for downstream."""

        def in_logs(s: float, growth: float, slope: float) -> Point:
            return np.log(abs(s)), growth / abs(s), direction * slope - growth / abs(s)

        def evaluate(place: float) -> tuple[float, float]:
            s = direction * np.exp(place)
            return in_logs(s, *self._at(s))[1:]

        known = [in_logs(*point) for point in self._points if point[0] * direction > 0]
        known += _first_points(evaluate, np.log(self._front_steepness(direction)))
        scale = _SPEED * abs(self._slope) / 10
        place, speed, _ = least(evaluate, known, 0.4, lambda speed: _SPEED * abs(speed) + scale)
        self.fronts[direction] = direction * float(np.exp(place))
        return speed

    def creeping_speed(self) -> float:
        """At most this is the speed upstream of a population that only a refuge holds in place.

        Its front is steeper than any mesh, so the steepest pattern that this one shows is taken.
        """
        elements = self.level.operators.domain.elements
        steepness = 1 / float(np.median(elements.graph.lengths))
        growth = self._at(steepness)[0]
        return (growth if growth < np.inf else self.floor) / steepness

    def _front_steepness(self, direction: int) -> float:
        """A first guess, from a uniform river with the typical rates and this growth rate."""
        uniform = typical_dispersion(self.level.operators)
        sizes, lift = np.geomspace(1e-6, 1e3, 46), self.rate - uniform.growth(0.0)
        return float(min(sizes, key=lambda s: (uniform.growth(direction * s) + lift) / s))

    def _at(self, s: float) -> tuple[float, float]:
        nearest = int(np.argmin([abs(point[0] - s) for point in self._points]))
        (place, growth, slope), near = self._points[nearest], self._patterns[nearest]
        # g is convex, so its tangent is too low. A guess that is too low has no R.
        tangent = growth + slope * (s - place)
        lift = abs(slope * (s - place)) / 2 + 1e-3 / near.generation_time
        for guess in tangent + lift * np.array([0.3, 4, 64]):
            if own := pattern(near.operators, s, guess, start_from(near)):
                with suppress(SolveError):
                    return self._add(own)
                break
        return np.inf, np.nan

    def _add(self, near: Pattern) -> tuple[float, float]:
        growth, last = growth_rate(near, self.factor)
        slope = last.slope / last.generation_time
        if growth < self.floor:
            growth, slope = self.floor, 0.0
        self._points.append((near.steepness, growth, slope))
        self._patterns.append(last)
        return growth, slope


def shift_to_hold(level: Pattern, steepness: float, factor: float) -> float:
    """How far upstream, in m, each generation's eggs would have to be moved for it to hold.

    A shift of d multiplies R(s) by exp(s d). The search starts from this `steepness`.
    """
    last = level

    def of(found: Pattern) -> tuple[float, float]:
        value = np.log(factor * found.r) / found.steepness
        return value, found.slope - value

    def evaluate(place: float) -> tuple[float, float]:
        nonlocal last
        own = pattern(level.operators, np.exp(place), start=start_from(last))
        last = own or last
        return of(own) if own else (np.inf, np.nan)

    known = _first_points(evaluate, np.log(steepness))
    return -least(evaluate, known, 0.7, lambda shift: 10 * _SPEED * abs(shift))[1]


def _first_points(evaluate: Callable[[float], tuple[float, float]], place: float) -> list[Point]:
    """From the logarithm of a steepness, ever gentler ones, up to the first that has a value."""
    points: list[Point] = []
    for gentler in place - np.arange(_MAX_STEPS):
        points.append((gentler, *evaluate(gentler)))
        if points[-1][1] < np.inf:
            return points
    raise SolveError("No front was found. Check the units of the rates.")
