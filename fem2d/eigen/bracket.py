"""The sure way: close in on the level from below, by the signs of the LU pivots.

With no positive entry off the diagonal, every pivot is positive exactly when the level is below
the answer, however badly the eigenvector is scaled. SUPG comes near enough to share the test.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from fem2d.eigen.problem import Mode, Problem, peak_at_one
from fem2d.transport.scheme import Scheme
from hydraulics.errors import SolveError
from hydraulics.fem.matrix import Factors
from hydraulics.types import FloatArray

_MAX_STEPS = 40
_MAX_STEPS_IN_LOGS = 200
_ITERATIONS_PER_FACTORISATION = 8
_SMALLEST = 1e-280


@dataclass(frozen=True, eq=False)
class LogMode:
    """A mode of a monotone scheme whose vectors are too steep to hold except as logarithms."""

    level: float
    log_density: FloatArray


def solve_directly(
    scheme: Scheme,
    problem: Problem,
    guess: float | None,
    *,
    max_condition: float = np.inf,
) -> Mode | None:
    """The principal mode; None if its vectors pass `max_condition` or are not to be had."""
    search = _Search(scheme, problem, guess, tolerance=1e-8)
    for _ in range(_MAX_STEPS):
        finished = search.step()
        if search.overflowed or search.mode.condition > max_condition:
            return None
        if finished:
            return search.mode
        if search.collapsed and not search.trusting:
            return None
    return None


def solve_in_logs(scheme: Scheme, problem: Problem) -> LogMode:
    """The principal mode of a monotone scheme, to a few digits, at any scaling.

    Every iterate is positive, so if the search runs out of steps the last one is returned.
    """
    search = _Search(scheme, problem, None, tolerance=1e-3)
    search.logs = np.zeros(scheme.graph.size)
    for _ in range(_MAX_STEPS_IN_LOGS):
        if search.step() or search.collapsed:
            break
    return LogMode(min(search.mode.level, search.above), search.logs)


class _Search:
    """Safeguarded two-sided inverse iteration.

    With `logs` set, the matrix is rescaled by the latest density before each factorisation, so
    that the unknowns stay near 1.
    """

    def __init__(
        self, scheme: Scheme, problem: Problem, guess: float | None, tolerance: float
    ) -> None:
        self.scheme, self.problem, self.tolerance = scheme, problem, tolerance
        self.logs: FloatArray | None = None
        self.overflowed = False
        #: SUPG's pivots can turn a little early. Settled vectors then know better.
        self.trusting = False
        self.below, self.above = -np.inf, np.inf
        self.trial = problem.start if guess is None else guess - 0.02 * problem.scale(guess)
        self.stride = 0.02 * problem.scale(self.trial)
        ones = np.ones(scheme.graph.size)
        self.mode = Mode(self.trial, ones, ones, ones)

    @property
    def collapsed(self) -> bool:
        return self.above - self.below < 1e-12 * self.problem.scale(self.trial)

    def step(self) -> bool:
        """Try one level, and choose the next. True when the mode has been found."""
        level, problem = self.trial, self.problem
        factors, safe = self._factorise(level)
        iterated = self._iterate(factors, level) if factors and safe else None
        self.overflowed = safe is not False and iterated is None
        if iterated is None:
            self._retreat(level, beyond_answer=safe is False)
            return False
        unsettled, misfit = iterated
        if np.isfinite(self.below):
            self.stride = level - self.below
        self.below, estimate = level, self.mode.level
        gap, scale = estimate - level, problem.scale(estimate)
        if problem.at_pole(level):
            # The answer lies between here and the pole: do not chase it any nearer.
            self.mode = replace(self.mode, level=level)
            return True
        # Far from the answer, a nonlinear problem's vectors are those of another problem.
        near = not problem.has_pole or abs(gap) < np.sqrt(self.tolerance) * scale
        if misfit < self.tolerance and near:
            return True

        limit = min(self.above, 0.0) if problem.has_pole else self.above
        reach = 0.5 if np.isfinite(self.above) else 0.97
        if self.logs is None and unsettled < 0.02 and estimate >= self.above:
            self.trusting = True
        if self.trusting or (unsettled < 0.1 and estimate < limit):
            self.trial = estimate - abs(gap) * max(5 * unsettled, 1e-3)
        else:
            self.trial = min(level + max(gap, 2 * self.stride), level + reach * (limit - level))
        return False

    def _retreat(self, level: float, beyond_answer: bool) -> None:
        if beyond_answer:
            self.above = level
        if np.isfinite(self.below):
            self.trial = self.below + (0.5 if beyond_answer else 0.25) * (level - self.below)
        else:
            self.stride *= 4
            self.trial = level - self.stride

    def _factorise(self, level: float) -> tuple[Factors | None, bool | None]:
        """The factors, and whether the level is below the answer: None if overflow hides it."""
        matrix = self.scheme.matrix(self.problem.loss(level))
        if self.logs is not None:
            matrix = matrix.similar(-self.logs)
        try:
            factors = matrix.factorise(self.scheme.fixed)
        except SolveError:
            return None, None
        faulty = factors.first_faulty_pivot()
        if faulty is None or self.trusting:
            return factors, True
        return None, False if np.isfinite(faulty) else None

    def _iterate(self, factors: Factors, level: float) -> tuple[float, float] | None:
        """Improve the mode. Returns how far it is from settled where it matters, and anywhere."""
        mass = self.scheme.mass.sparse
        sensitivity = np.broadcast_to(self.problem.sensitivity(level), self.scheme.graph.size)
        sensitivity = sensitivity / max(sensitivity.max(), _SMALLEST) + 1e-12
        mode = self.mode
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS_PER_FACTORISATION):
                last, load = mode, sensitivity * mode.numbers
                density = factors.solve(load, transposed=True)
                value = factors.solve(mass @ (sensitivity * last.value))
                shift = (last.value @ load) / (value @ load)
                if not np.isfinite(density.sum() + value.sum() + shift):
                    return None
                change = np.where(last.density != 0, np.abs(shift * density / last.density - 1), 0)
                density, value = peak_at_one(density), peak_at_one(value)
                mode = Mode(level, density, value, mass.T @ density)
                unsettled = float(mode.importance @ np.minimum(change, 1.0))
                if self.logs is None:
                    misfit = max(abs(density - last.density).max(), abs(value - last.value).max())
                else:
                    logs = self.logs + np.log(np.maximum(density, _SMALLEST))
                    misfit = unsettled + softmax(logs) @ np.minimum(change, 1.0)
                if misfit < self.tolerance:
                    break
        weights = mode.value * mode.numbers / (mode.value @ mode.numbers)
        estimate = self.problem.reached(level, weights, float(shift * (weights @ sensitivity)))
        if self.logs is not None:
            # Rescale by the new density: it becomes 1, and the value becomes the importance.
            self.logs = logs - logs.max()
            value = np.maximum(peak_at_one(value * density), _SMALLEST)
            density = np.ones_like(density)
        self.mode = Mode(estimate, density, value, mass.T @ density)
        return unsettled, float(misfit)
