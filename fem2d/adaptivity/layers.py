"""What each cell could hold by itself, from the local speed and shear.

Where the speed rises from v at a rate s across the current, a layer about sqrt(2 D / s) thick
loses drifters at no less than v^2 / 4D + 0.396 s, which follows from Airy's equation. Such a layer
can be the best refuge, and yet be too thin for the eigenvectors to show.
"""

import numpy as np

from fem2d.eigen.problem import Problem
from fem2d.transport.operator import Transport
from hydraulics.types import BoolArray, FloatArray

#: Cells up to this many times as wide as a layer show it well enough for it to be refined.
_WIDEST = 1.0
#: Half of 0.396, since a cell knows the shear beside a curved or shelving bank only roughly.
_LOSS_PER_SHEAR = 0.2
#: Water flows one way if the cosine of its angle to its mean direction is everywhere above this.
_ALIGNED = 0.5


class Layers:
    """Each cell's own washout rate, and which cells hide a layer."""

    def __init__(self, transport: Transport) -> None:
        elements = transport.elements
        speed = np.linalg.norm(transport.nodal_flux, axis=0) / transport.capacity
        speeds = speed[elements.corners]
        diffusion = transport.conductance / elements.mean(transport.capacity)
        # On a line the current has no sides.
        shear = np.linalg.norm(elements.gradient(speed), axis=0) * (elements.dimension - 1)
        self.washout = speeds.min(axis=0) ** 2 / (4 * diffusion) + _LOSS_PER_SHEAR * shear
        # The cell is (span of speeds) / shear wide.
        too_wide = (np.ptp(speeds, axis=0) / _WIDEST) ** 2 > 2 * diffusion * shear
        self.hidden: BoolArray = too_wide & (shear > 1e-12)
        #: The cells that hide the layer of an inlet.
        self.at_inlet = np.zeros_like(self.hidden)
        self._corners = elements.corners
        self._velocity = elements.mean(transport.nodal_flux / transport.capacity)
        self._add_inlets(transport, speed)

    def eigenvalues(self, problem: Problem, cells: BoolArray, ceiling: float) -> FloatArray:
        """For each of these cells, the eigenvalue of its layer if that is below the ceiling.

        It is infinite for all the others. A cell is given the rates of its worst corner.
        """
        size = self._corners.max() + 1
        worst = np.broadcast_to(problem.loss(ceiling), size)[self._corners]
        chosen = np.flatnonzero(cells & (self.washout + worst.max(axis=0) < 0))
        found = np.full(cells.size, np.inf)
        local = problem.restricted(self._corners[worst[:, chosen].argmax(axis=0), chosen])
        start = np.full(chosen.size, problem.start)
        drop = local.loss(start) + self.washout[chosen]
        found[chosen] = local.rayleigh_functional(
            start, np.arange(chosen.size), np.ones(chosen.size), drop
        )
        return found

    def bound(self, problem: Problem, nodes: BoolArray) -> float:
        """The best quantity of the cells at these nodes: infinite unless they all flow one way."""
        cells = np.asarray(nodes[self._corners].any(axis=0))
        current = self._velocity[:, cells]
        speeds, mean = np.linalg.norm(current, axis=0), current.mean(axis=1)
        if not (mean @ current > _ALIGNED * np.linalg.norm(mean) * speeds).all():
            return np.inf
        ceiling = min(problem.pole, 1e100)
        return float(
            problem.quantity(min(self.eigenvalues(problem, cells, ceiling).min(), ceiling))
        )

    def _add_inlets(self, transport: Transport, speed: FloatArray) -> None:
        """A Robin inlet whose water brings in a share s of the density there.

        Above s = 1/2 it holds a layer about D / v thick, which loses drifters at s (1 - s) v^2 / D.
        """
        outflow = transport.outflow
        holding = (outflow < 0) & (transport.exit_rate < outflow / 2) & ~transport.fixed
        if holding.any():
            share = transport.exit_rate / np.where(holding, outflow, np.inf)
            nodal = np.where(holding, share * (1 - share) * speed**2 / transport.diffusion, np.inf)
            washout = nodal[self._corners].min(axis=0)
            self.at_inlet = (washout < self.washout) & (2 * transport.peclet > _WIDEST)
            self.hidden |= self.at_inlet
            self.washout = np.minimum(self.washout, washout)
