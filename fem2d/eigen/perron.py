"""The Perron root of a pencil of M-matrices, for each of its diagonal blocks.

    A(t) = base - t gain + diag(damping(t))

No entry of `base` off the diagonal is above 0, and none of `gain` is below. Then A(t) has an
inverse with no negative entry for every t below one root, where it turns singular with a positive
null vector on each side (Berman and Plemmons 1994). So one solve tells exactly on which side of
the root a trial lies, and nothing is subtracted in it, however many orders of magnitude the
vectors span. Two-sided inverse iteration from below finds the root, as in Noda's method (1971).
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from fem2d.eigen.blocks import Blocks, reciprocal
from hydraulics.errors import SolveError
from hydraulics.fem.matrix import Factors
from hydraulics.types import BoolArray, FloatArray, IntArray

_log = logging.getLogger(__name__)
_MAX_FACTORISATIONS = 30
#: So many pairs of solves cost about as much as a new factorisation nearer the root.
_SOLVES = 5
#: Vectors that one iteration changes by less than this share have settled on a mode.
_SETTLED = 0.02
#: A block's root may be out by this share of its distance from the least root of all.
_OF_DISTANCE = 0.05
#: Without a bracket, the first stride is this share of a trial's size. Each next one is 3 times it.
_FIRST_STRIDE = 0.04


@dataclass(frozen=True, eq=False)
class Pencil:
    """The unknowns are in the order of their elimination.

    Attributes:
        labels: the block of each unknown.
        damping: from each block's t, what to add to the diagonal. It may rise with t, but by no
            more than the gain does.
        scale: added to |t|, this is the size against which a change of t is large or small. With
            a scale of 0, t is positive.
    """

    base: csc_array
    gain: csc_array
    labels: IntArray
    damping: Callable[[FloatArray], FloatArray]
    scale: float = 0.0

    def at(self, trials: FloatArray) -> csc_array:
        """A, with one t for each block."""
        gain = self.gain
        entries = gain.data * trials[self.labels[gain.indices]]
        matrix = self.base - csc_array((entries, gain.indices, gain.indptr), gain.shape)
        if (damping := self.damping(trials)).any():
            matrix.setdiag(matrix.diagonal() + damping)
        return matrix

    def restricted(self, kept: BoolArray, logs: FloatArray) -> "Pencil":
        """Among the `kept` unknowns, each divided by the exponential of its entry in `logs`."""
        matrices = [matrix[:, kept][kept] for matrix in (self.base, self.gain)]
        for matrix in matrices if logs.any() else ():
            rises = np.repeat(logs[kept], np.diff(matrix.indptr)) - logs[kept][matrix.indices]
            matrix.data *= np.exp(rises.clip(max=600))
        base, gain = matrices
        return Pencil(base, gain, self.labels[kept], lambda t: self.damping(t)[kept], self.scale)


@dataclass(frozen=True, eq=False)
class PerronRoots:
    """For each block its root, and a t that is `below` it. Both are -inf if none was found.

    The vectors are in proportion wherever they matter, and are cut off before they overflow.
    """

    roots: FloatArray
    below: FloatArray
    right: FloatArray
    left: FloatArray


def perron_roots(
    pencil: Pencil, guesses: FloatArray, precision: float, enough: float = np.inf
) -> PerronRoots:
    """The root of each block, with its vectors.

    Args:
        pencil: the matrices.
        guesses: for each block a first t, which is best a little below its root.
        precision: the error allowed in the least root, as a share of |t| plus the pencil's scale.
            The others may be rougher, the further they are from it.
        enough: a block is left as soon as its root is known to lie above this.
    """
    count, size = guesses.size, pencil.labels.size
    going = Blocks(pencil.labels, count).sum(pencil.gain.sum(axis=1)) > 0
    trials, strides = guesses.copy(), np.full(count, _FIRST_STRIDE)
    roots, below = np.where(going, -np.inf, np.inf), np.where(going, -np.inf, np.inf)
    above, vectors, logs = np.full(count, np.inf), np.ones((2, size)), np.zeros(size)
    kept, part, factorisations = np.ones(size, dtype=bool), pencil, 0
    while going.any() and factorisations < _MAX_FACTORISATIONS:
        if going[pencil.labels].sum() < 0.7 * kept.sum() or logs.any():
            kept = going[pencil.labels]
            part = pencil.restricted(kept, logs)
        sizes, factorisations = np.abs(trials) + pencil.scale, factorisations + 1
        with np.errstate(all="ignore"):
            step = _InverseIteration(part, Blocks(part.labels, count), trials, going)
            step.iterate(vectors[:, kept], precision * sizes, trials < enough)
            is_below, has_mode = step.is_below, step.is_below & np.isfinite(step.gap)
            logs[kept] += step.logs
            vectors[:, kept] = np.where(has_mode[part.labels], step.vectors, vectors[:, kept])
            below, above = np.where(is_below, trials, below), np.where(step.is_above, trials, above)
            roots = np.where(is_below, np.fmin(trials + step.gap, above), roots)
            distances = np.nan_to_num(below - np.where(below > -np.inf, roots, np.inf).min())
            allowed = precision * sizes + _OF_DISTANCE * distances.clip(0)
            is_settled = has_mode & (step.change < _SETTLED) & (trials + step.gap <= above)
            # Damping that rises with t puts the root further off than it seems.
            stretch = 1 / (1 - np.clip(step.damped_share(), 0, 0.9))
            doubt = step.gap * (step.change + (stretch - 1) / 4)
            going &= ~(is_settled & (doubt < allowed) | (below >= enough))
            going &= ~(is_below & (above - below < allowed)) & (strides < 1e4)

            # Stay short of the estimate, the less so the more settled the vectors are.
            aim = trials + step.gap * stretch * (1 - np.clip(2.5 * step.change, 1e-3, 0.3))
            # In a plume that grows as it drifts, the gap only seems small, and widens as it goes.
            is_lost = ~is_below | (step.is_widening | ~has_mode) & ~is_settled
            onward = np.fmax(aim, trials + strides * sizes)
            # A trial far below the root still finds it, so the way back is the longer.
            back = trials - 4 * strides * sizes if pencil.scale else trials / (1 + 6 * strides)
            upper = np.where(is_below, above, trials)
            blind = np.where(
                below == -np.inf, back, np.where(upper < np.inf, (below + upper) / 2, onward)
            )
            trials = np.where(going, np.where(is_lost | (aim >= above), blind, aim), trials)
            strides *= np.where(is_lost & ((below == -np.inf) | (upper == np.inf)), 3, 1)
        # Its factors are most of the memory.
        del step
    _log.debug("%d monotone block(s): %d factorisations of %d", count, factorisations, size)
    blocks = Blocks(pencil.labels, count)
    logs -= blocks.spread(blocks.sum(logs * blocks.shares(vectors.prod(axis=0))))
    factors = np.exp(logs.clip(-200, 200))
    return PerronRoots(roots, below, vectors[0] * factors, vectors[1] / factors)


class _InverseIteration:
    """With one factorisation, for the blocks that are still `going`.

    Attributes:
        is_below, is_above: where each block's trial lies. It is neither if the solve overflowed.
        gap: an estimate of the root less the trial.
        change: the share by which the last iteration changed the gap or the importance.
        logs: of a further scaling of the unknowns, which the `vectors` have been given.
    """

    def __init__(
        self, pencil: Pencil, blocks: Blocks, trials: FloatArray, going: BoolArray
    ) -> None:
        self._pencil, self._blocks, self._trials = pencil, blocks, trials
        self.gap, self.change = np.full((2, blocks.count), np.nan)
        self.is_widening, self.logs = np.zeros_like(going), np.zeros(blocks.labels.size)
        try:
            self._factors = Factors(pencil.at(trials))
            self._probe = self._factors.solve(np.ones(blocks.labels.size))
        except SolveError:
            self._probe = np.full(blocks.labels.size, np.nan)
        self.is_above = going & (blocks.sum(self._probe < 0) > 0)
        self.is_below = going & (blocks.sum(~((self._probe > 0) & (self._probe < 1e250))) == 0)

    def iterate(self, vectors: FloatArray, allowed: FloatArray, is_wanted: BoolArray) -> None:
        """From these vectors, until no gap that `is_wanted` is in more doubt than is `allowed`."""
        blocks, gain, (right, left) = self._blocks, self._pencil.gain, vectors
        load, is_wanted, transposed = gain @ right, is_wanted & self.is_below, gain.T
        importance = blocks.shares(left * load)
        for _ in range(_SOLVES * is_wanted.any()):
            right = self._factors.solve(load)
            left = blocks.shares(self._factors.solve(transposed @ left, transposed=True))
            before, scale = blocks.sum(left * load), reciprocal(blocks.sum(right))
            right = right * blocks.spread(scale)
            load = gain @ right
            last, self.gap = self.gap, before * scale / blocks.sum(left * load)
            moved = blocks.sum(np.abs(importance - (importance := blocks.shares(left * load))))
            self.change = np.maximum(moved, np.abs(last / self.gap - 1))
            self.is_widening = self.gap > last
            if ((self.change < _SETTLED) & (self.gap * self.change < allowed))[is_wanted].all():
                break
        is_steep = self.is_below & (blocks.max(self._probe) > 1e60)
        self.logs = np.log(np.where(blocks.spread(is_steep) > 0, self._probe, 1.0))
        self.vectors = np.array([right / np.exp(self.logs), left * np.exp(self.logs)])

    def damped_share(self) -> FloatArray:
        """The share of the gain over the `gap` that damping would take back."""
        pencil, (right, left) = self._pencil, self.vectors
        gap = np.where(self.is_below & np.isfinite(self.gap), self.gap, 0.0)
        added = -pencil.damping(self._trials) + pencil.damping(self._trials + gap)
        if not added.any():
            return np.zeros(gap.size)
        gained = gap * self._blocks.sum(
            left * np.exp(-self.logs) * (pencil.gain @ (right * np.exp(self.logs)))
        )
        return np.asarray(np.nan_to_num(self._blocks.sum(left * added * right) / gained))
