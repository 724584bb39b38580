"""The R0 of a population that is shut in an isolated pool."""

from dataclasses import replace

import numpy as np

from fem2d.metrics.result import Pool
from fem2d.models.model import Model
from fem2d.operators.life_cycle import ReducedLifeCycle
from fem2d.operators.reach import Reach, WetReach
from fem2d.transport.drift import drift
from fem2d.transport.operator import Transport
from hydraulics.types import FloatArray, IntArray


def pools(reach: Reach, species: Model) -> tuple[Pool, ...]:
    """The isolated pools, the largest first, each with its own R0."""
    if not isinstance(reach, WetReach) or not (found := reach.water.pool_geometries()):
        return ()
    domain, pool_of = reach.water.still_water()
    rates = species.rates(reach.habitat(domain))
    life = ReducedLifeCycle.of(species, rates)
    if species.flies(rates):
        # Those that fly lay their eggs in the flowing water.
        staying = 1 - rates.get("flight_share", np.ones(1))
        direct, fertility = life.direct * staying, life.fertility * staying
        life = replace(life, direct=direct, fertility=fertility)
    values = _closed_r0(drift(domain, rates["diffusion"]), life, pool_of)
    return tuple(Pool(k.x, k.y, k.area, float(r0)) for k, r0 in zip(found, values, strict=True))


def _closed_r0(transport: Transport, life: ReducedLifeCycle, pool_of: IntArray) -> FloatArray:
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
