"""Refine for the map of sources and sinks, and estimate its errors.

Gradient recovery says where the error is. How large it is comes from the change between meshes,
as in Richardson extrapolation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.estimate import interpolation_error
from fem2d.adaptivity.loop import Demand, mark, smoothed
from fem2d.operators.assembly import Operators
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain

#: Recovery misses what is carried in from upstream. Until a second mesh has measured that, the
#: error is taken to be this many times as large.
_UNCHECKED = 5.0
#: The mean's error is more likely this many times as large.
_LIKELY = 1.3
#: A first refinement aims to divide the error by at least this.
_LEAST_CHECK = 1.5
#: A mesh checks the last one only if it brings the recovered error below this share.
_CHECKED = 0.8
#: Errors of either sign cancel in a mean, but no more than this share of them is taken to.
_CANCELLING = 0.5
#: A margin on what the extrapolation gives.
_SAFETY = 1.25


@dataclass(frozen=True, eq=False)
class MapErrors:
    """R_delta by plain SUPG on one mesh, and the errors of its mean and of the source fraction."""

    operators: Operators
    r_delta: FloatArray
    recovered: float
    mean: float
    source_fraction: float
    mean_error: float
    source_fraction_error: float


class MapRefinement:
    """Assesses each mesh for `adapt`. `allowed` gives the error that is good enough for a mean."""

    def __init__(
        self,
        assemble: Callable[[Domain], Operators],
        allowed: Callable[[float], float],
        tolerance: float,
    ) -> None:
        self._assemble, self._allowed, self._tolerance = assemble, allowed, tolerance
        self.last: MapErrors
        self._effectivity: float | None = None
        #: The changes in the mean and in the source fraction, for each unit of recovered error.
        self._moves = np.zeros(2)

    def __call__(self, domain: Domain, finer: csr_array | None) -> Demand:
        operators, elements = self._assemble(domain), domain.elements
        widths, shares = operators.reach.widths(domain), operators.areas / operators.areas.sum()
        r_delta = operators.generation.parents_worth(np.ones(shares.size))
        mean, fraction = float(shares @ r_delta), elements.share_above(r_delta - 1, widths)
        local = interpolation_error(elements, r_delta) * elements.cell_areas
        errors = local * elements.mean(widths) / operators.areas.sum()
        recovered = float(errors.sum())
        if finer is not None and recovered < _CHECKED * self.last.recovered:
            last = self.last
            fall = last.recovered - recovered
            change = float(shares @ np.abs(r_delta - finer @ last.r_delta))
            moves = np.abs([mean - last.mean, fraction - last.source_fraction])
            self._effectivity, self._moves = max(change / fall, 1.0), _SAFETY * moves / fall
        effectivity, is_checked = self._effectivity or _UNCHECKED, self._effectivity is not None
        left = self._moves * recovered
        band = effectivity * elements.sum_to_nodes(local) / elements.node_areas
        doubtful = [elements.share_above(r_delta - 1 + shift, widths) for shift in (band, -band)]
        kept = 1 - _CANCELLING * is_checked
        mean_error = max(kept * effectivity * recovered, left[0])
        fraction_error = max(kept * (doubtful[0] - doubtful[1]) / 2, left[1])
        self.last = MapErrors(
            operators, r_delta, recovered, mean, fraction, mean_error, fraction_error
        )
        excess = max(mean_error / self._allowed(mean), fraction_error / self._tolerance, 1e-300)
        status = f"Refining the map of R_delta: its error is {excess:.2g} times the tolerance"
        if not is_checked and excess > 1:
            # The unchecked error is a bound. Aim by what is likely, but change enough to check it.
            excess = max(excess * _LIKELY / _UNCHECKED, _LEAST_CHECK)
        return Demand(mark(smoothed(elements, errors), excess), status)
