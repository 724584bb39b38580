"""Sums over the blocks of a block-diagonal problem, so that all blocks are solved at once."""

import numpy as np

from hydraulics.types import BoolArray, FloatArray, IntArray


class Blocks:
    """`labels` holds each entry's block, counted from 0, or -1 for an entry that is in none."""

    def __init__(self, labels: IntArray, count: int | None = None) -> None:
        self.labels, self._bins = labels, labels + 1
        self.count = int(labels.max()) + 1 if count is None else count
        self._is_single = self.count == 1 and labels.min(initial=0) == 0

    def sum(self, values: FloatArray | BoolArray) -> FloatArray:
        if self._is_single:
            return np.array([values.sum()], dtype=np.float64)
        return np.asarray(np.bincount(self._bins, values, self.count + 1)[1:], dtype=np.float64)

    def max(self, values: FloatArray) -> FloatArray:
        greatest = np.full(self.count + 1, -np.inf)
        np.maximum.at(greatest, self._bins, values)
        return greatest[1:]

    def members(self) -> list[IntArray]:
        """The entries of each block."""
        order = np.argsort(self.labels, kind="stable")
        return np.split(order, np.searchsorted(self.labels[order], np.arange(self.count)))[1:]

    def spread(self, values: FloatArray | BoolArray) -> FloatArray:
        """Each block's value at its entries, and 0 at those in none."""
        if self._is_single:
            return np.full(self.labels.size, values[0], dtype=np.float64)
        return np.append(0.0, values).take(self._bins)

    def shares(self, values: FloatArray) -> FloatArray:
        """The values over their block's sum; 0 where that is 0."""
        return values * self.spread(reciprocal(self.sum(values)))


def reciprocal(values: FloatArray) -> FloatArray:
    """1 / values, but 0 where they are too small to divide by."""
    return np.asarray(1 / np.where(np.abs(values) > 1e-300, values, np.inf))
