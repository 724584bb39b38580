"""The weak forms of transport, one for each term.

They are those of the adjoint operator, -div(conductance grad z) - flux . grad z, with trial
function z and test function y. R_delta is then a plain nodal solution, and the transposed matrices
carry densities with exact conservation. The stabilisation is the streamline-upwind Petrov-Galerkin
method, SUPG (Brooks and Hughes 1982).
"""

from typing import Any

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.helpers import dot, grad

from hydraulics.fem.elements import Elements
from hydraulics.types import FloatArray

advection = BilinearForm(lambda z, y, w: -dot(w.flux, grad(z)) * y)
advection_diffusion = BilinearForm(
    lambda z, y, w: dot(grad(z), w.conductance * grad(y) - w.flux * y)
)

# SUPG tests the equation with y - offset . grad y in place of y.
streamline_diffusion = BilinearForm(lambda z, y, w: dot(w.flux, grad(z)) * dot(w.offset, grad(y)))
streamline_mass = BilinearForm(lambda z, y, w: -z * dot(w.offset, grad(y)))


def _n_scheme(z: DiscreteField, y: DiscreteField, w: Any) -> FloatArray:
    """A `share` of what turns `advection` into the N scheme of residual distribution.

    In that scheme each upstream corner of a cell is joined to each downstream one, and to no other:

        a ---> c      The flux splits among the links in proportion to the parts of it that enter
             /        and leave at their ends. No link has the wrong sign, and none joins a to b,
        b --'         so less is smeared across the current than by discrete upwinding.

    Only the entries off the diagonal are meant. The rows sum to 0.
    """
    leaving, arriving = -dot(w.flux, grad(y)), dot(w.flux, grad(z))
    link = 2 * np.maximum(leaving, 0) * np.maximum(arriving, 0) / w.crossing
    return np.asarray(w.share * (arriving * y - link))


n_scheme = BilinearForm(_n_scheme)


def crossing_rate(elements: Elements, flux: FloatArray) -> FloatArray:
    """On each cell, twice the size of a `flux` (dimension, cells) over the length along it."""
    total = sum(np.abs((slope * flux).sum(axis=0)) for slope in elements.shape_gradients)
    return np.asarray(np.maximum(total, 1e-150))


def upwind_share(peclet: FloatArray) -> FloatArray:
    """coth P - 1 / P: the share of full upwinding that makes the nodes exact on a line."""
    peclet = np.maximum(peclet, 1e-30)
    # The series avoids cancellation.
    return np.where(peclet < 1e-3, peclet / 3, 1 / np.tanh(peclet) - 1 / peclet)
