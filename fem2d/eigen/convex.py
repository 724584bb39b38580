"""The least value of a function with one minimum, from few evaluations of it and its slope.

SciPy's minimisers want many evaluations, and here each can be an eigenproblem on a whole river.
This is cubic Hermite interpolation (Davidon 1959), which as a rule needs two to four.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hydraulics.errors import SolveError
from hydraulics.types import FloatArray

#: With no bracket yet, each step is at most this many times the last.
_EXPANSION = 4.0
#: Until the curve is seen to turn, its minimum may be so many steps away.
_FAR = 1e3
#: So many ever smaller starts are tried, if the first lies beyond the domain.
_GENTLER_STARTS = 8


class Point(NamedTuple):
    """Beyond the function's domain, the value is infinite."""

    place: float
    value: float
    slope: float


class Minimum(NamedTuple):
    """The best point that was evaluated, and about how much lower the true minimum lies.

    `curvature` is the second derivative there, or 0 if that is not known.
    """

    place: float
    value: float
    shortfall: float
    curvature: float = 0.0


def least(
    evaluate: Callable[[float], Point],
    known: Iterable[Point],
    step: float,
    allowed: Callable[[float], float],
    bounds: tuple[float, float] = (-np.inf, np.inf),
    most_steps: int = 100,
    curvature: float = 0.0,
) -> Minimum:
    """Search for the minimum.

    Args:
        evaluate: gives the value and the slope at a place.
        known: points to start from, of which at least one is finite.
        step: about how far the minimum is from a first point that has no neighbour.
        allowed: from the least value so far, the shortfall at which the search may end.
        bounds: of the places that may be evaluated.
        most_steps: how many evaluations may be made.
        curvature: the second derivative near the minimum, if an earlier search has shown it.
    """
    points, move = list(known), step / 2
    for steps_left in range(most_steps, -1, -1):
        place, value, slope = best = min(points, key=lambda point: point.value)
        others = sorted(points, key=lambda point: abs(point.place - place))[1:]
        for near in [k for k in others if k.value < np.inf and k.place != place][:1]:
            curvature = max((near.slope - slope) / (near.place - place), 0.0)
        # Newton's step, which a curve that is not known to turn never ends.
        newton = -slope / curvature if curvature > 0 else -np.copysign(_FAR * step, slope)
        way = float(np.clip(place + newton, *bounds)) - place
        if ahead := [k for k in others if (k.place - place) * slope < 0]:
            gap = ahead[0].place - place
            # A steep far end makes the cubic creep, while Newton's step from this side does not.
            by_newton = min(way / gap, 0.5) if curvature > 0 and others[0] is not ahead[0] else 0.0
            move = way = max(_share_of_bracket(best, ahead[0]), by_newton) * gap
        else:
            # Lengthened, so that it brackets a curve that levels off.
            longest = _EXPANSION * max(abs(move), step / 2) if others or curvature else step
            move = float(np.clip(1.3 * newton, -longest, longest))
        shortfall, onward = abs(slope * way) / 2, float(np.clip(place + move, *bounds))
        if shortfall <= allowed(value) or onward == place or not steps_left:
            break
        points.append(evaluate(onward))
    return Minimum(place, value, shortfall, curvature)


def finite_start(evaluate: Callable[[float], Point], start: float) -> list[Point]:
    """The point at `start`; and while none is finite, ones ever nearer to 0, and then that at 0."""
    points = [evaluate(start)]
    while points[-1].value == np.inf and points[-1].place:
        points.append(evaluate(points[-1].place / 4 * (len(points) < 3)))
    return points


def least_ratio(
    evaluate: Callable[[float], Point],
    start: float,
    step: float,
    precision: float,
    greatest: float = np.inf,
    most_steps: int = 100,
    curvature: float = 0.0,
) -> Minimum:
    """The least f(s) / s for s above 0, as in the speed of a front.

    Args:
        evaluate: gives a convex f and its slope at s. It is infinite beyond its domain.
        start, step: a first s, and about how far off it is in log s.
        precision: the shortfall at which the search may end, as a share of the ratio.
        greatest: the limit on s. It is also kept above a millionth of its `start`.
        most_steps: how many evaluations may be made, once a finite value has been found.
        curvature: of the ratio by log s, as for `least`.
    """
    sizes: dict[float, float] = {}

    def ratio(size: float) -> Point:
        _, value, slope = evaluate(size)
        sizes[np.log(size)] = size
        return Point(np.log(size), value / size, slope - value / size)

    points = [ratio(min(start, greatest))]
    while points[-1].value == np.inf and len(points) <= _GENTLER_STARTS:
        points.append(ratio(np.exp(points[-1].place - len(points))))
    if not np.isfinite(points[-1].value):
        raise SolveError("fem2d's solver found no front. Please report the case.")
    bounds = np.log(1e-6 * min(start, greatest)), np.log(greatest)
    lowest = least(
        lambda log: ratio(np.exp(log)),
        points,
        step,
        lambda k: precision * abs(k),
        bounds,
        most_steps,
        curvature,
    )
    return lowest._replace(place=float(sizes[lowest.place]), value=float(lowest.value))


def least_of_formula(
    formula: Callable[[FloatArray], FloatArray], places: FloatArray, rounds: int = 8
) -> Minimum:
    """For a `formula` that is cheap and takes arrays. `places` span its minimum.

    Each of the `rounds` narrows them 16 times, so that by default the value is exact to rounding.
    """
    for _ in range(rounds):
        values = formula(places)
        # Where the formula is flat, the place nearest 0 will do.
        best = int(np.lexsort([np.abs(places), values])[0])
        lowest = Minimum(float(places[best]), float(values[best]), 0.0)
        near = places[max(best - 1, 0) : best + 2]
        places = np.union1d(np.linspace(near[0], near[-1], 33), near)
    return lowest


def _share_of_bracket(best: Point, other: Point) -> float:
    """How far the minimum is likely to be from the best point towards one that lies beyond it."""
    if other.value == np.inf:
        return 0.5
    width, rise = other.place - best.place, other.value - best.value
    first, last = best.slope * width, other.slope * width
    shares = np.geomspace(1e-3, 0.9, 400)
    cubic = np.polyval([first + last - 2 * rise, 3 * rise - 2 * first - last, first, 0], shares)
    return float(shares[np.argmin(cubic)])
