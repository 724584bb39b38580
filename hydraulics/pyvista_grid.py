"""A mesh with its values, as PyVista holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydraulics.types import FloatArray, IntArray

#: A `pyvista.UnstructuredGrid`. PyVista is slow to load, so it is imported only when wanted.
Grid = Any


def grid(points: FloatArray, cells: IntArray, values: Mapping[str, FloatArray]) -> Grid:
    """Lines or triangles in the plane z = 0. Vectors among the nodal values get a z of 0."""
    import pyvista

    kind = pyvista.CellType.TRIANGLE if cells.shape[1] == 3 else pyvista.CellType.LINE
    return with_values(pyvista.UnstructuredGrid({kind: np.array(cells)}, _in_space(points)), values)


def with_values(made: Grid, values: Mapping[str, FloatArray]) -> Grid:
    """The grid, given copies of these nodal values."""
    for name, each in values.items():
        made.point_data[name] = _in_space(each) if each.ndim == 2 else np.array(each)
    return made


def _in_space(vectors: FloatArray) -> FloatArray:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])
