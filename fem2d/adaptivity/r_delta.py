"""Refine for the map of sources and sinks, and estimate its errors.

Gradient recovery says where the error is. How large it is comes from the change between meshes,
as in Richardson extrapolation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.estimate import interpolation_error
from fem2d.adaptivity.loop import Demand, mark
from fem2d.operators.assembly import Operators
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain

#: Recovery misses what is carried in from upstream. Until a second mesh has measured that, the
#: error is taken to be this many times as large.
_UNCHECKED = 5.0
#: The mean's error is more likely this many times as large.
_LIKELY = 1.3
#: A first refinement aims to divide the error by at least this.
_LEAST_CHECK = 1.3
#: Refinement gains more than `mark` foresees, since it splits the neighbours too. So it aims at
#: this power of the excess.
_AIM = 0.8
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

    def __call__(self, domain: Domain, finer: csr_array | None) -> Demand:
        operators, elements = self._assemble(domain), domain.elements
        widths, shares = operators.reach.widths(domain), operators.areas / operators.areas.sum()
        r_delta = operators.generation.parents_worth(np.ones(shares.size))
        mean, fraction = float(shares @ r_delta), elements.share_above(r_delta - 1, widths)
        local = interpolation_error(elements, r_delta) * elements.cell_areas
        errors = local * elements.mean(widths) / operators.areas.sum()
        recovered, effectivity, left = float(errors.sum()), _UNCHECKED, (0.0, 0.0)
        if finer is not None:
            last = self.last
            fall = max(last.recovered - recovered, last.recovered / 3, 1e-300)
            effectivity = max(float(shares @ np.abs(r_delta - finer @ last.r_delta)) / fall, 1.0)
            ratio = _SAFETY * recovered / fall
            left = ratio * abs(mean - last.mean), ratio * abs(fraction - last.source_fraction)
        band = effectivity * elements.sum_to_nodes(local) / elements.node_areas
        doubtful = [elements.share_above(r_delta - 1 + each, widths) for each in (band, -band)]
        kept = 1.0 if finer is None else 1 - _CANCELLING
        mean_error = max(kept * effectivity * recovered, left[0])
        fraction_error = max(kept * (doubtful[0] - doubtful[1]) / 2, left[1])
        self.last = MapErrors(
            operators, r_delta, recovered, mean, fraction, mean_error, fraction_error
        )
        excess = max(mean_error / self._allowed(mean), fraction_error / self._tolerance, 1e-300)
        status = f"Refining the map of R_delta: its error is {excess:.2g} times the tolerance"
        if finer is None and excess > 1:
            # The unchecked error is a bound. Aim by what is likely, but change enough to check it.
            excess = max(excess * _LIKELY / _UNCHECKED, _LEAST_CHECK)
        # Scattered marks would drag most of their neighbours along, to keep the mesh conforming.
        smooth = (
            elements.mean(elements.sum_to_nodes(errors) / elements.node_areas) * elements.cell_areas
        )
        return Demand(mark(smooth, smooth.sum() / excess**_AIM), status)
