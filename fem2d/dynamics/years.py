"""A yearly model from one year to the next."""

import numpy as np

from fem2d.dynamics.community import Community, times
from fem2d.dynamics.drift import Drift, filled, with_mends
from fem2d.dynamics.steps import check_bounded
from fem2d.models.model import YEAR
from fem2d.transport.season import Season, drift_solver
from hydraulics.types import FloatArray, Progress


class Years:
    """The sibling of `Stepper`. Births are the drifters released, and most of those die."""

    def __init__(self, community: Community, drifts: list[Drift], state: FloatArray) -> None:
        self._community, self._drifts = community, drifts
        self.state, self.steps = state, 0
        self.budget = np.zeros((4, len(drifts)))

    def advance(self, until: float, progress: Progress) -> None:
        while self.steps < round(until / YEAR):
            for drift in self._drifts:
                drift.forget()
            self.state, spent = next_year(self._community, self._drifts, self.state)
            self.budget = self.budget + spent
            self.steps += 1
            check_bounded(self.state, self.steps * YEAR)
            progress(f"Simulating: year {self.steps:,}")


def next_year(
    community: Community, drifts: list[Drift], state: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The state a year on, and that year's budget."""
    drifting, size = community.drifting, community.size
    state = state.copy()
    state[drifting] = 0.0
    rates = community.per_capita(state)
    released = times(rates[drifting], state)

    def season() -> tuple[FloatArray, FloatArray]:
        drifted, fates = np.zeros_like(released), np.zeros((2, len(drifts)))
        for k, (drift, row) in enumerate(zip(drifts, drifting, strict=True)):
            loss = -rates[row, row]
            solver = drift_solver(drift.scheme, loss, community.rates[k].get("season"))
            if isinstance(solver, Season):
                density, left = solver.follow(released[k], transposed=True)
            else:
                density, left = solver.solve(released[k], transposed=True), np.zeros(1)
            drifted[k] = drift.scheme.numbers(density)
            fates[:, k] = left.sum(), drift.washout(density, released[k] - left - loss * drifted[k])
        return drifted, fates

    drifted, (unsettled, washout) = with_mends(community, drifts, season)
    assert drifted is not None
    state[drifting] = filled(drifted)
    changes = community.changes(state)
    state += changes[:size]
    state[drifting] = 0.0
    births, deaths = changes[size:].sum(axis=1).reshape(2, -1)
    return filled(state), np.array([births, deaths + unsettled, washout, np.zeros_like(washout)])
