"""TUFLOW FV's cell-centred netCDF results. The layers of a 3D run are averaged over the depth."""

from typing import Any

import numpy as np

from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.boundaries.place import with_inflows_from_inside
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.formats import netcdf
from hydraulics.formats.result import Result, state_of
from hydraulics.formats.source import Probe, Source, State
from hydraulics.geometry.crs import NOT_DEGREES
from hydraulics.types import FloatArray


def recognises(probe: Probe) -> bool:
    return {"cell_node", "node_X", "node_Y"} <= probe.variables


def read(source: Source) -> Flow:
    path = source.path
    with netcdf.opened(path) as file:
        if str(getattr(file, "spherical", "")).lower() == "true":
            raise InputError(f"its coordinates are longitude and latitude. {NOT_DEGREES}")
        names = file.variables.keys()
        if not ({"V_x", "V_y"} <= names and names & {"D", "H"}):
            raise InputError("it lacks velocity or depth. Add v and h to the output parameters.")
        unit = source.metres(netcdf.unit_size(file["node_X"], "m"))

        def si(name: str, index: Any = ..., kind: str = "m") -> FloatArray:
            size = netcdf.unit_size(file[name], kind) or unit
            return netcdf.values(file[name], path, index) * size

        def bed(step: int) -> FloatArray:
            return si("ZB", step) if "ZB" in names else si("cell_Zb")

        def load(step: int) -> State:
            depth = si("D", step) if "D" in names else si("H", step) - bed(step)
            if "stat" in names:
                depth[netcdf.values(file["stat"], path, step) == 0] = 0.0
            velocity = np.column_stack([si(name, step, "m/s") for name in ("V_x", "V_y")])
            if len(velocity) != len(depth):
                layers = netcdf.values(file["NL"], path).astype(np.int64)
                velocity = _depth_average(velocity, layers, si("layerface_Z", step))
            return state_of(depth, velocity)

        times = netcdf.seconds(file["ResTime"], path)
        state = source.state(times, load)
        cells = netcdf.values(file["cell_node"], path, fill=0).astype(np.int64) - 1
        cells[np.arange(cells.shape[1]) >= netcdf.values(file["cell_Nvert"], path)[:, None]] = -1
        points = np.column_stack([netcdf.values(file[f"node_{axis}"], path) for axis in "XY"])
        if len(file.dimensions.get("NumCells3D", cells)) > len(cells):
            source.warnings.append(
                "The run has layers. Their velocities were averaged over the depth, so currents "
                "that differ from the surface to the bed are not represented."
            )
        result = Result(source.in_metres(points), cells, *state, bed(source.step(times)), True)
    return with_inflows_from_inside(with_open_boundaries(result.to_flow()))


def _depth_average(velocity: FloatArray, layers: Any, faces: FloatArray) -> FloatArray:
    """Each water column lists its layers from the top down, and has one more face than layers."""
    if layers.min() < 1 or layers.sum() != len(velocity):
        raise InputError("its layers do not fit its cells. Run the model and save it again.")
    column = np.repeat(np.arange(len(layers)), layers)
    top = np.arange(len(column)) + column
    thickness = faces[top] - faces[top + 1]
    sums = np.column_stack([np.bincount(column, thickness * each) for each in velocity.T])
    return np.asarray(sums / np.bincount(column, thickness)[:, None])
