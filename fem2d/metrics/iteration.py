"""R0 by plain iteration on the next-generation matrix, as a check on the default method."""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

#: Enough for four digits even where the next eigenvalue is within a thousandth.
_POWER_STEPS = 5000
_TOLERANCE = 1e-7


def spectral_radius(matrix: LinearOperator, method: str) -> float:
    """By ARPACK for `arnoldi`. The power method takes over where that does not converge."""
    size = matrix.shape[0]
    if method == "arnoldi" and size > 2:
        try:
            options = {"v0": np.ones(size), "ncv": min(size, 40), "maxiter": 60, "tol": _TOLERANCE}
            return float(abs(eigs(matrix, k=1, **options)[0][0]))
        except ArpackError:
            pass
    vector, value = np.full(size, 1 / size), 0.0
    for _ in range(_POWER_STEPS):
        image = matrix @ vector
        value = float(np.abs(image).sum())
        if np.abs(image - value * vector).sum() <= _TOLERANCE * value:
            break
        vector = image / value
    return value
