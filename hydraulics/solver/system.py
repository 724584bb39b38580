"""The discrete equations as a whole: their residual, their Jacobian and its factors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import bsr_array, csc_array
from scipy.sparse.linalg import splu

from hydraulics.solver.boundary_fluxes import Side, total_discharge
from hydraulics.solver.equations import cell_residuals, node_values
from hydraulics.solver.river import DiscreteReach
from hydraulics.types import BoolArray, FloatArray, IntArray

#: The step of the finite differences, in m and m/s.
_NUDGE = 1e-7
#: An inertia under which a node stays as it is.
_HELD = 1e30


class System:
    """Unknowns and equations are (3, nodes). The Jacobian is a 3 x 3 block for each node pair."""

    def __init__(self, river: DiscreteReach, sides: list[Side]) -> None:
        self.river, self.sides = river, sides
        self.discharge, self._held = total_discharge(sides), np.zeros(len(river.points), dtype=bool)
        count = len(river.points)
        self._place = _elimination_order(river)
        self._order = np.argsort(self._place)
        placed = self._place[river.corners]
        # Blocks are stored column by column, which is how SuperLU wants them.
        keys, slots = np.unique(placed[:, None] * count + placed[None, :], return_inverse=True)
        self._slots = slots.reshape(3, -1)
        self._rows = keys % count
        self._starts = np.searchsorted(keys, np.arange(count + 1) * count)
        self._diagonal = np.searchsorted(keys, self._place * (count + 1))

    def within(self, free: BoolArray) -> tuple["System", IntArray]:
        """The equations of some nodes, with those round them held as they are; and all its nodes.

        The nodes of the open boundaries are held too, since those of an inflow act together.
        """
        river, (*opened, wall) = self.river, self.sides
        cells = river.triangles[free[river.triangles].any(axis=1)]
        nodes, triangles = np.unique(cells, return_inverse=True)
        arrays = {k: getattr(river, k)[nodes] for k in ("points", "bed", "roughness")}
        kept = free[wall.nodes]
        walls = (each[..., kept] for each in (wall.width, wall.normal, wall.direction))
        part = System(
            replace(river, triangles=triangles.reshape(cells.shape), **arrays),
            [Side(None, np.searchsorted(nodes, wall.nodes[kept]), *walls)],
        )
        is_open = np.isin(nodes, np.concatenate([side.nodes for side in opened]))
        part.discharge, part._held = self.discharge, ~free[nodes] | is_open
        return part, nodes

    def residual(self, state: FloatArray, added_viscosity: float = 0.0) -> FloatArray:
        river = self.river
        cells = cell_residuals(river, node_values(river, state)[:, river.corners], added_viscosity)
        total = np.stack([river.to_nodes(equation) for equation in cells])
        for side in self.sides:
            inflow = side.inflow(river, state[0])
            total[:, side.nodes] += side.residuals(river, state[:, side.nodes], inflow)
        total[:, self._held] = 0.0
        return total

    def jacobian(self, state: FloatArray, added_viscosity: float = 0.0) -> FloatArray:
        """(unknown, equation, blocks), by differences: nine passes over the cells in all."""
        river = self.river
        blocks = np.zeros((3, 3, len(self._rows)))
        values = np.take(node_values(river, state), river.corners, axis=1)
        base = cell_residuals(river, values, added_viscosity)
        for unknown, nudge in enumerate(_NUDGE * np.eye(3)[:, :, None]):
            nudged = node_values(river, state + nudge)
            for corner, nodes in enumerate(river.corners):
                kept = values[:, corner].copy()
                values[:, corner] = nudged[:, nodes]
                change = cell_residuals(river, values, added_viscosity) - base
                values[:, corner] = kept
                for total, part in zip(blocks[unknown], change, strict=True):
                    total += np.bincount(self._slots[corner], part.ravel(), len(total))
        for side in self.sides:
            local, inflow = state[:, side.nodes], side.inflow(river, state[0])
            base = side.residuals(river, local, inflow)
            for unknown, nudge in enumerate(_NUDGE * np.eye(3)[:, :, None]):
                change = side.residuals(river, local + nudge, inflow) - base
                blocks[unknown][:, self._diagonal[side.nodes]] += change
        return blocks / _NUDGE

    def factorise(
        self, jacobian: FloatArray, inertia: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """A function that solves with the Jacobian plus the diagonal `inertia` (3, nodes).

        If the matrix is singular, the function gives NaN.
        """
        blocks = jacobian.copy()
        for unknown in range(3):
            blocks[unknown, unknown, self._diagonal] += inertia[unknown] + _HELD * self._held
        size = 3 * len(self._place)
        transposed = bsr_array(
            (blocks.transpose(2, 0, 1), self._rows, self._starts), shape=(size, size)
        ).tocsr()
        # Row exchanges would spoil the order. A poor step is caught by the next residual.
        try:
            factors = splu(
                transposed.T,
                "NATURAL",
                diag_pivot_thresh=0.0,
                relax=1,
                panel_size=6,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return lambda right: np.full_like(right, np.nan)

        def solve(right: FloatArray) -> FloatArray:
            ordered = factors.solve(right.T[self._order].ravel())
            return np.ascontiguousarray(ordered.reshape(-1, 3)[self._place].T)

        return solve


def _elimination_order(river: DiscreteReach) -> IntArray:
    """Each node's place in an order that keeps the factors sparse. It is found only once.

    Nested dissection would give these factors half as many entries again.
    """
    count = len(river.points)
    rows, columns = np.repeat(river.corners, 3, axis=0), np.tile(river.corners, (3, 1))
    weights = np.where(rows == columns, 3.0, -1.0)
    graph = csc_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape=(count, count))
    factors = splu(graph, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.asarray(factors.perm_c, dtype=np.int64)
