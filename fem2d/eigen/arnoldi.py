"""The quick way, for linear problems that are well conditioned: one factorisation."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from fem2d.eigen.problem import Mode, Problem, peak_at_one
from fem2d.transport.scheme import Scheme
from hydraulics.types import FloatArray

_BASIS_SIZE = 10
_RESTARTS = 8


def shift_invert(scheme: Scheme, problem: Problem) -> Mode | None:
    """The mode nearest the problem's start, or None if Arnoldi finds no real one."""
    size = scheme.graph.size
    if size <= 2 * _BASIS_SIZE:
        return None
    factors, mass = scheme.factorise(problem.loss(problem.start)), scheme.mass.sparse
    left = _dominant(lambda value: factors.solve(mass @ value), size)
    if left is None:
        return None
    right = _dominant(lambda density: factors.solve(mass.T @ density, transposed=True), size)
    if right is None or abs(right[0] / left[0] - 1) > 1e-4:
        return None
    density, value = right[1], left[1]
    numbers = scheme.numbers(density)
    # The two-sided quotient squares the vectors' errors.
    inverse = numbers @ factors.solve(mass @ value) / (numbers @ value)
    return Mode(problem.start + float(1 / inverse), density, value, numbers)


def _dominant(
    apply: Callable[[FloatArray], FloatArray], size: int
) -> tuple[float, FloatArray] | None:
    operator = LinearOperator((size, size), matvec=apply, dtype=np.float64)
    try:
        values, vectors = eigs(
            operator, k=1, v0=np.ones(size), ncv=_BASIS_SIZE, maxiter=_RESTARTS, tol=1e-8
        )
    except ArpackError:
        return None
    if values[0].imag != 0 or values[0].real <= 0:
        return None
    return float(values[0].real), peak_at_one(vectors[:, 0].real)
