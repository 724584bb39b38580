"""Find slow layers that could be the best refuge, but are too thin for the mesh to show.

Refining where the eigenvectors are large never looks at a refuge that the coarse mesh misses.
Where the speed rises from v at a rate s across the current, a layer about sqrt(2 D / s) thick
loses drifters at no less than v^2 / 4D + 0.396 s, which follows from Airy's equation.
"""

import numpy as np

from fem2d.eigen.problem import Problem
from fem2d.transport.operator import Transport
from hydraulics.types import BoolArray

#: A layer is resolved by cells this many times thinner.
_CELLS_ACROSS = 2.5
#: Somewhat below 0.396, as a cell knows its shear only roughly.
_LOSS_PER_SHEAR = 0.35


class Layers:
    """The cells that hide a slow layer, and the rate at which each would lose drifters."""

    def __init__(self, transport: Transport) -> None:
        domain = transport.domain
        elements = domain.elements
        speeds = domain.speed[elements.corners]
        slowest, span = speeds.min(axis=0), np.ptp(speeds, axis=0)
        shear = np.linalg.norm(elements.gradient(domain.speed), axis=0)
        diffusion = transport.conductance / domain.cell_depth
        # The cell is span / shear wide. On a line the current has no sides.
        thin = (_CELLS_ACROSS * span) ** 2 > 2 * diffusion * np.maximum(shear, 1e-12)
        self._cell_count = thin.size
        self._cells = np.flatnonzero(thin & (elements.dimension == 2))
        self._corners = elements.cells[self._cells].T
        self._washout = (slowest**2 / (4 * diffusion) + _LOSS_PER_SHEAR * shear)[self._cells]
        self._node_count = elements.node_count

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
