"""The quick way, for linear problems that are well conditioned: one factorisation."""

from collections.abc import Callable

import numpy as np

from fem2d.eigen.problem import Mode, Problem, peak_at_one
from fem2d.transport.scheme import Scheme
from hydraulics.types import FloatArray

_MAX_STEPS = 50
_TOLERANCE = 1e-7


def shift_invert(scheme: Scheme, problem: Problem) -> Mode | None:
    """The mode nearest the problem's start, or None if Arnoldi finds no real one."""
    factors, mass = scheme.factorise(problem.loss(problem.start)), scheme.mass.sparse
    left = _dominant(lambda value: factors.solve(mass @ value), (~scheme.fixed).astype(float))
    if left is None:
        return None
    # In a backwater the two vectors are alike, so the one is a good start for the other.
    right = _dominant(lambda density: factors.solve(mass.T @ density, transposed=True), left[1])
    if right is None or abs(right[0] / left[0] - 1) > 1e-5:
        return None
    return Mode(problem.start + 1 / left[0], right[1], left[1], scheme.numbers(right[1]))


def _dominant(
    apply: Callable[[FloatArray], FloatArray], start: FloatArray
) -> tuple[float, FloatArray] | None:
    """Arnoldi's method, tested at every step: ARPACK tests only when its basis is full."""
    basis = np.empty((_MAX_STEPS + 1, start.size))
    hessenberg = np.zeros((_MAX_STEPS + 1, _MAX_STEPS))
    basis[0] = start / np.linalg.norm(start)
    for size in range(1, min(_MAX_STEPS, start.size) + 1):
        vector = apply(basis[size - 1])
        for _ in range(2):
            overlap = basis[:size] @ vector
            vector -= overlap @ basis[:size]
            hessenberg[:size, size - 1] += overlap
        hessenberg[size, size - 1] = remainder = np.linalg.norm(vector)
        if not np.isfinite(remainder):
            return None
        values, vectors = np.linalg.eig(hessenberg[:size, :size])
        top = np.argmax(np.abs(values))
        if remainder * abs(vectors[-1, top]) <= _TOLERANCE * abs(values[top]):
            if values[top].imag != 0 or values[top].real <= 0:
                return None
            return float(values[top].real), peak_at_one(vectors[:, top].real @ basis[:size])
        basis[size] = vector / remainder
    return None
