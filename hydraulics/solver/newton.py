"""Newton's method with pseudo-time continuation.

Each step is one linearised implicit time step, whose length is set node by node: short where the
water's edge or a jump is moving, and growing without bound as the flow settles.
"""

from dataclasses import dataclass

import numpy as np

from hydraulics.friction import GRAVITY
from hydraulics.solver.river import DiscreteReach
from hydraulics.solver.system import System
from hydraulics.types import FloatArray, Progress

#: Changes are measured against the local depth and wave speed.
_TOLERANCE = 1e-5
_LARGEST_CHANGE, _TYPICAL_CHANGE, _CLOSE = 0.5, 0.05, 0.2
#: The nodes' errors of mass together, as a share of the discharge.
_LEAK = 1e-4
#: A rough solve allows so many times both. Its last step still leaves far less than that.
_ROUGH = 100.0
#: Time steps are Courant numbers. From `_STEADY` on, a step is in effect Newton's own.
_SHORTEST, _FIRST, _NEAR, _STEADY, _LONGEST = 0.1, 10.0, 1e4, 1e8, 1e11


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where the iteration ended, and each node's relative `change` in its last finite step."""

    state: FloatArray
    converged: bool
    change: FloatArray


def settle(
    system: System,
    state: FloatArray,
    most_steps: int,
    progress: Progress,
    *,
    added_viscosity: float = 0.0,
    near: bool = False,
    rough: bool = False,
) -> Outcome:
    """Step from `state` towards a steady state, with long steps at once if it is `near` one."""
    river = system.river
    clock = _Clock(river, _NEAR if near else _FIRST)
    slack, steady = (_ROUGH, _NEAR) if rough else (1.0, _STEADY)
    is_closing, change = False, np.full(len(river.bed), np.inf)
    for count in range(1, most_steps + 1):
        depth = state[0] - river.bed
        film = river.film(depth)
        floor = 0.1 * np.average(film, weights=film * river.node_area)
        pace = np.sqrt(GRAVITY * (film + floor)) + np.hypot(*state[1:])
        rate = np.sqrt(river.node_area) * pace / clock.courant
        if not is_closing:
            inertia = np.stack([rate, rate * film, rate * film])
            solve = system.factorise(system.jacobian(state, added_viscosity), inertia)
        residual = system.residual(state, added_viscosity)
        step = -solve(residual)
        relative = step / np.stack([np.abs(depth) + floor, pace / 2, pace / 2])
        if not np.isfinite(relative).all():
            break
        last, change = change.max(), np.linalg.norm(relative, axis=0)
        damping = 1 / np.maximum(1.0, change / _LARGEST_CHANGE)
        if not clock.overshot(change):
            state = state + damping * step
        progress(f"step {count}, largest change {change.max():.1e}")
        # A short step is small whatever the state, and a poor factorisation could make one so.
        balanced = np.abs(residual[0]).sum() < slack * _LEAK * system.discharge + 1e-9
        if change.max() < slack * _TOLERANCE and clock.courant.min() >= steady and balanced:
            return Outcome(state, True, change)
        # Near the end, a rough solve keeps its factors for as long as they halve the change.
        is_closing = rough and clock.courant.min() >= _NEAR and change.max() < min(_CLOSE, last / 2)
        clock.adapt(change, damping * relative)
    return Outcome(state, False, change)


class _Clock:
    """The length of each node's time step."""

    def __init__(self, river: DiscreteReach, first: float) -> None:
        self._corners = river.corners
        self._ceiling = first
        self._last_step = np.zeros((3, len(river.bed)))
        self.courant = np.full(len(river.bed), first)

    def overshot(self, change: FloatArray) -> bool:
        """Whether a step is so wild that a shorter one should take its place."""
        return self._ceiling > _FIRST and _typical(change) > 3 * _TYPICAL_CHANGE

    def adapt(self, change: FloatArray, step: FloatArray) -> None:
        largest = change.max() + 1e-30
        growth = float(np.clip(0.2 / largest, 2.0, 1000.0))
        factor = np.clip(_LARGEST_CHANGE / 2 / (change + 1e-30), 0.1, growth)
        last = np.linalg.norm(self._last_step, axis=0)
        stuck = (change > max(0.1 * largest, _TOLERANCE)) & (change > 0.7 * last)
        factor[stuck] = np.minimum(factor[stuck], 2.0)
        courant = self.courant * factor
        # A node that turns back is caught on a kink, or near a balance that it just fails to
        # reach. Only steps as short as the water's own time take it through.
        back = (step * self._last_step).sum(axis=0) < -0.5 * np.linalg.norm(step, axis=0) * last
        shorter = np.minimum(self.courant / 2, np.sqrt(_FIRST * self.courant))
        courant = np.where(stuck & back, np.minimum(courant, shorter), courant)
        self._last_step = step
        ceiling = self._ceiling * np.clip(_TYPICAL_CHANGE / _typical(change), 0.25, growth)
        self._ceiling = float(np.clip(ceiling, _FIRST, _LONGEST))
        self.courant = np.clip(courant, _SHORTEST, self._ceiling)
        for _ in range(2):
            least = 3 * self.courant[self._corners].min(axis=0)
            np.minimum.at(self.courant, self._corners.ravel(), np.tile(least, 3))


def _typical(change: FloatArray) -> float:
    return float(np.sqrt(np.mean(change**2))) + 1e-30
