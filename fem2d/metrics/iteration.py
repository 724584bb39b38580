"""R0 by plain iteration on the next-generation matrix, and why to doubt it."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from fem2d.eigen.principal import MAX_CONDITION
from hydraulics.types import FloatArray

_POWER_STEPS = 2000
_ARNOLDI_RESTARTS = 60


def iterate(operator: LinearOperator, method: str) -> tuple[float, list[str]]:
    """The spectral radius, and the reasons that it cannot be trusted, if any."""
    dominant: Callable[[LinearOperator], tuple[complex, FloatArray, bool]]
    dominant = _arnoldi if method == "arnoldi" else _power
    value, right, converged = dominant(operator)
    doubts = [] if converged else ["it did not converge"]
    if abs(value.imag) > 1e-9 * abs(value):
        doubts.append("its eigenvalue is complex")
    if not doubts:
        left = dominant(operator.T)[1]
        if abs(left @ right) * MAX_CONDITION < np.linalg.norm(left) * np.linalg.norm(right):
            doubts.append("the eigenvalue is too ill-conditioned for floating point")
    return abs(value), doubts


def _arnoldi(operator: LinearOperator) -> tuple[complex, FloatArray, bool]:
    size = operator.shape[0]
    try:
        values, vectors = eigs(
            operator, k=1, v0=np.ones(size), ncv=min(size, 40), maxiter=_ARNOLDI_RESTARTS, tol=1e-9
        )
    except ArpackError:
        return (*_power(operator)[:2], False)
    return complex(values[0]), vectors[:, 0].real, True


def _power(operator: LinearOperator) -> tuple[complex, FloatArray, bool]:
    vector = np.full(operator.shape[0], 1 / operator.shape[0])
    value = 0.0
    for _ in range(_POWER_STEPS):
        image = operator @ vector
        value = float(np.abs(image).sum())
        if np.abs(image - value * vector).sum() <= 1e-7 * value:
            return value, vector, True
        vector = image / value
    return value, vector, False
