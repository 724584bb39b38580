"""Find slow layers that could be the best refuge, but are too thin for the mesh to show.

Refining where the eigenvectors are large never looks at a refuge that the coarse mesh misses.
Where the speed rises from v at a rate s across the current, a layer about sqrt(2 D / s) thick
loses drifters at no less than v^2 / 4D + 0.396 s, which follows from Airy's equation.
"""

import numpy as np

from fem2d.eigen.problem import Problem
from fem2d.transport.operator import Transport
from hydraulics.types import BoolArray, FloatArray

#: A layer is resolved by cells this many times thinner.
_CELLS_ACROSS = 2.5
#: Somewhat below 0.396, as a cell knows its shear only roughly.
_LOSS_PER_SHEAR = 0.35


class Layers:
    """The cells that hide a slow layer, and the rate at which each would lose drifters."""

    def __init__(self, transport: Transport) -> None:
        elements = transport.domain.elements
        washout = np.minimum(_along_banks(transport), _at_inlets(transport))
        self._cell_count, self._node_count = washout.size, elements.node_count
        self._cells = np.flatnonzero(np.isfinite(washout))
        self._corners = elements.cells[self._cells].T
        self._washout = washout[self._cells]

    def suspects(self, problem: Problem, level: float) -> BoolArray:
        """The cells whose layer might hold a population even at this level."""
        found = np.zeros(self._cell_count, dtype=bool)
        loss = np.broadcast_to(problem.loss(level), self._node_count)
        found[self._cells] = self._washout + loss[self._corners].max(axis=0) < 0
        return found

    def possible_lead(self, problem: Problem, level: float) -> float:
        """How far below this level the answer would lie if the best suspect were real."""
        if not self.suspects(problem, level).any():
            return 0.0
        low, high = min(problem.start, level), level
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (low, middle) if self.suspects(problem, middle).any() else (middle, high)
        return level - low


def _along_banks(transport: Transport) -> FloatArray:
    """For each cell, the loss from a sheared layer that it hides; infinite if it hides none."""
    domain = transport.domain
    elements = domain.elements
    speeds = domain.speed[elements.corners]
    slowest, span = speeds.min(axis=0), np.ptp(speeds, axis=0)
    shear = np.linalg.norm(elements.gradient(domain.speed), axis=0)
    diffusion = transport.conductance / domain.cell_depth
    # The cell is span / shear wide. On a line the current has no sides.
    thin = (_CELLS_ACROSS * span) ** 2 > 2 * diffusion * np.maximum(shear, 1e-12)
    washout = slowest**2 / (4 * diffusion) + _LOSS_PER_SHEAR * shear
    return np.asarray(np.where(thin & (elements.dimension == 2), washout, np.inf))


def _at_inlets(transport: Transport) -> FloatArray:
    """The same for a Robin inlet whose water brings in a share s of the density there.

    Above s = 1/2 it holds a layer about D / v thick, which loses drifters at s (1 - s) v^2 / D.
    """
    domain, outflow = transport.domain, transport.domain.node_outflow
    holding = (outflow < 0) & (transport.exit_rate < outflow / 2) & ~transport.fixed
    if not holding.any():
        return np.full(len(domain.elements.cells), np.inf)
    share = transport.exit_rate / np.where(holding, outflow, np.inf)
    nodal = np.where(holding, share * (1 - share) * domain.speed**2 / transport.diffusion, np.inf)
    unresolved = transport.peclet * _CELLS_ACROSS > 1
    return np.asarray(np.where(unresolved, nodal[domain.elements.corners].min(axis=0), np.inf))
