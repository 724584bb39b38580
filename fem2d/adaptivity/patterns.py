"""Refine for the dominant mode of one generation, for any movement and placement of births."""

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.effectivity import History
from fem2d.adaptivity.estimate import cell_errors, interpolation_error
from fem2d.adaptivity.loop import Demand, mark_smoothly
from fem2d.operators.settings import PRECISION
from fem2d.spectrum.patterns import PATIENT, Pattern, closed_pattern, pattern, start_from
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain

#: The margin on what refinement has shown. It is less than a refuge needs, since these modes span
#: many cells from the start.
_SAFETY = 1.25
#: The first two refinements aim to divide the error by at most this. Until they have checked it,
#: the estimate is far too high as a rule.
_CHECK = 3.0


class PatternRefinement:
    """Assesses each mesh for `adapt`, at the steepness of the pattern on the first.

    Attributes:
        last: the pattern on the newest mesh.
        error: the absolute error of its R.
    """

    def __init__(self, first: Pattern, allowed: float) -> None:
        self.last, self.error, self._allowed = first, np.inf, allowed
        self._history, self._estimate = History(), np.inf

    def __call__(self, domain: Domain, finer: csr_array | None) -> Demand:
        before = self.last
        if finer is not None:
            density, worth = (finer @ each for each in start_from(before))
            operators = before.operators.on(domain)
            found = pattern(
                operators, before.steepness, 0.0, (density, worth), PATIENT, is_known=True
            )
            if found is None and operators.settings.repeat:
                raise SolveError("R0 did not converge on a refined mesh. Check the rates' units.")
            self.last = found or closed_pattern(operators)
        errors, diffusive = pattern_errors(self.last)
        estimate = float(errors.sum())
        if finer is not None:
            change = abs(self.last.r / before.r - 1)
            self._history = self._history.after(change, self._estimate, estimate)
        self._estimate = estimate
        self.error = self.last.r * max(self._history.error(estimate, diffusive, _SAFETY), PRECISION)
        excess = self.error / self._allowed
        excess = min(excess, _CHECK) if len(self._history.ratios) < 2 else excess
        status = (
            f"Refining for R0: its error is {self.error / self._allowed:.2g} times the tolerance"
        )
        return Demand(mark_smoothly(domain.elements, errors, excess), status)


def pattern_errors(found: Pattern) -> tuple[FloatArray, float]:
    """Each cell's part in the relative error of R, and the total of what cannot cancel."""
    vectors, generation, elements = found.vectors, found.generation, found.operators.domain.elements
    errors, diffusive = np.zeros(len(elements.cells)), 0.0
    for transport, density, value in zip(
        generation.movements, vectors.densities, vectors.values, strict=True
    ):
        own = cell_errors(transport, np.zeros(1), density, value)
        errors += own
        diffusive += float(own @ (1 / np.hypot(1, transport.peclet)))
    # What the nodes miss of the births, where rates or flight make them uneven.
    births = vectors.births(generation.life) / elements.node_areas
    missed = interpolation_error(elements, births) * elements.cell_areas
    return (errors + missed) / found.total, float(diffusive / found.total)
