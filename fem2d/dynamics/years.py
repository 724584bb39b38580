"""A yearly model from one year to the next."""

from collections.abc import Callable

import numpy as np

from fem2d.dynamics.community import Community
from fem2d.dynamics.movement import Movement, filled
from fem2d.dynamics.steps import check_bounded
from fem2d.operators.nodewise import times
from fem2d.text import YEAR
from fem2d.transport.season import Season, is_short
from hydraulics.types import FloatArray, Progress


class Years:
    """The sibling of `Stepper`. Births are the drifters released, and most of those die."""

    def __init__(self, community: Community, movement: Movement, state: FloatArray) -> None:
        self._community, self._movement = community, movement
        self.state, self.steps = state, 0
        self.budget = np.zeros((4, len(community.species)))

    def advance(self, until: float, progress: Progress) -> None:
        while self.steps < round(until / YEAR):
            self._movement.forget()
            self.state, spent = next_year(self._community, self._movement, self.state)
            self.budget = self.budget + spent
            self.steps += 1
            check_bounded(self.state, self.steps * YEAR)
            progress(f"Simulating: year {self.steps:,}")


def next_year(
    community: Community, movement: Movement, state: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The state a year on, and that year's budget."""
    unsettled, washout = np.zeros((2, len(community.species)))

    def drift(released: FloatArray, losses: FloatArray) -> FloatArray:
        def season() -> tuple[FloatArray, FloatArray]:
            densities, drifted, left = np.zeros((3, *released.shape))
            for k, (scheme, loss) in enumerate(zip(movement.schemes, losses, strict=True)):
                length = community.rates[k].get("season")
                if length is not None and is_short(length, loss):
                    solver = Season(scheme, loss, float(length[0]))
                    densities[k], left[k] = solver.follow(released[k], transposed=True)
                else:
                    densities[k] = scheme.factorise(loss).solve(released[k], transposed=True)
                drifted[k] = scheme.numbers(densities[k])
            lost = movement.washout(densities, released - left - losses * drifted)
            return drifted, np.array([left.sum(axis=1), lost])

        drifted, (unsettled[:], washout[:]) = movement.limited(season)
        assert drifted is not None
        return filled(drifted)

    _, after, _, (births, deaths) = yearly_step(community, state, drift)
    return filled(after), np.array([births, deaths + unsettled, washout, np.zeros_like(washout)])


def yearly_step(
    community: Community, state: FloatArray, drift: Callable[[FloatArray, FloatArray], FloatArray]
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """One year: the larvae are released, drift and settle, and the settled stages move on.

    `drift` takes each species' released larvae and their rates of loss, and gives the time that
    they spend at each node. Returns the `state` with those times, the state a year on, the rates
    that led to it, and each species' births and deaths.
    """
    drifting, before = community.drifting, state.copy()
    before[drifting] = 0.0
    rates = community.per_capita(before)
    before[drifting] = drift(times(rates[drifting], before), -rates[drifting, drifting])
    rates = community.per_capita(before)
    changes = times(rates, before)
    after = before + changes[: community.size]
    after[drifting] = 0.0
    return before, after, rates, changes[community.size :].sum(axis=1).reshape(2, -1)
