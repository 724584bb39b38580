"""The dominant Floquet mode: the pattern that one period multiplies by the greatest factor."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fem2d.eigen.arnoldi import condition_number, dominant
from fem2d.regimes.period import Period
from hydraulics.errors import SolveError
from hydraulics.types import BoolArray, FloatArray

#: The growth rate's error is held to this share of the one that would use up the tolerance.
_OF_TOLERANCE = 0.08
_LOOSEST, _RESTARTS, _HALVINGS = 0.02, 5, 3
#: A period of more generations than this forgets its start, so its last quarter gives the mode.
_LONG = 25.0
#: Up to this condition number, the eigenvalue is as good as its residual.
_WELL_CONDITIONED = 30.0
#: Two similarities agree if their R0s differ by under this share of the tolerance.
_AGREEMENT = 0.1
#: Beyond this one it cannot be trusted.
ILL_CONDITIONED = 1000.0
#: The similarity spans at most this logarithm over the reach, and this over a cell. A steeper one
#: would magnify the wiggles that SUPG leaves upstream.
_STEEPEST, _STEEPEST_IN_CELL = 500.0, 0.7
#: What the time step may add to a growth rate, as a share of births and deaths.
_LEEWAY = 0.05
#: A mode is a population's if under this share of its importance is negative.
_SPURIOUS = 0.02


class NoModeError(SolveError):
    """Arnoldi's method found no real, positive multiplier."""

    def __init__(self) -> None:
        super().__init__(
            "fem2d's solver did not settle on the growth rate under this regime. The mesh may be "
            "far too coarse for so little mixing, crawling or flight: try a finer one."
        )


@dataclass(frozen=True, eq=False)
class Mode:
    """The `state` at the period's start, which grows at the rate `growth`, in 1/s.

    Attributes:
        similarity: in 1/m. Arnoldi's method works on states that are divided by exp(this times the
            river distance). That changes no eigenvalue, but tames a plume that grows downstream.
        guess: of the `values`.
        is_confirmed: whether another similarity gave the same growth.
    """

    period: Period
    growth: float
    state: FloatArray
    similarity: float = 0.0
    guess: FloatArray | None = None
    is_confirmed: bool = False

    @cached_property
    def values(self) -> FloatArray:
        """The adjoint mode: what each individual is worth at the period's start."""
        scale = 1 / _scale(self.period, self.similarity)
        areas = self.period.operators.river.quadrats.areas
        start = np.sqrt(areas) + 0 * self.state if self.guess is None else self.guess / scale
        return _dominant(self.period, scale, start, is_adjoint=True)[1]

    @property
    def is_impossible(self) -> bool:
        """Whether it outgrows the best place's births less its deaths, as only a wiggle can."""
        period = self.period
        is_tilted = period.steepness and period.operators.river.settings.repeat
        if is_tilted or period.operators.species.yearly:
            return False
        births, deaths = period.highest_birth_rate, period.operators.lowest_death_rate
        return self.growth > births - deaths + _LEEWAY * (births + deaths)

    @property
    def condition(self) -> float:
        scale = _scale(self.period, self.similarity)
        return condition_number((self.values * scale).ravel(), (self.state / scale).ravel())


def sweep(
    period: Period, state: FloatArray, spells: Iterable[int], is_adjoint: bool = False
) -> tuple[FloatArray, float]:
    """The state after these spells, or the values before them, and the logarithm taken out."""
    taken = 0.0
    for number in spells:
        if is_adjoint:
            state = period.before_escape(number, period.backward(number, state))
        else:
            state = period.forward(number, state)
        state, size = normalised(state)
        taken += size
    return state, taken


def normalised(state: FloatArray) -> tuple[FloatArray, float]:
    """The state at a size that cannot overflow, and the logarithm that was taken out."""
    size = float(max(state.max(), -state.min()))
    if not 0 < size < np.inf:
        raise NoModeError
    if 1e-6 < size < 1e6:
        return state, 0.0
    return np.where(np.abs(state) > 1e-280 * size, state / size, 0.0), float(np.log(size))


def mode_of(period: Period, near: Mode | None = None) -> Mode:
    """The mode, sought from one that is `near`, which may be on another mesh."""
    try:
        found = plain_mode(period, near)
    except NoModeError:
        return trusted_mode(period, near)
    return trusted_mode(period, found) if found.is_impossible else found


def plain_mode(period: Period, near: Mode | None, similarity: float | None = None) -> Mode:
    """The same with no attempt at a cure."""
    if similarity is None:
        similarity = near.similarity if near else 0.0
    operators, scale = period.operators, _scale(period, similarity)
    areas, guess = operators.river.quadrats.areas, None
    start = np.tile(np.sqrt(areas), (len(operators.species.stages), 1))
    if len(start) > 1:
        start[0] = 0.0
    if near and near.similarity == similarity:
        old = near.period.operators.river.quadrats
        state, guess = near.state, near.__dict__.get("values", near.guess)
        if old is not operators.river.quadrats:
            nearest = KDTree(old.places).query(operators.river.quadrats.places)[1]
            state = (state / old.areas)[:, nearest] * areas
            guess = None if guess is None else guess[:, nearest]
        # Drift alone leaves refuges apart, and a start in one of them would never find a better.
        others = 0.1 * (start > 0) / np.sqrt(areas.size) * operators.only_drifts
        start = _unit(np.abs(state) / scale) + others
    growth, state = _dominant(period, scale, start, is_adjoint=False)
    return Mode(period, growth, state, similarity, guess)


def trusted_mode(period: Period, near: Mode | None = None) -> Mode:
    """A mode that is well conditioned and that is a population, not a wiggle of the scheme.

    Each cure, a similarity or local upwinding, stays in the mode for those that follow it.
    """
    try:
        found = _conditioned(period, near)
    except NoModeError:
        # The monotone scheme and short steps keep the period map positive.
        everywhere = np.ones(len(period.operators.river.library.mesh.points), dtype=bool)
        if period.upwinded is not None and period.upwinded.all() and period.halvings >= _HALVINGS:
            raise
        halvings = period.halvings + (not period.operators.species.yearly or _HALVINGS)
        return trusted_mode(replace(period, upwinded=everywhere, halvings=halvings))
    for rings in (1, 3, 9, None):
        importance = (found.state * found.values).sum(axis=0)
        negative = -found.state.clip(max=0).ravel() @ np.abs(found.values).ravel()
        if negative < _SPURIOUS * importance.sum() and not found.is_impossible:
            break
        least = 1e-3 * np.abs(importance).max()
        faults = (found.state * np.abs(found.values)).sum(axis=0) < -least
        faults |= found.is_impossible & (np.abs(importance) > least)
        nodes = upwinded_round(found.period, faults, rings)
        found = _conditioned(replace(found.period, upwinded=nodes), found)
    return found


def _conditioned(period: Period, near: Mode | None) -> Mode:
    """Bracket the similarity at which the two vectors lie in the same place along the river."""
    river = period.operators.river
    distance, found = river.quadrats.distance, []
    length, low, high = float(distance.max()), -np.inf, np.inf
    enough = _AGREEMENT * river.settings.tolerance * period.births * period.operators.birth_rate
    cell = np.median(
        np.ptp(river.widest.domain.river_distance[river.widest.domain.elements.cells], axis=1)
    )
    steepest = float(np.arcsinh(min(_STEEPEST, _STEEPEST_IN_CELL * length / cell) / 5))
    place = float(np.arcsinh(near.similarity * length / 5)) if near else 0.0
    for attempt in range(1 if river.settings.repeat else 8):
        similarity = near.similarity if near and not attempt else 5 * float(np.sinh(place)) / length
        try:
            own = plain_mode(period, near, similarity)
            scale = _scale(period, similarity)
            right, left = (
                float(distance @ (_unit(each) ** 2).sum(axis=0))
                for each in (own.state / scale, own.values * scale)
            )
            found.append(own)
        except NoModeError:
            # A current is the usual cause.
            right, left = (1.0, 0.0) if high == np.inf else (0.0, 1.0)
        if found and found[-1].condition < _WELL_CONDITIONED:
            break
        # In a tight cluster no vector is well conditioned, but the eigenvalue can be.
        if len(found) > 1 and abs(found[-1].growth - found[-2].growth) < enough:
            return replace(found[-2], is_confirmed=True, guess=found[-2].values)
        low, high = (place, high) if right > left else (low, place)
        last = place
        place = (low + high) / 2 if high - low < np.inf else place + (1.7 if right > left else -1.7)
        place = float(np.clip(place, -steepest, steepest))
        if abs(place - last) < 0.12:
            break
    if not found:
        raise NoModeError
    return min(found, key=lambda each: each.condition)


def _dominant(
    period: Period, scale: FloatArray, start: FloatArray, is_adjoint: bool
) -> tuple[float, FloatArray]:
    """The growth rate and its vector. `start` is in units of `scale`."""
    operators, spells = period.operators, range(len(period))[:: -1 if is_adjoint else 1]
    generations = period.duration * period.births * operators.birth_rate
    if generations > _LONG and len(period) >= 4:
        start = sweep(period, scale * start, spells[-len(spells) // 4 :], is_adjoint)[0] / scale
    repeats, level = period.repeats, []

    def cycle(vector: FloatArray) -> FloatArray:
        state, taken = normalised(scale * vector.reshape(start.shape))
        for _ in range(repeats):
            state, size = sweep(period, state, spells, is_adjoint)
            taken += size
        state /= scale
        # Every product is divided by the size of the first.
        level.append(taken + np.log(np.abs(state).max()))
        return np.asarray(state.ravel() * np.exp(min(taken - level[0], 300)))

    tolerance = _OF_TOLERANCE * operators.river.settings.tolerance * generations * repeats
    found = dominant(
        cycle, _unit(start).ravel(), np.clip(tolerance, 1e-9, _LOOSEST), _RESTARTS, is_positive=True
    )
    if found is None:
        raise NoModeError
    growth = (np.log(found[0]) + level[0]) / (repeats * period.duration)
    return float(growth), scale * found[1].reshape(start.shape)


def _scale(period: Period, similarity: float) -> FloatArray:
    """In these units the two vectors are alike, whatever the quadrats' sizes."""
    quadrats = period.operators.river.quadrats
    along = quadrats.distance - quadrats.distance.max() / 2
    return np.asarray(np.sqrt(quadrats.areas) * np.exp(similarity * along))


def _unit(vector: FloatArray) -> FloatArray:
    vector = vector / np.abs(vector).max()
    return np.asarray(vector / np.linalg.norm(vector))


def upwinded_round(period: Period, faults: BoolArray, rings: int | None) -> BoolArray:
    """The nodes of the whole mesh that are upwinded so far, and those round these quadrats."""
    river = period.operators.river
    triangles = river.library.mesh.triangles
    nodes = np.full(len(river.library.mesh.points), rings is None)
    nodes[river.quadrats.corners[faults]] = True
    for _ in range(rings or 0):
        nodes[triangles[nodes[triangles].any(axis=1)]] = True
    return nodes if period.upwinded is None else nodes | period.upwinded
