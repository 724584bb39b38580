"""A reach that stands for an endless river: whether a population grows, and holds its ground."""

from dataclasses import replace

import numpy as np

from fem2d.adaptivity.loop import dorfler
from fem2d.metrics import drift_only
from fem2d.metrics.any_movement import described, distribution, refined
from fem2d.metrics.persistence import Persistence
from fem2d.metrics.result import EndlessRiver
from fem2d.operators.assembly import Operators
from fem2d.spectrum.growth_curve import GrowthCurve, least_pattern, shift_to_hold
from fem2d.spectrum.patterns import PATIENT, Pattern, pattern, start_from
from hydraulics.errors import SolveError
from hydraulics.types import Progress

#: A refuge is its own, whatever lies beyond the ends, if nearly all of it spans under this share
#: of the reach and none of it touches an end.
_LOCAL = 0.5
_NEVER_ENDS = (
    "Nothing dies in this species, and nothing leaves an endless river, so r0_river and R_delta "
    "are infinite: the huge numbers given only stand for that. The growth rates and speeds hold."
)


def solve_repeating(key: object, first: Operators, progress: Progress) -> Persistence:
    """`key` is the flow as the user holds it, and `first` is on its unrefined mesh."""
    progress(f"Solving for the whole river on {first.areas.size:,} nodes")
    level = _level(first, None)
    refuge = _own_refuge(key, first, progress)
    if refuge is None:
        progress("Seeking the pattern that grows least")
        lowest = least_pattern(first, level)
        fine, error, limit = refined(lowest, progress)
        river = _level(fine.operators, level) if lowest.steepness else fine
        found = described(first, fine, error, limit, np.nan, distribution(river))
        factor, floor = fine.r / lowest.r, -np.inf
    else:
        lowest, river = None, _level(first.on(refuge.operators.domain), level)
        found = replace(refuge, operators=river.operators, newborn=distribution(river))
        factor, floor = max(river.r, refuge.r0) / level.r, refuge.growth_rate

    progress("Solving for the growth rates")
    # The unrefined mesh is made to give the refined R: R0 on its side of s = 0, and else R(0).
    r0_river, curve = max(river.r, found.r0), GrowthCurve(level, factor, floor)
    whole = GrowthCurve(curve.last_level, r0_river / level.r, floor)
    in_river = whole.rate
    in_place = min(curve.least(lowest), in_river) if lowest else floor
    up, down = (whole, curve) if lowest and lowest.steepness < 0 else (curve, whole)
    speeds, shift = [np.nan, np.nan], np.nan
    if min(in_river, curve.rate) > 0:
        progress("Solving for the speeds of spread")
        speeds = [up.creeping_speed() if floor > 0 else up.speed(1), down.speed(-1)]
    if found.r0 < 1 and speeds[0] < 0:
        progress("Solving for the movement that would hold it")
        shift = shift_to_hold(level, up.fronts[1], factor)
    length = float(first.domain.river_distance.max())
    endless = EndlessRiver(r0_river, in_river, speeds[0], speeds[1], length, shift)
    warnings = found.warnings + (_NEVER_ENDS,) * first.never_ends
    return replace(found, growth_rate=in_place, endless=endless, warnings=warnings)


def _level(operators: Operators, coarse: Pattern | None) -> Pattern:
    """The pattern with s = 0. The one on the unrefined mesh, if known, is a start for it."""
    if coarse and coarse.operators.domain is operators.domain:
        return coarse
    start = None
    if coarse:
        density, worth = (operators.domain.from_unrefined @ each for each in start_from(coarse))
        start = density, worth
    if found := pattern(operators, 0.0, start=start, restarts=PATIENT):
        return found
    raise SolveError(
        "The repeating reach has no R0 that can be trusted. Every stage needs a mortality above 0, "
        "since nothing leaves an endless river: check the rates."
    )


def _own_refuge(key: object, first: Operators, progress: Progress) -> Persistence | None:
    """The closed reach's result, where nothing moves upstream and one refuge gives R0 by itself."""
    if not first.only_drifts:
        return None
    closed = Operators.of(
        first.reach, first.domain, first.species, replace(first.settings, repeat=False)
    )
    found = drift_only.solve(key, closed, progress)
    domain = found.operators.domain
    core = domain.elements.graph.grow(dorfler(found.birth_shares, 0.999), 1)
    is_short = np.ptp(domain.river_distance[core]) < _LOCAL * domain.river_distance.max()
    return found if is_short and not core[domain.openings.facets].any() else None
