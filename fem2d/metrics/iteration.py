"""R0 by plain iteration on the next-generation matrix, as a check on the default method."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from fem2d.eigen.arnoldi import MAX_CONDITION, condition_number, dominant
from fem2d.operators.generation import Generation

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


def plain_radius(generation: Generation, *, is_checked: bool = False) -> float | None:
    """That of K as it stands, false or not.

    None if Arnoldi's method finds none, or if it `is_checked` and is ill conditioned.
    """
    solve = partial(dominant, tolerance=1e-5, restarts=8, is_positive=True)
    right = solve(generation.offspring, generation.areas)
    if right and is_checked:
        left = solve(generation.parents_worth, np.ones(generation.size))
        if not left or condition_number(left[1], right[1]) > MAX_CONDITION:
            return None
    return right[0] if right else None
