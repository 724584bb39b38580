"""Where to seek R0 under a regime, by the averaged modes of the whole reach and of its tiles."""

from dataclasses import replace

import numpy as np

from fem2d.adaptivity.candidates import is_wide
from fem2d.adaptivity.regions import tiles
from fem2d.eigen.convex import Minimum, Point, finite_start, least
from fem2d.operators.dispersion import Dispersion
from fem2d.regimes.averaged import Averaged
from fem2d.regimes.averaged_modes import AveragedModes
from fem2d.regimes.floquet import NO_MODE
from fem2d.regimes.mean_rates import MeanRates
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.period import Period
from fem2d.regimes.principal import (
    FOR_STEEPNESS,
    first_period,
    joined_ends,
    steps_in_steepness,
    walled_off,
)
from fem2d.regimes.solution import MISRANKED, Lead, cores_of
from fem2d.spectrum.steepness import ABOVE, MOST_PATTERNS
from hydraulics.errors import SolveError
from hydraulics.types import IntArray

#: So many refuges are followed at most.
_MOST_REFUGES = 12
#: Steps are made short enough for at most this factor on births.
_FASTEST_PACE = 100.0
#: Steps are halved up to so often, while their number times the nodes stays below this. Python's
#: own overhead counts as so many nodes more.
_SPARE_HALVINGS, _CHEAP_PERIOD, _OVERHEAD = 2, 3e4, 1000


def screened(operators: PeriodicOperators, precision: float) -> tuple[Lead, AveragedModes]:
    """Where to seek R0, by the averaged regime; and that one's mode of the whole reach."""
    rates = MeanRates.of(period := first_period(operators))
    main = operators.flows[int(np.argmax(rates.shares * [F.mean() for _, F in rates.matrices]))]
    typical = Dispersion.typical(main).least_r().place
    if not operators.river.settings.repeat:
        typical = float(np.clip(typical, 0, min(tilts.safe for tilts in operators.tilts)))
    best_place = max(float(life.r0().max()) for life in rates.lives)
    level, staying = (
        1 / float(np.clip(best_place, 1e-100, 1e6)),
        float(np.max(main.placement.staying)),
    )
    refuges: list[tuple[float, IntArray]] = []
    # With no slack water there are no refuges apart, and nor are there if all births fly.
    if staying and not operators.tilts[0].safe:
        refuges = _tile_modes(period, rates, level, precision)
        if refuges and staying == 1:
            # A tile may lose all that the whole reach keeps.
            level = min(refuges[0][0], _FASTEST_PACE) / (1 + ABOVE)
    lowest, whole = _least_averaged(period, rates, typical, level, precision)
    level, root, mesh = float(whole.levels[0]), float(whole.roots[0]), operators.river.mesh.elements
    cores = [core for own, core in refuges[:_MOST_REFUGES] if own < MISRANKED * level]
    (core,) = cores_of(period, whole.importance)
    is_joined = staying < 1 or mesh.graph.grow(joined_ends(period), 3)[core].any()
    if not cores or is_joined or is_wide(whole.importance, operators.river.quadrats.areas):
        lead = Lead(cores, lowest, root, level, min(level, _FASTEST_PACE))
    else:
        lead = Lead([core, *cores], None, root, level, min(level, _FASTEST_PACE))
    steps = len(replace(period, pace=lead.pace)) * (mesh.node_count + _OVERHEAD)
    spare = _CHEAP_PERIOD / steps * max(0.01 / operators.river.settings.tolerance, 1) ** 0.5
    return replace(lead, halvings=int(np.clip(np.log2(spare), 0, _SPARE_HALVINGS))), whole


def _tile_modes(
    period: Period, rates: MeanRates, guess: float, precision: float
) -> list[tuple[float, IntArray]]:
    """The level and the core of each tile's averaged mode, the best first."""
    river = period.operators.river
    graph, labels = river.mesh.elements.graph, np.full(river.mesh.elements.node_count, -1)
    labels[river.flows[river.median_class].corners] = tiles(
        period.operators.flows[river.median_class].generation
    )
    tiled = period.moving(regions=walled_off(period, labels[graph.nearest(labels >= 0)[1].clip(0)]))
    if tiled.movements.quadrats.count == 0:
        return []
    modes = AveragedModes.of(Averaged(tiled, rates, "r0"), guess, precision)
    levels, cores = modes.levels.tolist(), cores_of(tiled, modes.importance)
    return [
        (levels[k], cores[k])
        for k in np.argsort(levels)
        if 0 < levels[k] < np.inf and cores[k].size
    ]


def _least_averaged(
    period: Period, rates: MeanRates, start: float, guess: float, precision: float
) -> tuple[Minimum, AveragedModes]:
    """The whole reach's R at the steepness `start`; or if it repeats, at that which gives least.

    `guess` is of its level. The minimum's curvature is over its value.
    """
    solved: dict[float, AveragedModes] = {}

    def point(steepness: float) -> Point:
        level = min((k.roots[0] / (1 + 3 * ABOVE) for k in solved.values()), default=guess)
        modes = AveragedModes.of(
            Averaged(period.moving(steepness=steepness), rates, "r0"), level, precision
        )
        if not 0 < modes.levels[0] < np.inf:
            return Point(steepness, np.inf, 0.0)
        solved[steepness] = modes
        repeats = period.operators.river.settings.repeat
        return Point(steepness, float(modes.results[0]), modes.slope if repeats else 0.0)

    step, bounds = steps_in_steepness(period, start)
    points = finite_start(point, float(np.clip(start, *bounds)))
    if not solved:
        raise SolveError(NO_MODE)
    allowed = FOR_STEEPNESS * precision
    lowest = least(point, points, step, lambda value: allowed * value, bounds, MOST_PATTERNS)
    return lowest._replace(curvature=lowest.curvature / lowest.value), solved[lowest.place]
