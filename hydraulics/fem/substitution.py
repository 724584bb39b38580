"""Forward and back substitution, row by row, for LU factors that serve many solves.

SuperLU calls BLAS for each supernode, and on a river's mesh those are so small that the calls cost
more than their arithmetic. One Gauss-Seidel sweep solves a triangular system exactly, and PyAMG's
takes about half the time.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU

from hydraulics.types import FloatArray

#: Transposing the factors costs a few solves. After so many in one direction, that is little
#: beside the memory that a second copy takes.
_LONG_RUN = 100


class Substitution:
    """Takes the place of a `SuperLU` object, whose memory can then be freed."""

    def __init__(self, factors: SuperLU) -> None:
        self.nnz, self._run, self._last = factors.nnz, 0, "T"
        self._rows, self._columns = factors.perm_r.astype(np.intp), factors.perm_c.astype(np.intp)
        #: By the direction of a solve, the lower and the upper triangle, stored by rows.
        self._triangles = {"T": (csc_array(factors.U).T, csc_array(factors.L).T)}
        self.pivots = self._triangles["T"][0].diagonal()

    def solve(self, load: FloatArray, trans: str) -> FloatArray:
        """As SuperLU's: `trans` is "N" or "T"."""
        from pyamg.relaxation.relaxation import gauss_seidel

        if load.ndim > 1:
            return np.apply_along_axis(self.solve, 0, load, trans)
        lower, upper = self._towards(trans)
        before, after = (self._columns, self._rows) if trans == "T" else (self._rows, self._columns)
        solution, halfway = np.empty(load.size), np.empty(load.size)
        solution[before] = load
        gauss_seidel(lower, halfway, solution)
        gauss_seidel(upper, solution, halfway, sweep="backward")
        return np.asarray(solution[after])

    def _towards(self, trans: str) -> tuple[csr_array, csr_array]:
        if trans not in self._triangles:
            lower, upper = self._triangles[self._last]
            self._triangles[trans] = upper.T.tocsr(), lower.T.tocsr()
        self._run, self._last = 1 + self._run * (trans == self._last), trans
        if self._run == _LONG_RUN:
            self._triangles = {trans: self._triangles[trans]}
        return self._triangles[trans]
