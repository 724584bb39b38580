"""A finer mesh where a stream is too narrow for the one that it was solved on."""

import numpy as np

from hydraulics.flow import Flow
from hydraulics.solver.sections import Sections
from hydraulics.wet.refinement import split_flow

#: Cells are halved at sections that miss this share of the inflow.
_MISS = 0.03


def refined(solved: Flow) -> Flow | None:
    """An unprojected flow with its cells halved where it loses water; None if it loses none."""
    sections = Sections(solved)
    marked = sections.cells(np.abs(sections.errors(solved.unit_discharge)) > _MISS)
    marked &= (solved.depth[solved.triangles] > 0).any(axis=1)
    return split_flow(solved, marked) if marked.any() else None
