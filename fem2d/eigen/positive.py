"""Eigenvectors that are nowhere negative, for users to see."""

import numpy as np
from scipy.special import softmax

from fem2d.eigen.bracket import solve_in_logs
from fem2d.eigen.principal import Solution
from fem2d.eigen.problem import Mode, peak_at_one
from fem2d.transport.scheme import Scheme, negative
from hydraulics.types import BoolArray, FloatArray

_GENERATIONS = 3
#: Below this share of its peak, a weighted vector is set by the mesh and not by the river.
_RESOLVED = 1e-6


def without_undershoot(solution: Solution) -> Mode:
    """SUPG's mode where it is sound, and otherwise that mode passed through a mended scheme.

    An eigenvector reproduces itself from one generation to the next. Where one dips below 0, its
    sound part is carried on for a few generations by SUPG with the upwind scheme round the dips.
    """
    transport, problem, mode = solution.transport, solution.problem, solution.mode
    loss = problem.loss(problem.start)
    renewal = np.maximum(loss - problem.loss(mode.level), 0.0)

    def right(scheme: Scheme) -> tuple[tuple[FloatArray, FloatArray], BoolArray]:
        density, numbers = mode.density, mode.numbers
        if scheme is not transport.supg:
            factors = scheme.factorise(loss)
            for _ in range(_GENERATIONS):
                load = renewal * np.maximum(numbers, 0.0)
                density = peak_at_one(factors.solve(load, transposed=True))
                numbers = scheme.numbers(density)
        return (density, numbers), negative(density) | negative(numbers)

    def left(scheme: Scheme) -> tuple[FloatArray, BoolArray]:
        value = mode.value
        if scheme is not transport.supg:
            factors = scheme.factorise(loss)
            for _ in range(_GENERATIONS):
                load = scheme.mass.sparse @ (renewal * np.maximum(value, 0.0))
                value = peak_at_one(factors.solve(load))
        # The left vector is only ever shown times the right one.
        return value, negative(value * density)

    if problem.at_pole(mode.level):
        return mode
    density, numbers = (np.maximum(vector, 0.0) for vector in transport.limited(right))
    return Mode(mode.level, density, np.maximum(transport.limited(left), 0.0), numbers)


def drifters(solution: Solution, mode: Mode) -> tuple[FloatArray, float]:
    """The true numbers of drifters at the nodes, peaking at 1, and the level they belong to."""
    transport = solution.transport
    if transport.weight is None or solution.problem.at_pole(mode.level):
        return peak_at_one(mode.numbers), mode.level
    with np.errstate(divide="ignore"):
        numbers = softmax(transport.weight + np.log(mode.density * transport.volumes))
    if numbers[mode.density < _RESOLVED].sum() < 1e-3 and mode.density[~transport.fixed].all():
        return peak_at_one(numbers), mode.level
    # Undoing the weight has magnified tails that the mesh does not resolve.
    found = solve_in_logs(transport.fitted, solution.problem)
    logs = np.where(transport.fixed, -np.inf, found.log_density + np.log(transport.volumes))
    return np.exp(logs - logs.max()), found.level
