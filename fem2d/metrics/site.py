"""The place that a population lives in, as the metrics need it."""

from dataclasses import replace

import numpy as np

from fem2d.metrics.life import Life
from fem2d.metrics.result import Pool
from fem2d.models.model import Model
from fem2d.rates.habitat import Habitat
from fem2d.transport.operator import Transport
from hydraulics.flow import Flow
from hydraulics.types import FloatArray, IntArray
from hydraulics.wet.audit import flow_warnings
from hydraulics.wet.domain import Domain
from hydraulics.wet.water import Water


class Site:
    """A flow, with its water's edge drawn at `min_depth`."""

    def __init__(self, flow: Flow, min_depth: float) -> None:
        self._water = Water(flow, min_depth)
        self.flow = self._water.flow
        self.min_depth = min_depth

    def domain(self) -> Domain:
        return self._water.river()

    def widths(self, domain: Domain) -> FloatArray:
        """What turns the domain's own measure into area of bed."""
        return np.ones(domain.elements.node_count)

    def habitat(self, domain: Domain) -> Habitat:
        x, y = domain.map_points.T
        return Habitat(x, y, domain.depth, domain.speed, self.flow, domain.interpolation)

    def warnings(self, domain: Domain) -> tuple[str, ...]:
        return flow_warnings(self._water, domain.discharge_correction)

    def redrawn(self, min_depth: float) -> "Site | None":
        """The site with another water's edge; None if that changes nothing or stops the flow."""
        if self.flow.depth.min() > max(min_depth, self.min_depth):
            return None
        other = Site(self.flow, min_depth)
        return None if other._water.problem else other

    def mesh(self, domain: Domain) -> Flow:
        """A domain of this site as a flow, for plotting and saving."""
        flow, carry, openings = self.flow, domain.interpolation, domain.openings
        boundaries = tuple(
            replace(boundary, edges=openings.facets[openings.boundary == k])
            for k, boundary in enumerate(flow.boundaries)
            if (openings.boundary == k).any()
        )
        return Flow(
            domain.map_points,
            domain.elements.cells,
            domain.depth,
            domain.unit_discharge,
            carry @ flow.bed,
            None if flow.roughness is None else carry @ flow.roughness,
            boundaries,
            {name: carry @ values for name, values in flow.fields.items()},
            flow.crs,
        )

    def pools(self, species: Model) -> tuple[Pool, ...]:
        """The isolated pools, the largest first, each with its own R0."""
        puddles = self._water.puddles()
        if not puddles:
            return ()
        domain, pool_of = self._water.still_water()
        rates = species.rates(self.habitat(domain))
        values = _closed_r0(Transport(domain, rates["diffusion"]), Life.of(species, rates), pool_of)
        return tuple(
            Pool(each.x, each.y, each.area, float(r0))
            for each, r0 in zip(puddles, values, strict=True)
        )


def _closed_r0(transport: Transport, life: Life, pool_of: IntArray) -> FloatArray:
    """Bisect for every pool at once: its pivots are all positive while the trial is above R0."""
    low, high = np.zeros((2, pool_of.max() + 1))
    np.maximum.at(low, pool_of, life.direct)
    np.maximum.at(high, pool_of, life.r0(0.0))
    if life.is_uniform:
        return np.asarray(high)
    unbounded = ~np.isfinite(high)
    high[unbounded] = 1e12
    leak = 1e-6 * transport.slowest_rate
    for _ in range(70 if unbounded.any() else 30):
        trial = (low + high) / 2
        gap = np.maximum(trial[pool_of] - life.direct, 1e-100)
        pivots = transport.symmetric.factorise(life.loss + leak - life.coupling / gap).pivots()
        grows = np.bincount(pool_of, ~(pivots > 0)) > 0
        low, high = np.where(grows, trial, low), np.where(grows, high, trial)
    return np.asarray(high)
