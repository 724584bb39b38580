"""A hydraulic mesh that is fine enough to show some edits."""

from collections.abc import Sequence

import numpy as np
import shapely

from fem2d.restoration.earthwork import Earthwork
from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.findings import Finding
from hydraulics.flow import Flow
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.refinement import split_flow

#: No cell's side may be longer than an edit's width over this, for smooth sides and for sharp ones.
_ACROSS_SMOOTH, _ACROSS_SHARP = 4.0, 6.0
#: That holds within this share of its width from its outline too, where the current turns.
_MARGIN = 0.25
#: Cells are halved at most so often, and no more nodes than this are added.
_MOST_HALVINGS, _MOST_ADDED = 7, 40_000


def resolved(flow: Flow, works: Sequence[Earthwork]) -> Flow:
    """The same flow and bed, with the cells round each edit halved as far as it needs."""
    most = len(flow.points) + _MOST_ADDED
    for _ in range(_MOST_HALVINGS):
        marked = np.any([_too_coarse(flow, each, _MARGIN) for each in works], axis=0)
        if not marked.any() or len(flow.points) + 1.5 * marked.sum() > most:
            break
        flow = split_flow(with_open_boundaries(flow), marked)
    return flow


def resolution_warnings(flow: Flow, works: Sequence[Earthwork]) -> list[Finding]:
    """One for each edit that this mesh does not resolve."""
    return [
        Finding(
            "edit.unresolved",
            "The mesh does not resolve the edit '{name}'. It is {width:2 m} wide at its narrowest, "
            "and cells there are still up to {side:2 m} long, so its effect may be far out.",
            mend="Make it larger, give it as a roughness or as factors on a larger patch, or cut "
            "out a shorter reach.",
            name=work.name,
            width=work.width,
            side=float(_longest_sides(flow)[coarse].max()),
        )
        for work in works
        if (coarse := _too_coarse(flow, work, 0.0)).any()
    ]


def _too_coarse(flow: Flow, work: Earthwork, margin: float) -> BoolArray:
    """The cells that are so within this share of its width from where its change is uneven."""
    uneven = work.footprint if work.taper else work.footprint.boundary
    corners, reach = flow.points[flow.triangles], margin * work.width
    bounds = np.reshape(work.footprint.bounds, (2, 2)) + np.array([[-reach], [reach]])
    coarse = _longest_sides(flow) > work.width / (_ACROSS_SMOOTH if work.taper else _ACROSS_SHARP)
    coarse &= ((corners.max(axis=1) >= bounds[0]) & (corners.min(axis=1) <= bounds[1])).all(axis=1)
    shapely.prepare(uneven)
    coarse[coarse] = shapely.dwithin(uneven, shapely.polygons(corners[coarse]), reach)
    return np.asarray(coarse)


def _longest_sides(flow: Flow) -> FloatArray:
    corners = flow.points[flow.triangles]
    return np.asarray(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1))
