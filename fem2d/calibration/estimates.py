"""The estimates with their intervals, from the posterior and the slopes at its typical values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from fem2d.calibration.identifiability import at_a_bound, combinations, left_to_prior, product_name
from fem2d.calibration.posterior import Posterior, precision
from fem2d.calibration.priors import Figure, Prior, prior_of, quantity_of
from fem2d.calibration.result import Fitted
from fem2d.species.file import SpeciesFile
from fem2d.species.fit_record import FittedFigure, HeldFigure, followed
from fem2d.species.numbers import number_of
from fem2d.species.traits import stated_number
from hydraulics.types import FloatArray

INTERVAL = (0.05, 0.95)
#: So many draws are kept.
DRAWS = 1024
#: An estimate depends on a held figure if it moves with more than this power of it.
_MATTERS = 0.3


@dataclass(frozen=True, eq=False)
class Estimates:
    """Those attributes of a `Fit`, and the keys of the figures that are `at_bound`."""

    estimates: dict[str, Fitted]
    combinations: dict[str, Fitted]
    draws: dict[str, FloatArray]
    figures: tuple[FittedFigure, ...]
    held: tuple[HeldFigure, ...]
    at_bound: list[str]


def estimates_of(
    file: SpeciesFile,
    asked: Mapping[str, str],
    priors: Sequence[Prior],
    others: Sequence[Figure],
    found: Posterior,
    slopes: FloatArray,
    information: FloatArray,
) -> Estimates:
    """`slopes` are by the `priors`' figures and then the `others`. `asked` is from `free_keys`."""
    size, both, keys = len(priors), precision(slopes, information), [k.key for k in priors]
    fisher, untold = both[:size, :size], left_to_prior(both[:size, :size], priors, found.draws)
    moves = -np.linalg.solve(
        fisher + np.diag([k.moments[1] ** -2 for k in priors]), both[:size, size:]
    )
    held = tuple(
        HeldFigure(each.key, each.number, each.is_log, tuple(own.tolist()))
        for each, own in zip(others, moves.T, strict=True)
    )
    numbers = np.array([k.numbers(own) for k, own in zip(priors, found.draws.T, strict=True)])
    # In the order of their widest spread, so that even shares of them cover it evenly.
    widest = np.linalg.eigh(np.atleast_2d(np.corrcoef(found.draws.T)))[1][:, -1]
    order = np.argsort(found.draws / found.draws.std(axis=0) @ widest)
    kept = numbers[:, order[((np.arange(DRAWS) + 0.5) / DRAWS * order.size).astype(int)]]
    is_pressed = at_a_bound(priors, found.draws)
    figures = tuple(
        FittedFigure(
            *(k.key, float(k.numbers(typical)), tuple(k.numbers(np.array(k.bounds)).tolist())),
            *(k.is_log, bool(is_untold), tuple(own.tolist())),
        )
        for k, typical, is_untold, own in zip(
            priors, found.typical, untold | is_pressed, kept, strict=True
        )
    )
    typical = {each.key: np.array(each.value) for each in figures}
    drawn, overall = dict(zip(keys, numbers, strict=True)), _overall(file, figures, numbers, held)
    estimates, draws = {}, {}
    for name, key in {**{k: k for k in keys}, **asked}.items():
        value, own, wider = (_as_rate(file, name, key, each) for each in (typical, drawn, overall))
        powers = {k.key: _power(file, name, figures, k) for k in held if k.is_log}
        is_stated = stated_number(file.given[name] if name == key else getattr(file.model, name))
        estimates[name] = Fitted(
            *(float(value), *_interval(own)),
            "times" if is_stated is None else quantity_of(file, name).unit,
            any(k.from_prior and name in (k.key, *file.rates_set_by(k.key)) for k in figures),
            *_interval(wider),
            {k: power for k, power in powers.items() if abs(power) > _MATTERS},
        )
        draws[name] = _as_rate(file, name, key, dict(zip(keys, kept, strict=True)))
    products = {}
    for row in combinations(fisher, priors, untold & ~is_pressed):
        product, ends = float(np.exp(found.typical @ row)), _interval(np.exp(found.draws @ row))
        products[product_name(keys, row)] = Fitted(product, *ends, "SI", False, *ends)
    return Estimates(estimates, products, draws, figures, held, list(compress(keys, is_pressed)))


def _interval(draws: FloatArray) -> tuple[float, float]:
    low, high = np.quantile(draws, INTERVAL).tolist()
    return low, high


def _overall(
    file: SpeciesFile,
    figures: tuple[FittedFigure, ...],
    draws: FloatArray,
    held: tuple[HeldFigure, ...],
) -> dict[str, FloatArray]:
    """The numbers of all figures, with the held ones drawn from their ranges as a study does."""
    random, ranged = np.random.default_rng(0), (k.key for k in held if k.key in file.ranges)
    priors = [prior_of(file, key, None) for key in ranged]
    others = {k.key: k.numbers(k.quantile(random.random(draws[0].shape))) for k in priors}
    return others | followed(figures, draws, held, others)


def _as_rate(
    file: SpeciesFile, name: str, key: str, numbers: Mapping[str, FloatArray]
) -> FloatArray:
    """The figure `key` itself, or the rate of this `name` that it gives."""
    if name == key:
        return numbers[key]
    is_plain = number_of(file.model, name) is not None
    stated = 1.0 if is_plain else stated_number(getattr(file.model, name))
    return np.asarray(file.rates_for(numbers)[name] * stated)


def _power(
    file: SpeciesFile, name: str, figures: tuple[FittedFigure, ...], held: HeldFigure
) -> float:
    """The slope of the estimate of this `name` against a `held` figure, by their coordinates."""
    keys = [each.key for each in figures]
    if name in keys:
        return held.slopes[keys.index(name)]
    step, values = 1e-3, np.array([[each.value] for each in figures])
    other = {held.key: np.array([held.value * np.exp(step) if held.is_log else held.value + step])}
    before, after = (
        dict(zip(keys, values, strict=True)),
        other | followed(figures, values, (held,), other),
    )
    return float(np.log(file.rates_for(after)[name] / file.rates_for(before)[name])[0] / step)
