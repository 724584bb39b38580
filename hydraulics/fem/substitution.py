"""Forward and back substitution, row by row, for LU factors that serve many solves.

SuperLU calls BLAS for each supernode, and on a river's mesh those are so small that the calls cost
more than their arithmetic. One Gauss-Seidel sweep solves a triangular system exactly, and PyAMG's
takes about half the time.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU

from hydraulics.types import FloatArray


class Substitution:
    """Takes the place of a `SuperLU` object, whose memory can then be freed."""

    def __init__(self, factors: SuperLU) -> None:
        self.L, self.U, self.nnz = csc_array(factors.L), csc_array(factors.U), factors.nnz
        self._rows, self._columns = factors.perm_r.astype(np.intp), factors.perm_c.astype(np.intp)
        self._transposed = self.U.T, self.L.T

    def solve(self, load: FloatArray, trans: str) -> FloatArray:
        """As SuperLU's: `trans` is "N" or "T"."""
        from pyamg.relaxation.relaxation import gauss_seidel

        if load.ndim > 1:
            return np.apply_along_axis(self.solve, 0, load, trans)
        lower, upper = self._transposed if trans == "T" else self._by_rows
        before, after = (self._columns, self._rows) if trans == "T" else (self._rows, self._columns)
        solution, halfway = np.empty(load.size), np.empty(load.size)
        solution[before] = load
        gauss_seidel(lower, halfway, solution)
        gauss_seidel(upper, solution, halfway, sweep="backward")
        return np.asarray(solution[after])

    @cached_property
    def _by_rows(self) -> tuple[csr_array, csr_array]:
        return self.L.tocsr(), self.U.tocsr()
