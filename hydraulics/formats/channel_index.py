"""A .chi file's channel index, at the nodes of a flow."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hydraulics.errors import InputError
from hydraulics.files.text import naming
from hydraulics.flow import MIN_DEPTH, Flow
from hydraulics.formats.bed import read_bed
from hydraulics.geometry.scattered import delaunay
from hydraulics.types import PathLike


def with_channel_index(flow: Flow, path: PathLike) -> Flow:
    """The flow with the field `channel_index`, linear between the file's points as in River2D."""
    survey = read_bed(path)
    # The two kinds of file are the same inside, whatever this one's suffix.
    index = survey.roughness if survey.channel_index is None else survey.channel_index
    assert index is not None
    with naming(path):
        mesh = delaunay(survey.points)
        places = flow.points - survey.points.mean(axis=0)
        cell = mesh.find_simplex(places, tol=1e-6)
        outside = cell < 0
        share = float(outside[flow.depth >= min(MIN_DEPTH, flow.depth.max())].mean())
        if share > 0.5:
            raise InputError(
                f"{share:.0%} of the wet nodes lie outside its points. Check that it is for this "
                "reach, in the same coordinates."
            )
    affine = mesh.transform[cell]
    weights = np.einsum("nij,nj->ni", affine[:, :2], places - affine[:, 2])
    corners = index[mesh.simplices[cell]]
    values = corners[:, 2] + np.sum(weights * (corners[:, :2] - corners[:, 2:]), axis=1)
    outside |= ~np.isfinite(values)
    values[outside] = index[KDTree(mesh.points).query(places[outside])[1]]
    warnings = flow.warnings
    if share > 0.05:
        warnings += (
            f"{share:.0%} of the wet nodes lie outside the channel index's points, and take the "
            "nearest one's value.",
        )
    return replace(flow, fields={**flow.fields, "channel_index": values}, warnings=warnings)
