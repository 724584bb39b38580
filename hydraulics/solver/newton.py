"""Newton's method with pseudo-time continuation.

Each step is one linearised implicit time step, whose length is set node by node: short where the
water's edge or a jump is moving, and growing without bound as the flow settles.
"""

from dataclasses import dataclass

import numpy as np

from hydraulics.friction import GRAVITY
from hydraulics.solver.river import River
from hydraulics.solver.system import System
from hydraulics.types import FloatArray, Progress

#: Changes are measured against the local depth and wave speed.
_TOLERANCE = 1e-5
_LARGEST_CHANGE, _TYPICAL_CHANGE = 0.5, 0.05
#: Time steps are Courant numbers. From `_STEADY` on, a step is in effect Newton's own.
_SHORTEST, _FIRST, _STEADY, _LONGEST = 0.1, 10.0, 1e8, 1e11


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where the iteration ended, and the node that was then changing most."""

    state: FloatArray
    converged: bool
    steps: int
    restless_node: int


def settle(
    system: System, state: FloatArray, most_steps: int, progress: Progress, smoothing: float = 0.0
) -> Outcome:
    """Step from `state` towards a steady state."""
    river = system.river
    clock = _Clock(river)
    restless = 0
    for count in range(1, most_steps + 1):
        depth = state[0] - river.bed
        film = river.film(depth)
        floor = 0.1 * np.average(film, weights=film * river.node_area)
        pace = np.sqrt(GRAVITY * (film + floor)) + np.hypot(*state[1:])
        rate = np.sqrt(river.node_area) * pace / clock.courant
        solve = system.factorise(
            system.jacobian(state, smoothing), np.stack([rate, rate * film, rate * film])
        )
        step = -solve(system.residual(state, smoothing))
        relative = step / np.stack([np.abs(depth) + floor, pace / 2, pace / 2])
        change = np.linalg.norm(relative, axis=0)
        if not np.isfinite(change).all():
            return Outcome(state, False, count, restless)
        restless = int(np.argmax(change))
        damping = 1 / np.maximum(1.0, change / _LARGEST_CHANGE)
        state = state + damping * step
        progress(f"step {count}, largest change {change[restless]:.1e}")
        if change[restless] < _TOLERANCE and clock.courant.min() >= _STEADY:
            return Outcome(state, True, count, restless)
        clock.adapt(change, damping * relative)
    return Outcome(state, False, most_steps, restless)


class _Clock:
    """The length of each node's time step."""

    def __init__(self, river: River) -> None:
        self._corners = river.corners
        self._ceiling = _FIRST
        self._last_step = np.zeros((3, len(river.bed)))
        self.courant = np.full(len(river.bed), _FIRST)

    def adapt(self, change: FloatArray, step: FloatArray) -> None:
        largest, typical = change.max() + 1e-30, np.sqrt(np.mean(change**2)) + 1e-30
        growth = float(np.clip(0.2 / largest, 2.0, 1000.0))
        factor = np.clip(_LARGEST_CHANGE / 2 / (change + 1e-30), 0.1, growth)
        # A node that undoes its last step is caught on a kink, such as the water's edge.
        last = np.linalg.norm(self._last_step, axis=0)
        back = (step * self._last_step).sum(axis=0) < -0.5 * np.linalg.norm(step, axis=0) * last
        caught = back & (change > max(0.1 * largest, _TOLERANCE)) & (change > 0.7 * last)
        factor[caught] = np.minimum(factor[caught], 0.5)
        self._last_step = step
        self._ceiling *= np.clip(_TYPICAL_CHANGE / typical, 0.5, growth)
        self._ceiling = np.clip(self._ceiling, _FIRST, _LONGEST)
        self.courant = np.clip(self.courant * factor, _SHORTEST, self._ceiling)
        for _ in range(2):
            least = 3 * self.courant[self._corners].min(axis=0)
            np.minimum.at(self.courant, self._corners.ravel(), np.tile(least, 3))
