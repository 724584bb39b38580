"""Where the mesh's error in an eigenvalue comes from, and about how large it is."""

import numpy as np

from fem2d.eigen.principal import Solution
from hydraulics.fem.elements import Elements
from hydraulics.types import FloatArray


def cell_errors(solution: Solution) -> FloatArray:
    """Each cell's part in the error of the loss by transport, as a rate.

    To leading order the error is the operator applied between the errors of the left and right
    eigenvectors. Each of those is estimated by how far its gradient departs from a smooth one.
    To that is added what one-point quadrature misses of the coefficients.
    """
    transport, mode, problem = solution.transport, solution.mode, solution.problem
    domain = transport.domain
    elements, corners = domain.elements, domain.elements.corners
    product = np.abs(mode.density * mode.value)[corners]
    right, left = _kinks(elements, mode.density), _kinks(elements, mode.value)
    loss = problem.loss(mode.level)
    errors = _covariance((domain.depth * loss)[corners], product)
    if transport.weight is not None:
        # The weight is linear on each cell, so the vectors must make up its curvature.
        kinks = _kinks(elements, transport.weight)
        right += kinks * elements.mean(mode.density)
        left -= kinks * elements.mean(mode.value)
        slope = elements.gradient(transport.weight)
        potential = (domain.unit_discharge.T[:, corners] * slope[:, None]).sum(axis=0)
        potential -= (domain.depth * transport.diffusion)[corners] * (slope**2).sum(axis=0)
        errors += _covariance(potential, product) / 4
    errors += _size(right) * _size(left) * transport.conductance * np.hypot(1, transport.peclet)
    if loss.size > 1:
        length = elements.cell_areas ** (1 / elements.dimension)
        missed = _size(_kinks(elements, loss)) * length / 2
        errors += missed * product.mean(axis=0) * domain.cell_depth
    return np.asarray(errors * elements.cell_areas / max(float(mode.value @ mode.numbers), 1e-300))


def level_error(solution: Solution, rate_error: float) -> float:
    """How far the level falls if transport removes drifters so much more slowly."""
    problem, mode = solution.problem, solution.mode
    if problem.at_pole(mode.level):
        return -mode.level
    if not problem.has_pole:
        return rate_error
    weights = mode.importance
    transport_loss = -float(np.sum(weights * problem.loss(mode.level)))
    linear = rate_error / max(float(np.sum(weights * problem.sensitivity(mode.level))), 1e-300)
    # Near the pole the response is far from linear.
    curved = problem.reached(mode.level, weights, -min(rate_error, 0.9 * abs(transport_loss)))
    return max(linear, mode.level - curved)


def _kinks(elements: Elements, nodal: FloatArray) -> FloatArray:
    """(dimension, corners, cells): the recovered gradient less each cell's own."""
    slope = elements.gradient(nodal)
    return elements.recover(slope).take(elements.corners, axis=1) - slope[:, None]


def _size(kinks: FloatArray) -> FloatArray:
    """The root mean square on each cell."""
    corners = kinks.shape[1]
    sums = kinks.sum(axis=1)
    squares = np.einsum("dkc,dkc->c", kinks, kinks) + np.einsum("dc,dc->c", sums, sums)
    return np.asarray(np.sqrt(squares / (corners * (corners + 1))))


def _covariance(first: FloatArray, second: FloatArray) -> FloatArray:
    """The size of the covariance over each cell's corners."""
    return np.asarray(np.abs(((first - first.mean(axis=0)) * second).mean(axis=0)))
