"""R0 for any movement of the stages and any placement of births, in a closed or repeating reach."""

from functools import partial

import numpy as np

from fem2d.adaptivity.candidates import half_area
from fem2d.adaptivity.loop import Limit, adapt
from fem2d.adaptivity.patterns import PatternRefinement
from fem2d.metrics.budget import allowance, allowed_error
from fem2d.metrics.explain import pattern_elasticities
from fem2d.metrics.persistence import Persistence
from fem2d.metrics.result import Refuge
from fem2d.metrics.spectrum import rough_washout
from fem2d.operators.assembly import Operators
from fem2d.operators.next_generation import NextGenerationMatrix
from fem2d.spectrum.growth_curve import OF_TOLERANCE, growth_rate
from fem2d.spectrum.patterns import Pattern, closed_pattern
from hydraulics.fem import work
from hydraulics.types import FloatArray, Progress

#: A place controls R0 if half of the elasticity to birth lies in under this share of the water.
_REFUGE_SHARE = 0.1
#: Below this share of its peak, a weighted vector is the solver's rounding.
_RESOLVED = 1e-4


def solve_closed(first: Operators, progress: Progress) -> Persistence:
    """`first` is on the unrefined mesh."""
    progress(f"Solving for R0 on {first.areas.size:,} nodes")
    coarse = closed_pattern(first)
    fine, error, limit = refined(coarse, progress)
    progress("Solving for the growth rate")
    growth = growth_rate(coarse, fine.r / coarse.r)[0]
    return described(first, fine, error, limit, growth, distribution(fine))


def refined(coarse: Pattern, progress: Progress) -> tuple[Pattern, float, Limit | None]:
    """The pattern on a mesh that is refined for it, the error of its R, and any limit met."""
    first, settings = coarse.operators, coarse.operators.settings
    # No refinement lessens the errors of the placement, and of the search for the least R(s).
    fixed = coarse.r * (first.placement.error + settings.repeat * OF_TOLERANCE * settings.tolerance)
    allowed = allowed_error(settings)(coarse.r)
    refinement = PatternRefinement(coarse, max(allowed - fixed, allowed / 2))
    with work.budget(allowance(settings, first.areas.size)):
        limit = adapt(first.domain, refinement, settings.max_nodes * settings.refine, progress)[1]
    return refinement.last, refinement.error + fixed, limit


def distribution(found: Pattern) -> FloatArray:
    """Each node's share of the newborn, without the weight."""
    density = found.newborn / found.operators.areas
    kept = density > (_RESOLVED * density.max() if found.steepness else 0.0)
    logs = (
        np.log(found.newborn[kept]) + found.steepness * found.operators.domain.river_distance[kept]
    )
    shares = np.zeros(density.size)
    shares[kept] = np.exp(logs - logs.max())
    return np.asarray(shares / shares.sum())


def described(
    first: Operators,
    found: Pattern,
    error: float,
    limit: Limit | None,
    growth: float,
    newborn: FloatArray,
) -> Persistence:
    """The result whose R0 is this pattern's."""
    operators, shares = found.operators, pattern_elasticities(found)
    births = np.maximum(found.vectors.births(found.generation.life), 0.0)
    births /= births.sum()
    washout_rate, washout_error = rough_washout(first)
    area = half_area(births, operators.areas)
    x, y = np.append(operators.domain.map_points[np.argmax(births / operators.areas)], 0.0)[:2]
    refuge = Refuge(float(x), float(y), area, np.nan, found.r, error)
    return Persistence(
        operators=operators,
        r0=found.r,
        r0_error=error,
        growth_rate=growth,
        washout_rate=washout_rate,
        washout_rate_error=washout_error,
        newborn=newborn,
        birth_shares=births,
        elasticity_shares=shares,
        elasticities={name: float(each.sum()) for name, each in shares.items()},
        refuges=(refuge,) * (area < _REFUGE_SHARE * float(operators.areas.sum())),
        limit=limit,
        other_edges={},
        matrix=partial(
            NextGenerationMatrix, found.generation, operators.domain.map_points, operators.areas
        ),
    )
