"""The VTK files that meshio refuses or reads only in part, through VTK's own readers."""

from typing import Any

import meshio
import numpy as np

from hydraulics.errors import InputError

#: By VTK's number for it, each kind of cell that covers an area. Points and lines come before 5.
_AREAL = {5: "triangle", 7: "polygon", 8: "quad", 9: "quad"}
_PIXEL = 8
_GHOSTS, _HIDDEN = "vtkGhostType", 32


def read(path: str, suffix: str) -> meshio.Mesh:
    """The whole of a file, of the kind that `suffix` names, whatever its own name is."""
    import pyvista

    # VTK reports a damaged file in its log, and returns whatever it had read by then.
    log = pyvista.VtkErrorCatcher(send_to_logging=False)
    with pyvista.vtk_verbosity("off"), log:
        grid = pyvista.get_reader(path, force_ext=suffix).read()
    if log.events:
        raise ValueError(log.events[0].alert)
    if not isinstance(grid, pyvista.UnstructuredGrid):
        grid = grid.cast_to_unstructured_grid()
    return _as_meshio(grid)


def _as_meshio(grid: Any) -> meshio.Mesh:
    import pyvista

    kinds, corners = np.asarray(grid.celltypes), np.asarray(grid.cell_connectivity)
    offsets = np.array(pyvista.convert_array(grid.GetCells().GetOffsetsArray()))
    shown = kinds >= min(_AREAL)
    if _GHOSTS in grid.cell_data:
        shown &= grid.cell_data[_GHOSTS] & _HIDDEN == 0
    if others := set(np.unique(kinds[shown]).tolist()) - _AREAL.keys():
        names = ", ".join(pyvista.CellType(kind).name.lower() for kind in sorted(others))
        raise InputError(
            f"it has cells of the kind {names}. A flow needs linear triangles, quadrilaterals or "
            "polygons: in ParaView, use Extract Surface and Triangulate."
        )
    shapes = np.column_stack([kinds, np.diff(offsets)])
    blocks, members = [], []
    for kind, size in np.unique(shapes[shown], axis=0).tolist():
        members.append(np.flatnonzero(shown & (shapes == (kind, size)).all(axis=1)))
        # A pixel lists its corners row by row, not in order round it.
        ring = [0, 1, 3, 2] if kind == _PIXEL else np.arange(size)
        blocks.append((_AREAL[kind], corners[offsets[members[-1], None] + ring]))
    on_points, on_cells, whole = (
        {
            name: np.array(values)
            for name, values in data.items()
            if name != _GHOSTS and values.dtype.kind in "biuf"
        }
        for data in (grid.point_data, grid.cell_data, grid.field_data)
    )
    by_block = {name: [values[each] for each in members] for name, values in on_cells.items()}
    return meshio.Mesh(np.array(grid.points), blocks, on_points, by_block, whole)
