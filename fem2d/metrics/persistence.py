"""R0 and all that comes with it, whichever way it was solved for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fem2d.adaptivity.loop import Limit
from fem2d.metrics.result import EndlessRiver, Refuge
from fem2d.operators.assembly import Operators
from fem2d.operators.next_generation import NextGenerationMatrix
from hydraulics.types import FloatArray


@dataclass(frozen=True, eq=False)
class Persistence:
    """Nodal values are on the mesh of the `operators`, which was refined for R0.

    Attributes:
        newborn, birth_shares: each node's share of the next generation, and of the elasticity to
            birth.
        elasticity_shares: by rate, each node's part in the elasticity to it.
        limit: what stopped the refinement short of the tolerance, if anything did.
        other_edges: by other minimum depths, about what R0 would be.
        matrix: makes the next-generation matrix in a form that is well conditioned.
        endless: what only a reach that repeats has.
    """

    operators: Operators
    r0: float
    r0_error: float
    growth_rate: float
    washout_rate: float
    washout_rate_error: float
    newborn: FloatArray
    birth_shares: FloatArray
    elasticity_shares: Mapping[str, FloatArray]
    elasticities: Mapping[str, float]
    refuges: tuple[Refuge, ...]
    limit: Limit | None
    other_edges: Mapping[float, float]
    matrix: Callable[[], NextGenerationMatrix]
    warnings: tuple[str, ...] = ()
    endless: EndlessRiver | None = None
