"""Find every place that could be the best refuge, with a rough eigenvalue for each.

Drifters come back only to an eddy or to slack water. Those lie in the strongly connected
components of the upwind scheme's graph: the Morse sets of the flow (Kalies, Mischaikow and
VanderVorst 2005). Plain SUPG solves on all of them at once. Where its modes are false, and where
water only flows through, weighted SUPG takes over.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem2d.adaptivity.candidates import Candidate, candidates
from fem2d.adaptivity.layers import Layers
from fem2d.eigen.inverse_iteration import by_block
from fem2d.spectrum.principal import MOST_OF_MESH, Patch, quick_solution
from fem2d.spectrum.weight import find_weight
from fem2d.transport.operator import Transport
from hydraulics.fem import work
from hydraulics.geometry.triangles import label_pieces
from hydraulics.types import BoolArray, FloatArray, IntArray

#: A Morse set is solved with this many rings of nodes round it, for the water that mixes back.
_MARGIN = 2
#: A slow bank breaks up into sets of up to this many nodes. Those that touch are solved as one.
_FRAGMENT = 4
#: Vectors to this share give an eigenvalue far more exact than the mesh does.
_ROUGH = 0.05
#: One set can hold several refuges. So many are sought, each with the better ones closed off.
_DEFLATIONS = 4
#: A set is not searched again if a false mode covers this share of it.
_FILLED = 0.5
#: A mode's peak holds this share of its importance.
_PEAK = 0.9
#: Only a set that comes within this share of the best is searched for more.
_NEAR = 0.1


@dataclass(frozen=True)
class Bars:
    """For the best quantity so far: the error allowed, and the least that is still of interest."""

    allowed: Callable[[float], float]
    listed: Callable[[float], float]


class Screening:
    """The candidates on a patch of a mesh of this `size`, that could come near the `best` so far.

    Attributes:
        found: each with the weight that it was found under, on the whole mesh, or None.
        adjoining: those that are only the fringe of a better one.
        unsettled: at each node, the quantity of a mode that seems false, but which touches water
            that is slack enough to hold it. Only refinement can tell. Elsewhere it is -inf.
    """

    def __init__(self, patch: Patch, size: int, best: float, bars: Bars, thorough: bool) -> None:
        """Unless `thorough`, each set is solved once, and a weight is only a last resort."""
        self._size, self._best, self._bars = size, best, bars
        self._passes = _DEFLATIONS if thorough else 1
        self.found: list[tuple[Candidate, FloatArray | None]] = []
        self.adjoining: list[Candidate] = []
        self.unsettled = np.full(size, -np.inf)
        sets = morse_sets(patch.transport)
        doubtful = self._deflate(patch.plain(), sets)
        if np.isfinite(self._best) and (not thorough or work.share_spent() > 1):
            return
        doubtful |= self._through_flow(patch, sets < 0)
        if doubtful.any():
            inside = patch.transport.elements.graph.grow(doubtful, _MARGIN)
            patch = patch if inside.mean() > MOST_OF_MESH else patch.within(inside)
            transport, guess = find_weight(patch.transport, patch.problem, self._enough(patch))
            labels = np.where(transport.fixed, -1, 0)
            self._deflate(replace(patch, transport=transport).eased(), labels, guess)

    def _enough(self, patch: Patch) -> float:
        """The parameter beyond which a refuge cannot change the answer."""
        problem = patch.problem
        best = max(self._best, problem.origin) if problem.has_pole else self._best
        return problem.parameter(best + self._bars.allowed(best)) if np.isfinite(best) else np.inf

    def _deflate(self, patch: Patch, sets: IntArray, guess: float | None = None) -> BoolArray:
        """Add the candidates in these sets. Returns the nodes of those whose modes are false."""
        graph, problem = patch.transport.elements.graph, patch.problem
        weight = patch.transport.weight
        doubtful, closed = np.zeros((2, graph.size), dtype=bool)
        for _ in range(self._passes):
            if sets.max() < 0 or (self.found and work.share_spent() > 1):
                break
            sets, found = _solve_sets(patch, sets, guess)
            real = [k for k in found if k.is_sound and k.eigenvalue < problem.pole]
            if guess is not None:
                # The weight has proved that the eigenvalue is above `guess`.
                real = [k for k in found if k.is_sound or k.eigenvalue > guess / 2]
                real = real if real or np.isfinite(self._best) else found
            self._best = best = max([self._best, *(each.quantity for each in real)])
            beside = graph.grow(closed, 1)
            for each in found:
                nodes, ceiling = np.searchsorted(patch.nodes, each.nodes), each.quantity + each.rise
                is_real, is_idle = each in real, each.eigenvalue >= problem.pole
                is_near = ceiling > best - _NEAR * abs(best) and not is_idle
                is_kept = is_real and ceiling >= self._bars.listed(best)
                doubtful[nodes] |= not (is_real or is_idle) and each.eigenvalue < self._enough(
                    patch
                )
                # A false mode that fills its set hides nothing but scraps.
                is_near &= is_real or each.core(self._size).sum() < _FILLED * nodes.size
                if not is_near:
                    sets[nodes] = -1
                if weight is None and not (is_real or is_idle) and each.quantity > best:
                    self._note_unsettled(patch, each)
                if is_kept or is_near:
                    core = each.core(self._size)[patch.nodes]
                    closed |= graph.grow(core, 1) if is_near else False
                if is_kept:
                    whole = None if weight is None else patch.spread(weight, self._size)
                    self.found.append((each, whole))
                    self.adjoining += [each] * bool((core & beside).any())
            sets[closed] = -1
        return doubtful

    def _note_unsettled(self, patch: Patch, mode: Candidate) -> None:
        transport, core = patch.transport, mode.core(self._size, _PEAK)[patch.nodes]
        elements = transport.elements
        washout = (transport.flux**2).sum(axis=0) / (4 * transport.conductance)
        is_slack = washout < mode.transport_loss * elements.mean(transport.capacity)
        slack = patch.nodes[elements.corners[:, is_slack & core[elements.corners].any(axis=0)]]
        self.unsettled[slack] = np.maximum(self.unsettled[slack], mode.quantity)

    def _through_flow(self, patch: Patch, passing: BoolArray) -> BoolArray:
        """The best of these nodes by their local speed, if they could reach the bar."""
        problem, corners, layers = (
            patch.problem,
            patch.transport.elements.corners,
            Layers(patch.transport),
        )
        free = ~patch.transport.fixed[corners].all(axis=0)
        is_first = not np.isfinite(self._best)
        cells = free & (passing[corners].all(axis=0) & ~layers.hidden | is_first)
        ceiling = min(np.inf if is_first else self._enough(patch), problem.pole, 1e100)
        own = layers.eigenvalues(problem, cells, ceiling)
        seeds = np.zeros_like(passing)
        # The local estimate is rough, so all within a factor of 2 of the best are tried.
        seeds[corners[:, np.isfinite(own) & (own <= 2 * own.min())]] = True
        if is_first and not seeds.any():
            seeds[np.argmin(problem.loss(ceiling) + np.where(patch.transport.fixed, np.inf, 0))] = (
                True
            )
        return seeds


def rough_candidate(patch: Patch) -> Candidate | None:
    """The best refuge that can be found on this mesh without a weight."""
    if quick := quick_solution(patch):
        return Candidate.of(quick)
    sets = morse_sets(patch.transport)
    found = _solve_sets(patch.plain(), sets, None)[1] if sets.max() >= 0 else []
    sound = [each for each in found if each.is_sound and each.eigenvalue < patch.problem.pole]
    return max(sound, key=lambda each: each.quantity, default=None)


def rough_quantity(patch: Patch) -> float:
    """That of `rough_candidate`, or else of the cell that is best by its local speed."""
    if found := rough_candidate(patch):
        return found.quantity
    problem = patch.problem
    layers, ceiling = Layers(patch.transport), min(problem.pole, 1e100)
    own = layers.eigenvalues(problem, patch.transport.peclet > 1, ceiling)
    return float(problem.quantity(min(own.min(), ceiling)))


def _solve_sets(
    patch: Patch, sets: IntArray, guess: float | None
) -> tuple[IntArray, list[Candidate]]:
    """The sets numbered from 0, each connected piece by itself; and a candidate for each."""
    graph, inside = patch.transport.elements.graph, sets >= 0
    joined = graph.edges[inside[graph.low] & (sets[graph.low] == sets[graph.high])]
    labels = np.full(graph.size, -1)
    labels[inside] = np.unique(label_pieces(joined, graph.size)[inside], return_inverse=True)[1]
    blocks, problem = patch.transport.supg.diagonal_blocks(labels), patch.problem.restricted(inside)
    modes = by_block(blocks, problem, labels[inside], guess, _ROUGH)
    return labels, candidates(patch, labels, modes.spread_over(inside))


def morse_sets(transport: Transport) -> IntArray:
    """For each node the number of its Morse set or the one beside it; -1 where there is none."""
    matrix, graph = transport.upwind.stiffness, transport.upwind.graph
    free = ~graph.touching(transport.fixed)
    forward, backward = free & (matrix.upper < 0), free & (matrix.lower < 0)
    ends = np.hstack([graph.edges[forward].T, graph.edges[backward].T[::-1]])
    links = coo_array((np.ones(ends.shape[1]), tuple(ends)), (graph.size, graph.size))
    labels = connected_components(links, connection="strong")[1]
    sizes = np.bincount(labels)[labels]
    recurrent = sizes > 1
    labels[sizes <= _FRAGMENT] = graph.size
    if not recurrent.any():
        return np.full(graph.size, -1)
    nearest = graph.nearest(recurrent)[1].clip(0)
    return np.where(graph.grow(recurrent, _MARGIN) & ~transport.fixed, labels[nearest], -1)
