"""R0 and all that comes with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from fem2d.adaptivity.loop import Limit
from fem2d.eigen.convex import Minimum
from fem2d.metrics.distribution import Distribution
from fem2d.metrics.next_generation import NextGenerationMatrix
from fem2d.metrics.result import EndlessRiver, Refuge
from fem2d.operators.assembly import Operators
from hydraulics.errors import SolveError
from hydraulics.findings import Finding
from hydraulics.types import FloatArray


class Estimate(NamedTuple):
    """A number and its absolute error."""

    value: float
    error: float


def side_result(name: str, doubts: list[Finding], solve: Callable[[], Estimate]) -> Estimate:
    """What `solve` gives. If that fails it is NaN, and a warning is added to the `doubts`."""
    try:
        return solve()
    except SolveError as failure:
        doubts.append(
            Finding(
                "side_result.missing",
                "{name} is not given. R0 and the maps are not affected. {failure}",
                name=name,
                failure=failure,
            )
        )
        return Estimate(nan, nan)


def no_less_than(river: Estimate, in_place: Estimate, name: str, doubts: list[Finding]) -> Estimate:
    """A whole `river`'s number of this `name`, which cannot be below that `in_place`.

    Each is the value of a mode that the river holds, and the greater mode prevails. Its error then
    covers both, and a gap beyond their own errors adds a warning to the `doubts`.
    """
    gap = in_place.value - river.value
    if gap > river.error + in_place.error:
        doubts.append(
            Finding(
                "whole_river.contradicted",
                "The whole river's {name} came out below that in place, which cannot be. "
                "The latter is given, with a wider error.",
                name=name,
            )
        )
    return Estimate(in_place.value, max(river.error, in_place.error) + gap) if gap > 0 else river


@dataclass(frozen=True, eq=False)
class R0:
    """Nodal values are on the mesh of the `operators`, which was refined for R0.

    Attributes:
        birth_shares: each node's share of the elasticity to birth.
        elasticity_shares: by rate, each node's part in the elasticity to it.
        lowest: where the search over the steepness ended, if that is kept.
    """

    operators: Operators
    r0: float
    r0_error: float
    birth_shares: FloatArray
    elasticities: Mapping[str, float]
    elasticity_shares: Mapping[str, FloatArray]
    lowest: Minimum | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Persistence(R0):
    """With all that comes with it.

    Attributes:
        growth_rate, washout_rate: in 1/s.
        distribution: solves for where the next generation is born.
        limit: what stopped the refinement short of the tolerance, if anything did.
        other_edges: by other minimum depths, about what R0 would be.
        matrix: makes the next-generation matrix in a form that is well conditioned.
        endless: what only a reach that repeats has.
    """

    growth_rate: Estimate
    washout_rate: Estimate
    distribution: Callable[[], Distribution]
    refuges: tuple[Refuge, ...]
    limit: Limit | None
    other_edges: Mapping[float, float]
    matrix: Callable[[], NextGenerationMatrix]
    warnings: tuple[Finding, ...] = ()
    endless: EndlessRiver | None = None
