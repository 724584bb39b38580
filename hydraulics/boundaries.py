"""Where water enters and leaves a mesh, when the file does not say."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hydraulics.flow import Boundary, Flow
from hydraulics.triangles import outward_normals
from hydraulics.types import IntArray

#: Water crosses an edge if the sine of its angle to the edge is above this. Along a wall it
#: runs nearly parallel, however much the nodal values seem to leak.
_CROSSING = 0.3
#: The least share of the river's discharge that makes an opening.
_LEAST_SHARE = 0.02


def with_open_boundaries(flow: Flow) -> Flow:
    """The flow, with boundaries found from the discharge across its edge if it has none."""
    if flow.boundaries:
        return flow
    edges = flow.free_edges
    out = flow.edge_discharge(edges)
    length = np.hypot(*outward_normals(flow.points, edges).T)
    passing = length * np.hypot(*flow.unit_discharge[edges].mean(axis=1).T)
    found = []
    for kind, sign in (("inflow", -1), ("outflow", 1)):
        crossed = np.flatnonzero(sign * out > _CROSSING * passing)
        runs = [crossed[chain] for chain in chains(edges[crossed])]
        total = abs(out[crossed].sum())
        runs.sort(key=lambda run: -abs(out[run].sum()))
        found += [
            Boundary("", kind, edges[run])
            for run in runs
            if abs(out[run].sum()) > _LEAST_SHARE * total
        ]
    return replace(flow, boundaries=numbered(found)) if found else flow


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
