"""Where the mesh's error in an eigenvalue comes from, and about how large it is.

This is a dual-weighted estimate (Becker and Rannacher 2001). To leading order the error is the
operator applied between the errors of the left and right eigenvectors, and each of those is
estimated by gradient recovery (Zienkiewicz and Zhu 1987).
"""

import numpy as np

from fem2d.transport.operator import Transport
from hydraulics.fem.elements import Elements
from hydraulics.types import FloatArray


def cell_errors(
    transport: Transport, loss: FloatArray, right: FloatArray, left: FloatArray
) -> FloatArray:
    """Each cell's part in the error of `left` times transport and loss times `right`."""
    elements, corners = transport.elements, transport.elements.corners
    product = np.abs(right * left)[corners]
    of_right, of_left = recovery_error(elements, right), recovery_error(elements, left)
    # What one-point quadrature misses of the coefficients.
    errors = _covariance((transport.capacity * loss)[corners], product)
    if transport.weight is not None:
        # The weight is linear on each cell, so the vectors must make up its curvature.
        of_weight = recovery_error(elements, transport.weight)
        of_right += of_weight * elements.mean(right)
        of_left -= of_weight * elements.mean(left)
        slope = elements.gradient(transport.weight)
        potential = (transport.nodal_flux[:, corners] * slope[:, None]).sum(axis=0)
        potential -= (transport.capacity * transport.diffusion)[corners] * (slope**2).sum(axis=0)
        errors += _covariance(potential, product) / 4
    sizes, capacity = (_size(of_right), _size(of_left)), elements.mean(transport.capacity)
    errors += sizes[0] * sizes[1] * transport.conductance * np.hypot(1, transport.peclet)
    if transport.weight is None:
        # Where only one vector is steep their product is small, but the lumped mass still errs.
        lopsided = np.abs(sizes[0] * elements.mean(left) - sizes[1] * elements.mean(right))
        errors += (
            lopsided
            * _half_lengths(elements)
            * np.abs(elements.mean(transport.capacity * loss))
            / 2
        )
    if loss.size > 1:
        errors += interpolation_error(elements, loss) * product.mean(axis=0) * capacity
    return np.asarray(errors * elements.cell_areas)


def _half_lengths(elements: Elements) -> FloatArray:
    return np.asarray(elements.cell_areas ** (1 / elements.dimension) / 2)


def interpolation_error(elements: Elements, nodal: FloatArray) -> FloatArray:
    """On each cell, about how far a field departs from the plane through its corners."""
    return np.asarray(_size(recovery_error(elements, nodal)) * _half_lengths(elements))


def recovery_error(elements: Elements, nodal: FloatArray) -> FloatArray:
    """(dimension, corners, cells): the recovered gradient less each cell's own."""
    slope = elements.gradient(nodal)
    return elements.recover(slope).take(elements.corners, axis=1) - slope[:, None]


def _size(errors: FloatArray) -> FloatArray:
    """The root mean square on each cell."""
    corners = errors.shape[1]
    sums = errors.sum(axis=1)
    squares = np.einsum("dkc,dkc->c", errors, errors) + np.einsum("dc,dc->c", sums, sums)
    return np.asarray(np.sqrt(squares / (corners * (corners + 1))))


def _covariance(first: FloatArray, second: FloatArray) -> FloatArray:
    """The size of the covariance over each cell's corners."""
    return np.asarray(np.abs(((first - first.mean(axis=0)) * second).mean(axis=0)))
