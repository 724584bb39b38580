"""The weak forms of transport, one for each term.

They are written backwards in time, for the fate z of an individual that starts at each place:
-div(h D grad z) - q . grad z. R_delta is then a plain nodal SUPG solution, and the transposed
matrices carry densities forwards with exact conservation. Trial function z, test function y.
"""

import numpy as np
from skfem import BilinearForm
from skfem.helpers import dot, grad

from hydraulics.fem.elements import Elements, diffusion
from hydraulics.types import FloatArray

__all__ = ["advection", "diffusion", "streamline_diffusion", "streamline_mass", "upwind_offset"]

advection = BilinearForm(lambda z, y, w: -dot(w.discharge, grad(z)) * y)

# SUPG tests the equation with y - offset . grad y in place of y.
streamline_diffusion = BilinearForm(
    lambda z, y, w: dot(w.discharge, grad(z)) * dot(w.offset, grad(y))
)
streamline_mass = BilinearForm(lambda z, y, w: -z * dot(w.offset, grad(y)))


def peclet_numbers(
    elements: Elements, discharge: FloatArray, conductance: FloatArray
) -> FloatArray:
    """Speed times each cell's length along the current, over twice the diffusion."""
    crossing = _crossing_rate(elements, discharge)
    return np.asarray((discharge**2).sum(axis=0) / (crossing * conductance))


def upwind_offset(elements: Elements, discharge: FloatArray, conductance: FloatArray) -> FloatArray:
    """(dimension, cells): tau v, with the tau that makes the nodes exact on a line."""
    peclet = np.maximum(peclet_numbers(elements, discharge, conductance), 1e-30)
    share = np.where(peclet < 1e-3, peclet / 3, 1 / np.tanh(peclet) - 1 / peclet)
    return np.asarray(share * discharge / _crossing_rate(elements, discharge))


def _crossing_rate(elements: Elements, discharge: FloatArray) -> FloatArray:
    """Twice the discharge's size, over the cell's length along it."""
    total = sum(np.abs((slope * discharge).sum(axis=0)) for slope in elements.shape_gradients)
    return np.asarray(np.maximum(total, 1e-150))
