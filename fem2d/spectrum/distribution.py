"""The right eigenvector on the whole river, without its weight and nowhere negative."""

from dataclasses import replace

import numpy as np

from fem2d.eigen.inverse_iteration import principal
from fem2d.spectrum.principal import Patch, Solution
from fem2d.transport.limiter import limited, negative
from hydraulics.types import BoolArray, FloatArray

#: Below this share of its peak, a weighted vector is set by the mesh and not by the river.
_RESOLVED = 1e-4
#: Near the edge of a patch the mode is cut short, so only nodes with this share of the greatest
#: importance are kept.
_CORE = 0.1
#: If the rest of the river could hold a population too, its gain is cut by these factors in turn.
_RETREATS = (1.0, 0.98, 0.8, 0.4, 0.1, 0.01, 1e-4)


def drifters(solution: Solution, whole: Patch) -> FloatArray:
    """The numbers of drifters at the nodes, up to a factor. Rounding may leave some below 0.

    The mode is kept where it is sound. The rest of the river is solved for with that as a
    Dirichlet condition, and with the limiter.
    """
    patch, mode, size = solution.patch, solution.mode, whole.nodes.size
    weight, is_whole = patch.transport.weight, patch.nodes.size == size
    if weight is None and is_whole and not negative(np.array([mode.right, mode.numbers])).any():
        return mode.numbers
    at_outlet = mode.right[(patch.transport.outflow > 0) & ~patch.transport.fixed]
    if weight is not None and at_outlet.size and at_outlet.max() < _RESOLVED:
        # SUPG's mode has faded before the outlet, where the weight puts most of the drifters.
        mode = principal(patch.transport.upwind, patch.problem, mode.eigenvalue)
    density = mode.importance / patch.transport.volumes
    kept = (density > _CORE * density.max()) & (mode.right > 0)
    if weight is not None:
        kept = mode.right > _RESOLVED
    logs = np.log(mode.right[kept]) + (0.0 if weight is None else weight[kept])
    known, given = patch.spread(kept, size) > 0, np.zeros(size)
    given[known] = np.exp(logs - logs.max())
    if (known | whole.transport.fixed).all():
        return given * whole.transport.volumes
    plain = whole.plain()

    def attempt(nodes: BoolArray) -> tuple[FloatArray, BoolArray]:
        scheme = plain.transport.scheme(nodes)
        for share in _RETREATS:
            loss = plain.problem.loss(share * mode.eigenvalue)
            factors = replace(scheme, fixed=scheme.fixed | known).factorise(loss)
            load = -scheme.matrix(loss).sparse.T @ given
            density = given + factors.solve(load, transposed=True)
            if factors.has_positive_pivots and np.isfinite(density).all():
                break
        numbers = scheme.numbers(density)
        return numbers, negative(np.array([density, numbers]))

    return limited(attempt, plain.transport.elements.graph)
