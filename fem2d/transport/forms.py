"""The weak forms of transport, one for each term.

They are those of the adjoint operator, -div(conductance grad z) - flux . grad z, with trial
function z and test function y. R_delta is then a plain nodal solution, and the transposed matrices
carry densities with exact conservation. The stabilisation is the streamline-upwind Petrov-Galerkin
method, SUPG (Brooks and Hughes 1982).
"""

import numpy as np
from skfem import BilinearForm
from skfem.helpers import dot, grad

from hydraulics.fem.elements import Elements, diffusion
from hydraulics.types import FloatArray

__all__ = ["advection", "diffusion", "streamline_diffusion", "streamline_mass", "upwind_offset"]

advection = BilinearForm(lambda z, y, w: -dot(w.flux, grad(z)) * y)

# SUPG tests the equation with y - offset . grad y in place of y.
streamline_diffusion = BilinearForm(lambda z, y, w: dot(w.flux, grad(z)) * dot(w.offset, grad(y)))
streamline_mass = BilinearForm(lambda z, y, w: -z * dot(w.offset, grad(y)))


def peclet_numbers(elements: Elements, flux: FloatArray, conductance: FloatArray) -> FloatArray:
    """Speed times each cell's length along the current, over twice the diffusion."""
    crossing = _crossing_rate(elements, flux)
    return np.asarray((flux**2).sum(axis=0) / (crossing * conductance))


def upwind_offset(elements: Elements, flux: FloatArray, conductance: FloatArray) -> FloatArray:
    """(dimension, cells): tau v, with the tau that makes the nodes exact on a line."""
    peclet = np.maximum(peclet_numbers(elements, flux, conductance), 1e-30)
    # The series avoids cancellation.
    share = np.where(peclet < 1e-3, peclet / 3, 1 / np.tanh(peclet) - 1 / peclet)
    return np.asarray(share * flux / _crossing_rate(elements, flux))


def _crossing_rate(elements: Elements, flux: FloatArray) -> FloatArray:
    """Twice the flux's size, over the cell's length along it."""
    total = sum(np.abs((slope * flux).sum(axis=0)) for slope in elements.shape_gradients)
    return np.asarray(np.maximum(total, 1e-150))
