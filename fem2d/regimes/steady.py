"""The steady solver, as the answer for a regime of one flow and as a check on any other."""

from dataclasses import replace

import numpy as np

from fem2d.hydrographs.regime import Regime
from fem2d.metrics.compute import first_operators
from fem2d.metrics.persistence import Persistence
from fem2d.metrics.solve import solve_persistence
from fem2d.rates.varying import scaled
from fem2d.regimes.accuracy import Accuracy
from fem2d.regimes.floquet import trusted_mode
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.schedule import seasonal_rates
from fem2d.regimes.threshold import trusted_threshold
from fem2d.text import DAY
from hydraulics.types import Progress, silent


def is_steady(operators: PeriodicOperators) -> bool:
    """Whether nothing changes."""
    return len(operators.flows) == 1 and not seasonal_rates(operators.species)


def steady_result(operators: PeriodicOperators, progress: Progress = silent) -> Persistence:
    """At the main flow."""
    flow = operators.main.reach.flow
    first = first_operators(flow, operators.species, operators.river.settings)
    return solve_persistence(flow, first, progress)


def refuge_error(first: PeriodicOperators, found: Accuracy) -> float:
    """How far the regime's finest mesh misses the steady R0 of its main flow, as a share.

    With drift alone, R0 can hang on a refuge or a boundary layer that halving the cells does not
    reveal. The steady solver searches for those. `first` is on the unrefined mesh.
    """
    steady, period = steady_result(first), found.found.mode.period
    means = {
        k: scaled(each.value, each.mean_factor) for k, each in seasonal_rates(first.species).items()
    }
    regime = Regime(np.array(8 * DAY), first.river.discharges[[first.main_class]])
    species = replace(first.species, **means)  # type: ignore[arg-type]
    own = period.on(PeriodicOperators(replace(found.finest, regime=regime), species))
    start = trusted_mode(replace(own, births=1 / max(steady.r0, 1e-3)))
    r0 = trusted_threshold(start).r0
    return (abs(r0 - steady.r0) + steady.r0_error) / max(r0, steady.r0)
