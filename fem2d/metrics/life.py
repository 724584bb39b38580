"""Reduce any model to what its drifting stage sees, by eliminating the stages that stay put."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from fem2d.eigen.problem import Problem
from fem2d.models.model import YEAR, Model, Rates, StageMatrix
from hydraulics.errors import InputError
from hydraulics.types import FloatArray

_Matrix = list[list[NDArray[Any]]]


@dataclass(frozen=True, eq=False)
class Life:
    """One generation. Each array has shape (nodes,), or (1,) where rates are constant.

    Attributes:
        direct: the offspring that a newborn has where it was born, without ever drifting.
        entry: the drifters that a newborn gives rise to.
        loss: the rate at which drifters are lost for good, apart from transport.
        fertility: the rate at which a drifter earns offspring where it is.
        season: how long a drifter may drift, in a model that limits that.
    """

    direct: FloatArray
    entry: FloatArray
    loss: FloatArray
    fertility: FloatArray
    season: FloatArray | None = None

    @classmethod
    def of(cls, model: Model, rates: Rates) -> "Life":
        losses, births = _arrays(model.losses(rates)), _arrays(model.births(rates))
        count, newborn = len(model.stages), model.stages.index(model.newborn_stage)
        if any(np.any(entry) for k, row in enumerate(births) if k != newborn for entry in row):
            raise InputError(f"The model's births must all go to '{model.newborn_stage}'.")
        # Border V with the newborn's column and the births' row: elimination then yields all four.
        bordered = [[np.zeros(1), *(-entry for entry in births[newborn])]]
        bordered += [[np.full(1, -float(k == newborn)), *losses[k]] for k in range(count)]
        (direct, fertility), (entry, loss) = _eliminate(bordered, keep=2)[0]
        parts = np.broadcast_arrays(0.0 - direct, 0.0 - entry, loss, 0.0 - fertility)
        if not all(np.isfinite(part).all() for part in parts):
            raise InputError("A settled stage never ends somewhere: give it a mortality above 0.")
        return cls(parts[0], parts[1], parts[2], parts[3], _season(model, rates))

    @property
    def is_uniform(self) -> bool:
        return self.direct.size == 1

    @property
    def coupling(self) -> FloatArray:
        return self.entry * self.fertility

    def r0(self, washout_rate: FloatArray | float) -> FloatArray:
        """R0 if these rates held everywhere, in a river with this washout rate."""
        with np.errstate(invalid="ignore"):
            drifting = self.coupling * drift_time(self.loss + washout_rate, self.season)
        return np.asarray(self.direct + np.where(self.coupling > 0, drifting, 0.0))

    def net_loss(self, r0: float) -> FloatArray:
        """The drifters' loss, less what their offspring give back if births are divided by `r0`."""
        return self.loss - self.coupling / (r0 - self.direct)

    def gap(self, level: Any) -> NDArray[Any]:
        """R0 - `direct`, kept precise however small it is."""
        return np.asarray((self.direct.max() - self.direct) - level)

    def r0_problem(self, slowest_rate: float) -> Problem:
        """The level is how far R0 lies above the best that staying put can do, negated."""
        reach = np.max(self.coupling / np.maximum(self.loss, slowest_rate))
        coupling = self.coupling
        return Problem(
            lambda level: self.loss - coupling / self.gap(level),
            start=-1.05 * float(reach) or -1.0,
            has_pole=True,
            origin=float(self.direct.max()),
        )


class Growth:
    """The same reduction for the growth rate: V - F + growth must turn singular.

    In a yearly model growth acts on the settled stages alone, and is their relative gain in a year.
    """

    def __init__(self, model: Model, rates: Rates) -> None:
        self._yearly, self._season = model.yearly, _season(model, rates)
        self._net = net_losses(model, rates)

    def uniform(self, washout_rate: float) -> float:
        """The growth rate of the best place, if its rates held everywhere."""
        return self.per_second(self._best(washout_rate, self._season))

    def per_second(self, growth: float) -> float:
        """The growth rate, from the answer to `problem`."""
        if not self._yearly:
            return growth
        return float(np.log1p(growth)) / YEAR if growth > -1 else -np.inf

    def _best(self, washout_rate: float, season: FloatArray | None) -> float:
        net = [list(row) for row in self._net]
        net[0][0] = net[0][0] + washout_rate
        if not self._yearly:
            return _fastest_growth(net)
        time = drift_time(net[0][0], season)
        if not np.isfinite(time).all():
            return np.inf
        settled = range(1, len(net))
        return _fastest_growth(
            [[net[i][j] - net[i][0] * time * net[0][j] for j in settled] for i in settled]
        )

    def problem(self, slowest_rate: float) -> Problem:
        """For a long season."""
        ceiling, first = self._best(0.0, None), int(self._yearly)
        if len(self._net) == 1:
            return Problem.linear(self._net[0][0] + ceiling, -slowest_rate, origin=ceiling)
        pole = _fastest_growth([row[1:] for row in self._net[1:]])
        return Problem(
            lambda level: _eliminate(_shifted(self._net, pole - level, first), keep=1)[0][0][0],
            start=-1.05 * (ceiling - pole) - slowest_rate,
            has_pole=True,
            origin=pole,
        )


def net_losses(model: Model, rates: Rates) -> _Matrix:
    """V - F."""
    losses, births = _arrays(model.losses(rates)), _arrays(model.births(rates))
    return [
        [loss - birth for loss, birth in zip(*rows, strict=True)]
        for rows in zip(losses, births, strict=True)
    ]


def drift_time(loss: FloatArray, season: FloatArray | None) -> FloatArray:
    """How long a drifter that is lost at this rate drifts, on average."""
    with np.errstate(divide="ignore", over="ignore"):
        if season is None:
            return np.where(loss > 0, 1 / loss, np.inf)
        return np.asarray(season * exprel(-loss * season))


def _season(model: Model, rates: Rates) -> FloatArray | None:
    return rates.get("season") if model.yearly else None


def uniform_but_diffusion(rates: Mapping[str, FloatArray]) -> bool:
    """Whether the washout rate is all that the river adds to the problem."""
    return all(values.size == 1 for name, values in rates.items() if name != "diffusion")


def _arrays(matrix: StageMatrix) -> _Matrix:
    return [[np.atleast_1d(np.asarray(entry, dtype=np.float64)) for entry in row] for row in matrix]


def _shifted(matrix: _Matrix, shift: Any, first: int = 0) -> _Matrix:
    return [
        [entry + shift if i == j >= first else entry for j, entry in enumerate(row)]
        for i, row in enumerate(matrix)
    ]


def _eliminate(matrix: _Matrix, keep: int) -> tuple[_Matrix, bool]:
    """The Schur complement on the first `keep` stages, and whether every pivot was above 0."""
    positive = True
    with np.errstate(divide="ignore", invalid="ignore"):
        while len(matrix) > keep:
            *rest, (*last, pivot) = matrix
            positive &= bool((pivot.real > 0).all())
            matrix = [
                [row[j] - row[-1] * last[j] / pivot for j in range(len(last))] for row in rest
            ]
    return matrix, positive


def _fastest_growth(net: _Matrix) -> float:
    """The largest eigenvalue of -net at any node, by bisection on the signs of the pivots."""
    high = sum(float(np.abs(entry).max()) for row in net for entry in row)
    low = -high
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if _eliminate(_shifted(net, middle), keep=0)[1] else (middle, high)
        )
    return high
