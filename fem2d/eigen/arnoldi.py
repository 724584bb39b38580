"""Arnoldi's method (Arnoldi 1951), for eigenvalues that are well conditioned."""

from collections.abc import Callable

import numpy as np

from hydraulics.types import FloatArray

#: A basis holds this many vectors. A mode that needs more is seldom well conditioned.
_BASIS = 50
#: A complex root is no passing wave once its residual is this share of the tolerance.
_REAL = 1e-3
#: Beyond a condition number of about 1e8, rounding decides the eigenvalue.
MAX_CONDITION = 1e6


def condition_number(left: FloatArray, right: FloatArray) -> float:
    """By how much an eigenvalue with these vectors magnifies rounding."""
    sizes = np.linalg.norm(left) * np.linalg.norm(right)
    return float(sizes / max(abs(float(left @ right)), 1e-300))


def dominant(
    apply: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    tolerance: float = 1e-7,
    restarts: int = 0,
    *,
    is_positive: bool = False,
) -> tuple[float, FloatArray] | None:
    """The eigenvalue with the greatest real part and its vector; None unless real and above 0.

    The residual is tested at every step. ARPACK tests it only when its basis is full, which
    takes twice the solves where ten will do. A matrix that `is_positive` has a real root, so a
    complex one is only a passing wave, and the search goes on.
    """
    basis = np.empty((_BASIS + 1, start.size))
    hessenberg = np.zeros((_BASIS + 1, _BASIS))
    basis[0] = start / np.linalg.norm(start)
    for size in range(1, min(_BASIS, start.size) + 1):
        vector = apply(basis[size - 1])
        for _ in range(2):
            overlap = basis[:size] @ vector
            vector = vector - overlap @ basis[:size]
            hessenberg[:size, size - 1] += overlap
        hessenberg[size, size - 1] = remainder = np.linalg.norm(vector)
        if not np.isfinite(remainder):
            return None
        values, vectors = np.linalg.eig(hessenberg[:size, :size])
        value, ritz = values[np.argmax(values.real)], vectors[:, np.argmax(values.real)]
        if remainder * abs(ritz[-1]) <= tolerance * abs(value):
            if abs(value.imag) <= is_positive * tolerance * value.real and value.real > 0:
                vector = ritz.real @ basis[:size]
                return float(value.real), vector / vector[np.argmax(np.abs(vector))]
            if not (is_positive and remainder * abs(ritz[-1]) > _REAL * tolerance * abs(value)):
                return None
        basis[size] = vector / remainder
    if not restarts:
        return None
    return dominant(
        apply, ritz.real @ basis[:size], tolerance, restarts - 1, is_positive=is_positive
    )
