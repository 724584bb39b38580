"""What befalls the stable population through the period: its numbers, and its losses by cause."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from fem2d.hydrographs.regime import Regime, dates_at, times_of
from fem2d.regimes.floquet import Mode, normalised
from fem2d.regimes.operators import drying_rate
from fem2d.regimes.period import Period
from fem2d.regimes.result import Losses, Year
from fem2d.regimes.years import Years
from fem2d.text import DAY, YEAR
from fem2d.transport.imex import Step
from hydraulics.types import FloatArray

#: A last year that is shorter than this joins the one before it.
_SCRAP = 31 * DAY


@dataclass(frozen=True, eq=False)
class Fates:
    """The population through one period.

    Attributes:
        times, log_numbers: the logarithm of its size, at each spell's start and at the end.
        stranding: each quadrat's share of the deaths on dry ground.
        losses: None in a yearly model, where nearly all who die are larvae.
    """

    times: FloatArray
    log_numbers: FloatArray
    stranding: FloatArray
    losses: Losses | None


def fates(mode: Mode) -> Fates:
    """Follow the mode once through its period."""
    period, state = mode.period, mode.state
    weights = _weights(period, period.operators.river.quadrats.distance)
    logs, stranding, rates = np.zeros(len(period) + 1), np.zeros(weights.size), np.zeros(3)
    for number in range(len(period)):
        steps: list[Step] = []
        end = period.forward(number, state, steps)
        before, after = (max(np.abs(each.sum(axis=0)) @ weights, 1e-300) for each in (state, end))
        logs[number + 1] = logs[number] + np.log(after / before)
        if isinstance(period, Years):
            stranding += state.sum(axis=0) * weights * (1 - period.survival(number)) / before
        else:
            stranded, lost = _losses(period, number, state, steps, float(np.log(after / before)))
            stranding += stranded
            rates += lost
        state = normalised(end)[0]
    stranding = stranding.clip(0)
    return Fates(
        np.append(period.starts, period.starts[0] + period.duration),
        logs,
        stranding / (stranding.sum() or 1),
        None if isinstance(period, Years) else Losses(*(rates.clip(0) / period.duration).tolist()),
    )


def years(regime: Regime, found: Fates, growth: float) -> tuple[Year, ...]:
    """Each year from the start. A regime of under a year repeats until it fills one."""
    first, last = found.times[[0, -1]]
    if last - first < YEAR - _SCRAP:
        return (Year(_label(regime, 0.0, 1), YEAR, _multiplier(growth * YEAR)),)
    count = int((last - first - _SCRAP) // YEAR) + 1
    starts = first + YEAR * np.arange(count)
    if regime.start is not None:
        day = dates_at(regime, first)
        month = day.astype("datetime64[M]")
        starts = times_of(regime, month + 12 * np.arange(count) + (day - month))
    edges = np.append(starts, last)
    # The correction for the mesh and the time step is shared out evenly.
    logs = np.interp(edges, found.times, found.log_numbers)
    logs = np.diff(logs + (growth - logs[-1] / (last - first)) * edges)
    return tuple(
        Year(_label(regime, start, k + 1), float(length), _multiplier(log))
        for k, (start, length, log) in enumerate(zip(starts, np.diff(edges), logs, strict=True))
    )


def _multiplier(log: float) -> float:
    return float(np.exp(log)) if log < 700 else np.inf


def _label(regime: Regime, time: float, count: int) -> str:
    if regime.start is None:
        return f"year {count}"
    return str(dates_at(regime, time).astype("datetime64[D]"))


def _weights(period: Period, distance: FloatArray) -> FloatArray:
    """What turns a state into true numbers, up to one factor."""
    ends = period.steepness * np.array([0, period.operators.river.quadrats.distance.max()])
    return np.asarray(np.exp(period.steepness * distance - ends.max()))


def _losses(
    period: Period, number: int, state: FloatArray, steps: list[Step], change: float
) -> tuple[FloatArray, FloatArray]:
    """A spell's stranding by quadrat, and its washout, stranding and other deaths.

    Each is a part of the `change` in the population's logarithm, so that a flood counts by the
    share that it takes.
    """
    spell = period.spell(number)
    begun = period.escaped(spell, state) * _weights(period, spell.flow.quadrats.distance)
    exposure = drying_rate(spell.rates, "dry_mortality") * spell.length
    stranded = (begun[0] - np.expm1(-exposure) * begun[1:].sum(axis=0)).clip(0) * ~spell.flow.wet
    stranding = -np.log(max(1 - stranded.sum() / begun.clip(0).sum(), 1e-12))
    weights = _weights(period, spell.flow.domain.river_distance)
    lived = np.abs(sum(step.length * step.mean for step in steps)) * weights
    waiting = begun[1:].clip(0).sum(axis=0) @ ~spell.flow.wet * exprel(-exposure)
    mean = lived.sum() / spell.length + waiting
    births, deaths = ((k * lived).sum() / mean for k in (spell.fertility, spell.losses.sum(axis=0)))
    # Washout includes the eggs that are laid beyond the reach. Nothing leaves one that repeats.
    washout = (births - deaths - stranding - change) * (not period.operators.river.settings.repeat)
    return stranded * stranding / (stranded.sum() or 1), np.array([washout, stranding, deaths])
