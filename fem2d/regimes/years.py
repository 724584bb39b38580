"""A yearly model under a regime: the sibling of `Period`, whose spells are years.

Larvae drift for hours or days, so a year's larvae are shared among the flows of its season by
their time, and each share settles as it would at that steady flow.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem2d.hydrographs.regime import seasons_at
from fem2d.models.model import Rates
from fem2d.operators.nodewise import times, transposed
from fem2d.operators.resolvent import Resolvent
from fem2d.regimes.operators import drying_rate
from fem2d.regimes.period import Period, UnstableError
from fem2d.regimes.quadrats import Inundation
from fem2d.regimes.schedule import seasonal_factors, seasonal_rates
from fem2d.text import DAY, YEAR
from fem2d.transport.imex import Step
from hydraulics.types import FloatArray

#: Seasonal factors are averaged over this many times in each larval season.
_MOMENTS = 48


@dataclass(frozen=True, eq=False)
class Years(Period):
    """Each year begins with its larval season. The drifters' row of a state stays 0."""

    def __len__(self) -> int:
        return max(round(self.operators.river.regime.period / YEAR), 1)

    @property
    def duration(self) -> float:
        return len(self) * YEAR

    @cached_property
    def starts(self) -> FloatArray:
        day = getattr(self.operators.species, "season_start", None)
        now = seasons_at(self.operators.river.regime, np.zeros(1))[0]
        return YEAR * (
            np.arange(len(self)) + (0.0 if day is None else ((day - 1) * DAY / YEAR - now) % 1)
        )

    @property
    def step_count(self) -> float:
        return len(self) * len(self.operators.flows)

    @property
    def highest_birth_rate(self) -> float:
        """A year's births come all at once."""
        return np.inf

    @property
    def repeats(self) -> int:
        return 1

    def flow_at(self, number: int) -> Inundation:
        return self.operators.river.widest

    def forward(
        self, number: int, state: FloatArray, steps: list[Step] | None = None
    ) -> FloatArray:
        result = np.zeros_like(state)
        for share, flow, losses, fertility, drift in self._terms(number):
            net, before = self._net(losses, fertility), flow.totals(state)
            before[0] = drift.solve_numbers(-times(net[:1, 1:], before[1:]))[0]
            after = before - times(net, before)
            after[0] = 0.0
            result += share * flow.carried(state, before, after, yearly_staying(net, flow))
        return result * self.survival(number)

    def backward(
        self,
        number: int,
        values: FloatArray,
        steps: list[Step] | None = None,
        *,
        lifetime: bool = False,
    ) -> FloatArray:
        result, survival = np.zeros_like(values), self.survival(number)
        for share, flow, losses, fertility, drift in self._terms(number):
            net, after = (
                self._net(losses, fertility * (not lifetime)),
                flow.means(values * survival),
            )
            after[0] = 0.0
            before = after - times(transposed(net), after)
            if lifetime:
                before += fertility * flow.means(survival[None])
            larvae = drift.solve_adjoint(before[:1])[0]
            before[1:] -= net[0, 1:] * larvae
            before[0] = 0.0
            result += share * flow.carried_back(
                values * survival, after, before, yearly_staying(net, flow)
            )
        return result

    def before_escape(self, number: int, values: FloatArray) -> FloatArray:
        return values

    def survival(self, number: int) -> FloatArray:
        """In each quadrat, the share that lives through the year's dry times."""
        dry_time = YEAR * self._shares(number, YEAR) @ [~k.wet for k in self.operators.river.flows]
        rates = self.operators.rates(0, self._factors(number, YEAR))
        return np.asarray(np.exp(-drying_rate(rates, "dry_mortality") * dry_time))

    def seasons(self, number: int) -> list[tuple[float, int, Rates]]:
        """For each flow of a year's larval season: its share of the time, its class, its rates."""
        species = self.operators.species
        is_dated = getattr(species, "season_start", None) is not None
        length = (getattr(species, "season", None) if is_dated else None) or YEAR
        shares, factors = self._shares(number, length), self._factors(number, length)
        met = np.flatnonzero(shares > 1e-9).tolist()
        return [(shares[k], k, self.operators.rates(k, factors)) for k in met]

    def _terms(
        self, number: int
    ) -> Iterator[tuple[float, Inundation, FloatArray, FloatArray, Resolvent]]:
        """The same flows, each with its share, its V, its births and its larvae's drift."""
        for share, k, rates in self.seasons(number):
            losses, fertility = self.operators.matrices(rates)
            flow, drift = self.operators.river.flows[k], self.drift(k, losses[:1, :1])
            yield share, flow, losses, self.births * fertility, drift

    def _net(self, losses: FloatArray, fertility: FloatArray) -> FloatArray:
        net = losses.copy()
        net[self.operators.newborn] -= fertility
        return net

    def drift(self, flow: int, loss: FloatArray) -> Resolvent:
        """Of larvae that are lost at this rate, in one class of flow."""

        def made() -> tuple[Resolvent, int]:
            own = self.operators.flows[flow]
            drift = own.movements[0].tilted(self.steepness, own.domain.river_distance)
            scheme = drift.reacting(loss[0, 0]).scheme(self.upwinded_nodes(flow))
            solver = Resolvent(
                [scheme], np.zeros(1, dtype=np.int64), loss, own.life.stages[0].season
            )
            if self.steepness and own.settings.repeat and not solver.is_stable:
                raise UnstableError("The pattern along the river is too steep.")
            return solver, 25 * self._size(flow)

        return self.operators.kept(("larvae", flow, loss.tobytes(), self._kind), made)

    def _shares(self, number: int, length: float) -> FloatArray:
        """Each class's share of this time from the start of a year."""
        river = self.operators.river
        cycles, ends = np.divmod(self.starts[number] + np.array([0, length]), river.regime.period)
        begun = np.clip(ends[:, None] - river.regime.times[:-1], 0, river.regime.durations)
        spent = begun[1] - begun[0] + (cycles[1] - cycles[0]) * river.regime.durations
        return np.asarray(np.bincount(river.classes, spent) / length)

    def _factors(self, number: int, length: float) -> dict[str, float]:
        regime, rates = self.operators.river.regime, seasonal_rates(self.operators.species)
        if not rates:
            return {}
        moments = (
            self.starts[number] + length * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
        ) % regime.period
        found = seasonal_factors(rates, regime, moments, np.minimum(1.0, regime.period - moments))
        return {name: float(each.mean()) for name, each in found.items()}


def yearly_staying(net: FloatArray, flow: Inundation) -> FloatArray:
    """The settled stages' yearly matrix at each node; and on dry ground, its mean."""
    yearly = np.eye(len(net) - 1)[..., None] - net[1:, 1:] + np.zeros(flow.size)
    dry = np.average(yearly, axis=2, weights=flow.domain.elements.node_areas, keepdims=True)
    return np.concatenate([yearly, dry], axis=2)
