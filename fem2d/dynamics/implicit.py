"""The linear system of an implicit step, or of a Newton step towards equilibrium."""

import numpy as np
from scipy.sparse import block_array, diags_array
from scipy.sparse.linalg import splu

from fem2d.dynamics.community import Community, times
from fem2d.dynamics.drift import Drift
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray


class Implicit:
    """Solves (shift - slopes + transport) state = load, with the settled stages eliminated.

    Attributes:
        is_stable: whether nothing grows faster than `shift`. If not, the solution means nothing.
    """

    def __init__(
        self, community: Community, drifts: list[Drift], slopes: FloatArray, shift: float
    ) -> None:
        self._drifts = drifts
        self._drifting, self._settled = drifting, settled = community.drifting, community.settled
        matrix = -slopes[: community.size]
        matrix[community.counted, community.counted] += shift
        self._inverse, self.is_stable = _inverted(matrix[np.ix_(settled, settled)])
        if not self.is_stable:
            return
        self._entering = matrix[np.ix_(drifting, settled)]
        self._settling = np.einsum("ijn,jkn->ikn", self._inverse, matrix[np.ix_(settled, drifting)])
        self._loss = matrix[np.ix_(drifting, drifting)]
        self._loss -= np.einsum("ijn,jkn->ikn", self._entering, self._settling)
        try:
            self._factorise()
        except (SolveError, RuntimeError):
            self.is_stable = False

    def solve(self, load: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The state, and the rate at which each species is washed out of it."""
        staying = times(self._inverse, load[self._settled])
        supply = load[self._drifting] - times(self._entering, staying)
        if len(self._drifts) == 1:
            density = self._factors.solve(supply[0], transposed=True)[None]
        else:
            density = self._joint.solve(self._free * supply.ravel()).reshape(supply.shape)
        pairs = list(zip(self._drifts, density, strict=True))
        state = np.empty_like(load)
        state[self._drifting] = drifters = np.array([each.scheme.numbers(u) for each, u in pairs])
        state[self._settled] = staying - times(self._settling, drifters)
        supply -= times(self._loss, drifters)
        washout = [each.washout(u, own) for (each, u), own in zip(pairs, supply, strict=True)]
        return state, np.array(washout)

    def _factorise(self) -> None:
        schemes = [drift.scheme for drift in self._drifts]
        if len(schemes) == 1:
            self._factors = schemes[0].factorise(self._loss[0, 0])
            if self._loss.min() < 0:
                self.is_stable = self._factors.first_faulty_pivot() is None
            return
        blocks = [
            [
                diags_array(loss) @ each.mass.sparse.T
                for loss, each in zip(row, schemes, strict=True)
            ]
            for row in self._loss
        ]
        for k, scheme in enumerate(schemes):
            blocks[k][k] = blocks[k][k] + scheme.stiffness.sparse.T
        self._free = 1.0 - np.concatenate([scheme.fixed for scheme in schemes])
        free = diags_array(self._free)
        self._joint = splu(
            (free @ block_array(blocks) @ free + diags_array(1 - self._free)).tocsc()
        )
        # A rare species must not be able to outgrow the step either.
        self.is_stable = all(
            self._loss[k, k].min() >= 0
            or scheme.factorise(self._loss[k, k]).first_faulty_pivot() is None
            for k, scheme in enumerate(schemes)
        )


def _inverted(matrix: FloatArray) -> tuple[FloatArray, bool]:
    """The inverse at each node by Gauss-Jordan elimination, if every pivot is above 0."""
    inverse = matrix.copy()
    for k in range(len(matrix)):
        pivot, column = inverse[k, k].copy(), inverse[:, k].copy()
        if not (pivot > 0).all():
            return inverse, False
        inverse[:, k], inverse[k, k], column[k] = 0.0, 1.0, 0.0
        inverse[k] /= pivot
        inverse -= column[:, None] * inverse[k]
    return inverse, True


def declines_everywhere(rates: FloatArray) -> bool:
    """Whether, at these per-capita rates, no place could grow even without transport."""
    net = -rates[: rates.shape[1]]
    # Neither growing nor declining will do.
    net[np.diag_indices(len(net))] += 1e-14 * np.abs(net).max() + 1e-100
    return _inverted(net)[1]
