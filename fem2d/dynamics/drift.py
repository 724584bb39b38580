"""Each species' transport, mended where it would make a density negative."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fem2d.dynamics.community import Community
from fem2d.metrics.settings import Settings
from fem2d.models.model import Rates
from fem2d.transport.ends import is_hostile
from fem2d.transport.operator import Transport
from hydraulics.errors import InputError
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

_Outcome = TypeVar("_Outcome")
#: In m2/s: stands for none, in a scheme that divides by the diffusion.
_LEAST_DIFFUSION = 1e-12
#: A dip below 0 that is this share of the peak is worth a mend. Smaller ones are filled in.
_UNDERSHOOT = 1e-4
#: Below this Péclet number the upwind scheme is no safer than SUPG.
_FAST = 0.5
#: How far round a dip the upwind scheme reaches in each attempt.
RINGS = (1, 2, 3, 6, 12)


def transport_of(domain: Domain, rates: Rates, settings: Settings) -> Transport:
    diffusion = np.maximum(rates["diffusion"], _LEAST_DIFFUSION)
    return Transport(domain, diffusion, settings.upstream, settings.downstream)


class Drift:
    """`scheme` is SUPG, but upwind round the nodes where that has lately undershot."""

    def __init__(self, domain: Domain, rates: Rates, settings: Settings) -> None:
        self.transport = transport = transport_of(domain, rates, settings)
        openings, count = domain.openings, domain.elements.node_count
        entering = np.maximum(-domain.outflow, 0.0) * openings.upstream[:, None]
        #: The drifters that arrive at each node in a second.
        self.inflow = openings.sum_to_nodes(entering, count) * rates.get("inflow_density", 0.0)
        if self.inflow.any() and is_hostile(settings.upstream):
            raise InputError(
                "Nothing can enter through a hostile upstream end. "
                "Make it no-flux, or leave 'inflow_density' out."
            )
        #: Where the cells are too long for the current, so that SUPG can undershoot.
        self.fast = domain.elements.sum_to_nodes(np.where(transport.peclet > _FAST, 1.0, 0.0)) > 0
        self._plain, self._pace = transport.supg, 0.0
        self.forget()

    def forget(self) -> None:
        """Go back to SUPG everywhere."""
        self.scheme, self._mended = self._plain, np.zeros_like(self.fast)

    def ease(self, pace: float) -> None:
        """Suit SUPG to steps of about 1 / `pace`. Uneased, it is unstable in very short ones."""
        if self._pace / 2 < pace < 2 * self._pace:
            return
        self._pace, plain = pace, self.transport.reacting(np.array([pace])).supg
        if plain is not self._plain:
            self._plain = plain
            self._blend()

    def mend(self, faults: BoolArray, rings: int) -> bool:
        """Use the upwind scheme round these nodes. False if that could not help."""
        faults = faults & self.fast & ~self._mended
        if faults.any():
            self._mended |= self.scheme.graph.grow(faults, rings)
            self._blend()
        return bool(faults.any())

    def _blend(self) -> None:
        plain, mended = self._plain, self._mended
        self.scheme = plain.blend(self.transport.upwind, mended) if mended.any() else plain

    def washout(self, density: FloatArray, supply: FloatArray) -> float:
        """What leaves with the water, and what reaches a hostile end.

        `supply` is what each node gains locally. A hostile node loses all that it gets.
        """
        leaving, fixed = self.transport.exit_rate @ density, self.scheme.fixed
        if fixed.any():
            leaving += (supply - self.scheme.stiffness.sparse.T @ density)[fixed].sum()
        return float(leaving)


def with_mends(
    community: Community,
    drifts: list[Drift],
    attempt: Callable[[], tuple[FloatArray | None, _Outcome]],
    floor: FloatArray | float = 0.0,
) -> tuple[FloatArray | None, _Outcome]:
    """Repeat an attempt at a new state while it undershoots where a mend can help.

    An attempt that fails gives None for the state. Densities below `floor` do not count.
    """
    state, outcome = attempt()
    for rings in RINGS:
        if state is None:
            break
        faults = dips(state / community.areas, floor)
        faults = np.asarray(faults.reshape(len(drifts), -1, state.shape[1]).any(axis=1))
        mended = [drift.mend(own, rings) for drift, own in zip(drifts, faults, strict=True)]
        if not any(mended):
            break
        state, outcome = attempt()
    return state, outcome


def dips(density: FloatArray, floor: FloatArray | float = 0.0) -> BoolArray:
    """Where a density is far enough below 0 to be worth a mend."""
    return np.asarray(density < -_UNDERSHOOT * density.max(axis=-1, keepdims=True) - floor)


def filled(state: FloatArray) -> FloatArray:
    """The state with its dips below 0 filled in from the rest of their stage."""
    kept = np.where(state > 1e-250, state, 0.0)
    totals = np.maximum(state.sum(axis=1), 0.0)
    return np.asarray(kept * (totals / np.maximum(kept.sum(axis=1), 1e-250))[:, None])
