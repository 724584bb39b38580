"""Where water enters and leaves a mesh, when the file does not say."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from hydraulics.flow import Boundary, Flow
from hydraulics.geometry.triangles import edge_keys, outward_normals, signed_areas
from hydraulics.types import FloatArray, IntArray

#: Water crosses an edge if the sine of its angle to the edge is above this. Along a wall it
#: runs nearly parallel, however much the nodal values seem to leak.
CROSSING = 0.3
#: The same for an end that is cut at a slant, tried only if the river has no other such end.
_GLANCING = 0.05
#: The least share of the river's discharge that makes an opening, against the sine of the angle:
#: a brook counts if it comes straight in, but a glancing flow must be a good part of the river.
_SINES, _LEAST_SHARES = (CROSSING, 0.7, 0.9), (0.25, 0.05, 0.005)
#: Runs of crossed edges are neighbours if no more than this many edges lie between them.
_GAP = 2
#: In edges. A raster's wall is a flight of steps, which seem to leak in and out by turns.
_LONGEST_STEP = 50
#: The start and end of a run of edges in a loop.
Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Rim:
    """A mesh's outer edge and islands, without the slits where two parts of it touch.

    Attributes:
        edges: (edges, 2) nodes, with the mesh on the left.
        loops: for each loop, its rows of `edges` in order.
    """

    edges: IntArray
    loops: list[IntArray]


def rim_of(flow: Flow) -> Rim:
    ends = flow.points[flow.free_edges] @ np.array([1, 1j])
    places, welded = np.unique(ends.ravel(), return_inverse=True)
    welded = welded.reshape(-1, 2)
    _, which, counts = np.unique(
        edge_keys(welded, len(places)), return_inverse=True, return_counts=True
    )
    outer = counts[which] == 1
    return Rim(flow.free_edges[outer], chains(welded[outer]))


def with_open_boundaries(flow: Flow) -> Flow:
    """The flow, with boundaries found from the discharge across its edge if it has none."""
    if flow.boundaries:
        return flow
    found = find_boundaries(flow)
    return replace(flow, boundaries=numbered(found)) if found else flow


def find_boundaries(flow: Flow) -> list[Boundary]:
    """The stretches that water crosses: inflows and then outflows, the largest first."""
    if not flow.unit_discharge.any():
        return []
    rim = rim_of(flow)
    normals = outward_normals(flow.points, rim.edges)
    out, passing = flow.edge_discharge(rim.edges), passing_discharge(flow, rim.edges)
    crossings = _Crossings(out, passing, normals, typical_discharge(flow))
    runs = crossings.openings(rim.loops, CROSSING)
    if len({out[run].sum() > 0 for run in runs}) < 2:
        slanted = crossings.openings(rim.loops, _GLANCING)
        net = np.array([out[run].sum() for run in slanted])
        if abs(net.sum()) < 0.1 * np.abs(net).sum():
            runs = slanted
    runs.sort(key=lambda run: (out[run].sum() > 0, -abs(out[run].sum())))
    return [Boundary("", "outflow" if out[r].sum() > 0 else "inflow", rim.edges[r]) for r in runs]


def passing_discharge(flow: Flow, edges: IntArray) -> FloatArray:
    """What would cross each edge if it lay square to the flow."""
    length = np.hypot(*outward_normals(flow.points, edges).T)
    return np.asarray(length * np.hypot(*flow.unit_discharge[edges].mean(axis=1).T))


def typical_discharge(flow: Flow) -> float:
    """About the river's discharge, from the inside, so that leaks alone are seen to be small."""
    strength = np.hypot(*flow.unit_discharge.T)[flow.triangles].mean(axis=1)
    half_perimeter = np.hypot(*outward_normals(flow.points, flow.free_edges).T).sum() / 2
    return float(strength @ signed_areas(flow.points, flow.triangles) / max(half_perimeter, 1e-300))


@dataclass(frozen=True, eq=False)
class _Crossings:
    """For each edge of the rim: the discharge `out` across it and `passing` by it."""

    out: FloatArray
    passing: FloatArray
    normals: FloatArray
    typical: float

    def openings(self, loops: list[IntArray], sine: float) -> list[IntArray]:
        sign = np.sign(self.out) * (np.abs(self.out) > sine * self.passing)
        split = [_runs(loop, sign) for loop in loops]
        largest = max((self._size(loop[a:b]) for loop, spans in split for a, b in spans), default=0)
        river = max(largest, self.typical)
        runs = [
            run
            for loop, spans in split
            for run in self._merged(loop, self._without_steps(loop, spans, river), river)
        ]
        return [run for run in runs if self._size(run) > river * self._least_share(run)]

    def _size(self, run: IntArray) -> float:
        return abs(float(self.out[run].sum()))

    def _least_share(self, run: IntArray) -> float:
        sine = np.abs(self.out[run]).sum() / self.passing[run].sum()
        return float(np.interp(sine, _SINES, _LEAST_SHARES))

    def _without_steps(self, loop: IntArray, spans: list[Span], river: float) -> list[Span]:
        """Drop the short side of each step in a wall: the long sides give its discharge back."""
        if not spans:
            return spans
        starts, ends = np.array(spans).T
        gaps = np.append(starts[1:], starts[0] + len(loop)) - ends
        after = np.minimum(gaps / 2, _LONGEST_STEP / 2)
        passed = np.cumsum(np.append(0, np.tile(self.out[loop], 3)))
        places = np.arange(len(passed)) - len(loop)
        before, start, end, beyond = np.interp(
            [starts - np.roll(after, 1), starts, ends, ends + after], places, passed
        )
        own = end - start
        real = (np.abs(own) > river / 3) | ((beyond - before) * own > 0.6 * own**2)
        return list(compress(spans, real))

    def _merged(self, loop: IntArray, spans: list[Span], river: float) -> list[IntArray]:
        """Join the runs of one opening, and cancel the in-and-out leaks of a stepped wall."""
        kept: list[Span] = []
        for start, end in spans:
            if kept and start - kept[-1][1] <= _GAP:
                earlier, later = loop[slice(*kept[-1])], loop[start:end]
                first, second = self.out[earlier].sum(), self.out[later].sum()
                small, large = sorted((abs(first), abs(second)))
                if self._in_line(earlier, later) and (first * second > 0 or small < large / 2):
                    start = kept.pop()[0]
                elif first * second < 0 and large < min(3 * small, river / 3):
                    kept.pop()
                    continue
            kept.append((start, end))
        return [loop[start:end] for start, end in kept]

    def _in_line(self, first: IntArray, second: IntArray) -> bool:
        one, other = self.normals[first].sum(axis=0), self.normals[second].sum(axis=0)
        return bool(one @ other > 0.9 * np.hypot(*one) * np.hypot(*other))


def _runs(loop: IntArray, sign: FloatArray) -> tuple[IntArray, list[Span]]:
    """The loop, turned to start in its longest wall, and its runs of one sign as (start, end)."""
    crossed = np.flatnonzero(sign[loop])
    if not len(crossed):
        return loop, []
    turns = sign[loop[crossed]] != np.roll(sign[loop[crossed]], 1)
    gaps = np.diff(crossed, prepend=crossed[-1] - len(loop))
    loop = np.roll(loop, -crossed[np.argmax(2 * gaps + turns)])
    cuts = [0, *(np.flatnonzero(np.diff(sign[loop])) + 1).tolist(), len(loop)]
    return loop, [(a, b) for a, b in pairwise(cuts) if sign[loop[a]]]


def numbered(boundaries: Iterable[Boundary]) -> tuple[Boundary, ...]:
    """The boundaries, named "inflow", "inflow_2", "outflow" and so on."""
    seen: Counter[str] = Counter()
    named = []
    for boundary in boundaries:
        seen[boundary.kind] += 1
        suffix = f"_{seen[boundary.kind]}" if seen[boundary.kind] > 1 else ""
        named.append(replace(boundary, name=boundary.kind + suffix))
    return tuple(named)


def chains(edges: IntArray) -> list[IntArray]:
    """Directed edges joined end to start: for each chain or loop, its rows of `edges` in order."""
    starts, ends = edges[:, 0].tolist(), edges[:, 1].tolist()
    leaving: dict[int, list[int]] = {}
    for row, start in enumerate(starts):
        leaving.setdefault(start, []).append(row)
    reached = set(ends)
    found = []
    for first in [start for start in starts if start not in reached] + starts:
        chain, node = [], first
        while leaving.get(node):
            chain.append(leaving[node].pop())
            node = ends[chain[-1]]
            if node == first:
                break
        if chain:
            found.append(np.array(chain, dtype=np.int64))
    return found
