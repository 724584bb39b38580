"""What edits change for a population, with the error of that change.

Where a population is spread over the river, an edit moves R0 by less than R0's own error. Both
rivers are then solved on their one mesh as it stands, so that most of the error cancels. A
population in a refuge needs each mesh refined for its own refuge, and the two errors add. Either
way, the hydraulic mesh's part is found by halving its cells, as in Richardson extrapolation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import nan

from fem2d.adaptivity.candidates import is_wide
from fem2d.dynamics.abundance import steady_abundance
from fem2d.eigen.convex import Minimum
from fem2d.metrics.compute import first_operators
from fem2d.metrics.persistence import R0, Estimate
from fem2d.metrics.solve import solve_persistence, solve_r0
from fem2d.models.model import Model
from fem2d.operators.settings import Settings
from fem2d.restoration.earthwork import Earthwork, with_factors
from fem2d.restoration.rivers import Pair
from hydraulics.errors import InputError, SolveError
from hydraulics.findings import Finding
from hydraulics.flow import Flow
from hydraulics.types import silent

#: On a mesh as it stands, the solvers are given this tolerance, and leave about a tenth of it.
_TOLERANCE = 5e-4
#: An equilibrium is upwinded at nodes of its own, which moves its total by up to this share.
_OF_UPWINDING = 0.005
#: A wet edge that moves from node to node makes the order about one, so a mesh's error is about so
#: many times the change that halving it makes.
RICHARDSON_FACTOR = 2.0
#: Two meshes can agree by chance. So the error is at least this share of the gain, and this share
#: of the `disturbance` of the flow.
_OF_GAIN, _OF_DISTURBANCE = 0.02, 0.02
#: Two R0s of one river are unlike if they differ by this share.
_UNLIKE = 0.1


@dataclass(frozen=True)
class Step:
    """A result `before` and `after`, and the `error` of their difference on one hydraulic mesh."""

    before: float = nan
    after: float = nan
    error: float = nan

    @property
    def shows(self) -> bool:
        return abs(self.after - self.before) > self.error

    def change(self, today: float) -> Estimate:
        """For a result that is `today` more exactly known than it is here."""
        scale = today / self.before if today > 0 < self.before else 1.0
        return Estimate(scale * (self.after - self.before), scale * self.error)


@dataclass(frozen=True)
class Steps:
    """On one hydraulic mesh: those of R0 and of the abundance, and the flow's `disturbance`."""

    r0: Step
    abundance: Step
    disturbance: float


@dataclass(frozen=True)
class Solved:
    """One river's results, whether its mode `is_wide`, and where a search near it can start."""

    r0: Estimate
    abundance: Estimate
    is_wide: bool
    lowest: Minimum | None

    def step_to(self, other: "Solved", disturbance: float) -> Steps:
        """With the two rivers' errors added."""
        results = ((self.r0, other.r0), (self.abundance, other.abundance))
        r0, numbers = (Step(old.value, new.value, old.error + new.error) for old, new in results)
        return Steps(r0, numbers, disturbance)


def solved(
    flow: Flow, species: Model, settings: Settings, *, counts: bool, near: Solved | None = None
) -> Solved:
    """The abundance is NaN unless it `counts`, and can be found."""
    first, numbers = first_operators(flow, species, settings), Estimate(nan, nan)
    found = solve_r0(flow, first, near.lowest if near else None)
    if counts:
        is_enough = found.r0 - found.r0_error > 1 or not settings.repeat
        numbers = abundance_of(found if is_enough else solve_persistence(flow, first, silent))
    wide = bool(is_wide(found.birth_shares, found.operators.areas))
    return Solved(Estimate(found.r0, found.r0_error), numbers, wide, found.lowest)


def steps(
    pair: Pair,
    species: Model,
    works: Sequence[Earthwork],
    settings: Settings,
    *,
    counts: bool,
    today: Solved | None = None,
) -> Steps:
    """`counts` is as for `solved`. The river's result `today`, on any mesh, saves some solves."""
    edited, disturbance = with_factors(species, works), pair.disturbance()
    solve, refined = partial(solved, counts=counts), None
    # No refuge can hold a species whose births all fly.
    if not _all_fly(edited):
        old = today or solve(pair.before, species, settings)
        new = solve(pair.after, edited, settings, near=old)
        refined = old.step_to(new, disturbance)
        # What shows against another hydraulic mesh may be that mesh's doing.
        if today and (refined.r0.shows or refined.abundance.shows):
            old = solve(pair.before, species, settings, near=today)
            refined = old.step_to(new, disturbance)
        if not (old.is_wide and new.is_wide):
            return refined
    as_it_stands = replace(settings, refine=False, tolerance=_TOLERANCE)
    old = solve(pair.before, species, as_it_stands, near=today)
    shared = old.step_to(solve(pair.after, edited, as_it_stands, near=old), disturbance)
    r0 = replace(shared.r0, error=_TOLERANCE / 10 * shared.r0.after)
    numbers = replace(shared.abundance, error=_OF_UPWINDING * shared.abundance.after)
    if refined:
        plain = refined.r0.change(r0.before)
        if (gap := abs(r0.after - r0.before - plain.value)) > plain.error:
            return refined
        # A refuge has a part in the mode, and the mesh as it stands may show that poorly.
        r0 = replace(r0, error=r0.error + gap)
    return Steps(r0, numbers, disturbance)


def extrapolated(coarse: Step, fine: Step, today: float, disturbance: float) -> Estimate:
    """The change in a result that is `today` so much, by the finer of two hydraulic meshes."""
    rough, (value, error) = coarse.change(today).value, fine.change(today)
    least = _OF_GAIN * abs(value) + _OF_DISTURBANCE * disturbance * max(today, today + value)
    return Estimate(value, error + RICHARDSON_FACTOR * abs(value - rough) + least)


def abundance_of(persistence: R0) -> Estimate:
    """NaN if nothing limits the species, or its numbers keep cycling."""
    try:
        found = steady_abundance(persistence)
    except (InputError, SolveError):
        return Estimate(nan, nan)
    return Estimate(found.value, found.error)


def other_solver(given: float, again: float) -> list[Finding]:
    """A warning, if R0 in a flow as `given` is far from that in the same river solved `again`."""
    if not abs(again - given) > _UNLIKE * max(given, again):
        return []
    return [
        Finding(
            "edit.other_solver",
            "Today's river was solved again, to be compared fairly. R0 is then {solved:3}, and "
            "{given:3} in the flow as it was given. The edits may act otherwise in that flow.",
            mend="Check the reach's roughness and its outflow's condition.",
            solved=again,
            given=given,
        )
    ]


def _all_fly(species: Model) -> bool:
    share = species.flight_share
    is_whole = share is None or (isinstance(share, float) and share == 1)
    return species.flight_spread is not None and is_whole
