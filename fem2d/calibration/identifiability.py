"""What the samples cannot tell, from Fisher's information on the free figures."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from fem2d.calibration.priors import Prior
from hydraulics.types import BoolArray, FloatArray

#: A figure is left to the priors if wide ones would double its spread. Those are so many times as
#: wide, and for a logarithm at least this wide.
_WIDER, _WIDE = 2.5, 3.0
#: So is one that keeps this share of its prior's spread.
_KEPT = 0.75
#: A figure is at a bound if half its draws lie within so many standard deviations of it, as those
#: of a normal distribution do that is cut off at its peak.
_AT_BOUND = 1.1
#: A combination is told if the samples give it so many times the priors' precision.
_TOLD = 4.0


def left_to_prior(fisher: FloatArray, priors: Sequence[Prior], draws: FloatArray) -> BoolArray:
    """For each figure, whether the priors rather than the samples set its interval."""
    spreads = np.array([each.moments[1] for each in priors])
    wider = np.maximum(_WIDER * spreads, [_WIDE * each.is_log for each in priors])
    usual, wide = (np.diag(np.linalg.inv(fisher + np.diag(k**-2))) for k in (spreads, wider))
    return np.asarray((wide > 4 * usual) | (draws.std(axis=0) > _KEPT * spreads))


def at_a_bound(priors: Sequence[Prior], draws: FloatArray) -> BoolArray:
    """For each figure, whether the samples press it against an end of its range."""
    gaps = np.abs(np.median(draws, axis=0) - np.transpose([k.bounds for k in priors])).min(axis=0)
    spreads = draws.std(axis=0)
    is_narrowed = spreads < np.array([each.moments[1] for each in priors]) / 2
    return np.asarray(is_narrowed & (gaps < _AT_BOUND * spreads))


def combinations(fisher: FloatArray, priors: Sequence[Prior], untold: BoolArray) -> FloatArray:
    """Products of the `untold` figures that the samples do tell: each row has their powers."""
    spreads = np.array([each.moments[1] for each in priors])
    own = untold & np.array([each.is_log for each in priors])
    if own.sum() < 2:
        return np.zeros((0, own.size))
    scaled = np.linalg.inv(fisher * np.outer(spreads, spreads) + np.eye(own.size))
    variances, directions = np.linalg.eigh(scaled[np.ix_(own, own)])
    told = directions[:, variances < 1 / (1 + _TOLD)].T / spreads[own]
    if not 0 < len(told) < own.sum():
        return np.zeros((0, own.size))
    # In reduced row echelon form, each product has a figure of its own with the power 1.
    pivots = np.sort(qr(told, pivoting=True)[2][: len(told)])
    powers = np.zeros((len(told), own.size))
    powers[:, own] = np.round(np.linalg.solve(told[:, pivots], told), 1)
    powers = powers[np.count_nonzero(powers, axis=1) > 1]
    return np.asarray(powers * np.sign([row[row != 0][0] for row in powers])[:, None])


def product_name(keys: Sequence[str], powers: FloatArray) -> str:
    """Such as "drift_entry / settling"."""
    terms = (
        f"{'x' if power > 0 else '/'} {key}" + f"^{abs(power):g}" * (abs(power) != 1)
        for key, power in zip(keys, powers.tolist(), strict=True)
        if power
    )
    return " ".join(terms).removeprefix("x ")
