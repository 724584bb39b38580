"""R0 under a regime: the number by which births must be divided to stop all growth.

That definition is of Bacaër and Guernaoui (2006) and of Wang and Zhao (2008).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem2d.operators.dispersion import Dispersion
from fem2d.regimes.floquet import Mode, NoModeError, mode_of, plain_mode, trusted_mode
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.period import Period, UnstableError
from fem2d.regimes.years import Years
from hydraulics.errors import SolveError

#: R0 is sought between these. Beyond them, its value matters to nobody.
LEAST_R0, GREATEST_R0 = 0.01, 1e6
#: Trials that differ by less than this share give no slope.
_APART = 0.02
_MAX_TRIALS = 40


@dataclass(frozen=True, eq=False)
class Threshold:
    """The last `mode` tried, and the `slope` of its growth rate by the factor on births."""

    mode: Mode
    slope: float

    @property
    def r0(self) -> float:
        births = self.mode.period.births - self.mode.growth / self.slope
        return float(np.clip(1 / max(births, 1e-300), LEAST_R0, GREATEST_R0))


def first_period(operators: PeriodicOperators) -> Period:
    """With the species' own births, and in a closed reach a weight that suits its current."""
    kind = Years if operators.species.yearly else Period
    return kind(operators, steepness=0.0 if operators.river.settings.repeat else _weight(operators))


def threshold(start: Mode, slope: float | None = None, precision: float | None = None) -> Threshold:
    """By the secant method from a first trial. `precision` is the last step's relative size."""
    operators, trials = start.period.operators, [start]
    precision = precision or operators.river.settings.tolerance / 2
    is_known, slope = slope is not None, slope or operators.birth_rate
    for _ in range(_MAX_TRIALS):
        last, births = trials[-1], trials[-1].period.births
        # No factor on births adds more growth than the highest rate of births does.
        if -last.growth > (fastest := last.period.highest_birth_rate / births) / LEAST_R0:
            return Threshold(last, fastest)
        apart = [k for k in trials if abs(np.log(k.period.births / births)) > _APART]
        if apart:
            other = min(apart, key=lambda each: abs(np.log(each.period.births / births)))
            secant = (last.growth - other.growth) / (births - other.period.births)
            slope, is_known = secant if secant > 0 else slope / 4, True
        wanted = float(np.clip(births - last.growth / slope, births / 4, births * 4))
        if is_known and abs(wanted / births - 1) < precision:
            return Threshold(last, slope)
        if not is_known and abs(np.log(wanted / births)) < 2 * _APART:
            wanted = births * np.exp(np.copysign(2 * _APART, wanted - births))
        low = max((k.period.births for k in trials if k.growth < 0), default=0.0)
        high = min((k.period.births for k in trials if k.growth > 0), default=np.inf)
        if high < low * (1 + precision):
            return Threshold(last, slope)
        if not low < wanted < high:
            wanted = (low * high) ** 0.5
        if not LEAST_R0 < 1 / births < GREATEST_R0:
            return Threshold(last, slope)
        period = replace(last.period, births=min(wanted, 1.03 / LEAST_R0))
        trials.append(mode_of(period, last))
        if trials[-1].period.upwinded is not period.upwinded:
            # The earlier trials were of a wiggle, which has now been cured.
            trials, slope, is_known = trials[-1:], operators.birth_rate, False
    raise SolveError(
        "fem2d's solver did not settle on R0 under this regime. Please report the case."
    )


def trusted_threshold(
    start: Mode, slope: float | None = None, precision: float | None = None
) -> Threshold:
    """The same, sought again for as long as its mode turns out to need a cure."""
    for _ in range(6):
        found = threshold(start, slope, precision)
        start = trusted_mode(found.mode.period, found.mode)
        is_same = start.period is found.mode.period and start.similarity == found.mode.similarity
        if (
            is_same
            or abs(start.growth - found.mode.growth) < 1e-3 * found.slope * start.period.births
        ):
            break
    return Threshold(start, found.slope)


def least_threshold(level: Threshold) -> Threshold:
    """In a reach that repeats: that of the pattern with the least R(s), from the one with s = 0."""
    found, step = level, None
    for _ in range(4):
        lowest = least_growth(found.mode, step)
        before, found = found.r0, threshold(lowest, found.slope)
        step = abs(lowest.period.steepness) / 4
        if abs(found.r0 / before - 1) < 0.05 or not step:
            break
    return Threshold(trusted_mode(found.mode.period, found.mode), found.slope)


def least_growth(start: Mode, step: float | None = None) -> Mode:
    """The mode whose steepness makes its growth least. The search begins with this `step`."""
    period, operators = start.period, start.period.operators
    modes = {period.steepness: start}

    def growth(steepness: float) -> float:
        if steepness not in modes:
            near = modes[min(modes, key=lambda known: abs(known - steepness))]
            try:
                modes[steepness] = plain_mode(replace(period, steepness=steepness), near)
            except (UnstableError, NoModeError):
                return np.inf
            operators.forget()
        return modes[steepness].growth

    length = float(operators.river.quadrats.distance.max())
    step = step or Dispersion.typical(operators.main).least_r()[0] or 1 / length
    gain = 0.1 * operators.river.settings.tolerance * period.births * operators.birth_rate
    return modes[_least_without_slopes(growth, period.steepness, step, gain)]


def _weight(operators: PeriodicOperators) -> float:
    """The greatest steepness, v / 2D, that suits the slowest water of every flow.

    It is 0 in any river with slack water. In a canal it spares the mesh an exponential.
    """
    steepness = np.inf
    for each in operators.flows:
        drift, along = each.movements[0], each.domain.elements.gradient(each.domain.river_distance)
        steepness = min(steepness, ((drift.flux * along).sum(axis=0) / drift.conductance).min() / 2)
    if steepness > 0 and not operators.only_drifts:
        steepness = min(steepness, Dispersion.typical(operators.main).least_r()[0])
    return float(steepness) if steepness * operators.river.quadrats.distance.max() > 1 else 0.0


def _least_without_slopes(
    evaluate: Callable[[float], float], start: float, step: float, gain: float
) -> float:
    """The place of the lowest value that is found, by successive parabolic interpolation.

    The value at `start` must be finite. The search ends once less than `gain` is left to win.
    """
    values = {place: evaluate(place) for place in (start, start + step)}
    for _ in range(_MAX_TRIALS):
        places = sorted(values)
        at = int(np.argmin([values[place] for place in places]))
        best, near = places[at], places[max(at - 1, 0) : at + 2]
        rises = np.array([values[place] - values[best] for place in near])
        if len(near) == 2:
            other, rise = near[at == 0], rises[int(at == 0)]
            if rise < gain and len(places) > 2:
                return best
            # Where the first step met a wall, the minimum may still lie on its side.
            is_walled = rise == np.inf and len(places) < 8
            place = (best + other) / 2 if is_walled else best + (best - other) * 1.5
        elif np.isfinite(rises).all():
            width = near[2] - near[0]
            square, slope, _ = np.polyfit((np.array(near) - best) / width, rises, 2)
            gaps = np.diff(near)
            # By convexity, the line through two points bounds the curve beyond them.
            most = max(rises[0] * gaps[1] / gaps[0], rises[2] * gaps[0] / gaps[1])
            if most < gain or (slope**2 / (4 * square) < gain and most < 30 * gain):
                return best
            place = best - width * slope / (2 * square)
            if abs(place - best) < 0.15 * gaps.max():
                place = best + 0.3 * (gaps[1] if gaps[1] > gaps[0] else -gaps[0])
        else:
            wall, other = (0, 2) if rises[0] == np.inf else (2, 0)
            if rises[other] * abs((near[wall] - best) / (near[other] - best)) < gain:
                return best
            place = (best + near[wall]) / 2
        values[place] = evaluate(place)
    raise SolveError("fem2d's search for the least pattern did not settle. Please report the case.")
