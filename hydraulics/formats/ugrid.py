"""UGRID netCDF, as Delft3D FM writes it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from hydraulics.boundaries.place import Opening, one_way_runs
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.formats import cf_variables, hdf, identify, meshes, netcdf
from hydraulics.formats.result import Result, state_of
from hydraulics.formats.source import Probe, Source, State
from hydraulics.friction import GRAVITY
from hydraulics.geometry import polygons
from hydraulics.geometry.crs import NOT_DEGREES, metres_per_unit
from hydraulics.geometry.triangles import edge_keys
from hydraulics.types import FloatArray, IntArray
from hydraulics.units import size_or_none

_CLOSED_EDGE, _OPEN_EDGE = 0, 2


def recognises(probe: Probe) -> bool:
    """Any netCDF file, and so any HDF5 file that no other reader claims."""
    return probe.head.startswith(netcdf.SIGNATURES)


def read(source: Source) -> Flow:
    with netcdf.opened(source.path) as file:
        mesh = _Mesh(file, source)
        stored = getattr(file, meshes.METADATA, None)
        flow = mesh.own_flow(stored) if stored else mesh.result().to_flow()
    if re.search(r"_\d{4}_map\.nc$", source.path.name):
        source.warnings.append(
            "The file's name is that of one partition of a parallel run, whose cut edges would "
            "be taken for banks. Merge the partitions with dfmoutput mapmerge."
        )
    return flow


class _Mesh:
    """The first 2D mesh in a file, with the variables on it."""

    def __init__(self, file: Any, source: Source) -> None:
        self._file, self._source = file, source
        topologies = file.get_variables_by_attributes(cf_role="mesh_topology")
        found = [each for each in topologies if hasattr(each, "face_node_connectivity")]
        if topologies and not found:
            raise InputError("its UGRID mesh is 1D. fem2d needs a result on a 2D mesh.")
        if not found:
            raise InputError(identify.unread(Probe(source.path)))
        self._topology = found[0]
        if others := [each.name for each in topologies if each.name != found[0].name]:
            source.warnings.append(
                f"Only the mesh '{found[0].name}' was read, and not {', '.join(others)}. Water "
                "and drifters that pass through those are left out."
            )
        x, y = cf_variables.map_axes(*(file[n] for n in found[0].node_coordinates.split()[:2]))
        unit = getattr(x, "units", "")
        if "degree" in unit.lower() or getattr(x, "standard_name", "") == "longitude":
            raise InputError(f"its coordinates are longitude and latitude. {NOT_DEGREES}")
        self._crs = self._coordinate_system(x)
        metres_per_unit(source.options.crs or self._crs)
        source.metres(size_or_none(unit, "m"))
        coordinates = np.column_stack([self._values(x), self._values(y)])
        self._points = source.in_metres(coordinates, self._crs)
        self._cells, faces = self._connectivity("face")
        self._dimensions = {"node": x.dimensions[0], "face": faces}

    def result(self) -> Result:
        place = next(
            (p for p in ("face", "node") if None not in (self._find("u", p), self._find("v", p))),
            None,
        )
        if place is None:
            raise InputError(self._why_no_velocity())
        u, v, depths, level = (self._find(name, place) for name in ("u", "v", "depth", "level"))
        if depths is None and (level is None or self._bed(place, -1) is None):
            raise InputError(
                "it has no water depth, nor water level and bed level. Save the depth."
            )

        def load(step: int) -> State:
            if depths is not None:
                depth = self._lengths(depths, step, 0.0)
            else:
                depth = self._lengths(level, step, -np.inf) - np.asarray(self._bed(place, step))
            velocity = np.column_stack([self._lengths(each, step, unit="m/s") for each in (u, v)])
            return state_of(np.where(depth == -np.inf, 0.0, depth), velocity)

        times = self._times(u)
        depth, discharge = self._source.state(times, load)
        step = self._source.step(times)
        bed, chezy = self._bed(place, step), self._find("chezy", place)
        if bed is not None and not np.isfinite(bed).all():
            bed = np.where(np.isfinite(bed), bed, np.nan_to_num(np.fmax.reduce(bed)))
        result = Result(
            self._points, self._cells, depth, discharge, bed, place == "face", crs=self._crs
        )
        if chezy is not None:
            result = replace(result, chezy=self._values(chezy, step) / np.sqrt(GRAVITY))
        return self._with_edges(result, step)

    def own_flow(self, stored: str) -> Flow:
        """A flow that fem2d wrote, with all that it had."""
        data = {
            name: self._values(variable, 0)
            for name, variable in self._file.variables.items()
            if getattr(variable, "location", "") == "node"
        }
        for name in ("velocity", "film_discharge"):
            if f"{name}_x" in data:
                data[name] = np.column_stack([data.pop(f"{name}_{axis}") for axis in "xy"])
        return meshes.from_arrays(self._points, self._cells, data, stored)

    def _why_no_velocity(self) -> str:
        for variable in cf_variables.candidates(self._named(), "u"):
            if set(variable.dimensions) & set(self._dimensions.values()) and (
                extra := self._extra_dimensions(variable)
            ):
                return (
                    f"its velocity {variable.name} varies along '{extra[0]}', which is not time, "
                    "so this is a 3D result. Save the depth-averaged velocity (in Delft3D FM, "
                    "ucxa and ucya). If that dimension is time, name it 'time'."
                )
        return identify.foreign_family(Probe(self._source.path)) or (
            "it has no depth-averaged velocity vector on its faces or nodes. Save one, with the "
            "standard names sea_water_x_velocity and sea_water_y_velocity. In Delft3D FM, set "
            "Wrimap_velocity_vector = 1."
        )

    def _values(self, variable: Any, step: int | None = None, fill: float = np.nan) -> FloatArray:
        """All of a variable; or with a `step`, its value at each place then."""
        if step is None:
            return netcdf.values(variable, self._source.path, fill=fill)
        time = self._time_dimension(variable)
        index = tuple(
            slice(None) if name in self._dimensions.values() else step if name == time else 0
            for name in variable.dimensions
        )
        return netcdf.values(variable, self._source.path, index, fill)

    def _lengths(
        self, variable: Any, step: int, fill: float = np.nan, unit: str = "m"
    ) -> FloatArray:
        """Lengths or speeds, in SI units."""
        size = netcdf.unit_size(variable, unit) or self._source.unit or 1.0
        return self._values(variable, step, fill) * size

    def _time_dimension(self, variable: Any) -> str | None:
        others = (name for name in variable.dimensions if name not in self._dimensions.values())
        return next((name for name in others if cf_variables.is_time(self._file, name)), None)

    def _extra_dimensions(self, variable: Any) -> list[str]:
        known = (*self._dimensions.values(), self._time_dimension(variable))
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        return [name for name, size in sizes if name not in known and size > 1]

    def _named(self) -> dict[str, Any]:
        prefix = f"{self._topology.name}_"
        return {name.removeprefix(prefix).lower(): v for name, v in self._file.variables.items()}

    def _connectivity(self, place: str) -> tuple[IntArray, str]:
        """The nodes of each face or edge, and the name of its dimension."""
        variable = self._file[getattr(self._topology, f"{place}_node_connectivity")]
        dimension = getattr(self._topology, f"{place}_dimension", variable.dimensions[0])
        values = np.nan_to_num(self._values(variable), nan=-1) - int(
            getattr(variable, "start_index", 0)
        )
        table = np.maximum(values, -1).astype(np.int64)
        return table.T if dimension == variable.dimensions[1] else table, dimension

    def _find(self, quantity: str, place: str) -> Any:
        """The variable with one value at each such place, perhaps through time."""
        found = cf_variables.candidates(self._named(), quantity)
        here = (each for each in found if self._dimensions[place] in each.dimensions)
        return next((each for each in here if not self._extra_dimensions(each)), None)

    def _bed(self, place: str, step: int) -> FloatArray | None:
        for where in (place, "node"):
            if (variable := self._find("bed", where)) is not None:
                bed = self._lengths(variable, step) * (
                    -1 if cf_variables.is_downward(variable) else 1
                )
                return bed if where == place else polygons.cell_means(bed, self._cells)
        return None

    def _times(self, variable: Any) -> FloatArray:
        name = self._time_dimension(variable)
        if name is None:
            return np.zeros(1)
        if name in self._file.variables:
            return netcdf.seconds(self._file[name], self._source.path)
        count = len(self._file.dimensions[name])
        hdf.check_size(name, (count,), self._source.path)
        return np.arange(float(count))

    def _with_edges(self, result: Result, step: int) -> Result:
        """Delft3D FM marks its thin dams and open boundaries, and stores the discharge there."""
        if not hasattr(self._topology, "edge_node_connectivity"):
            return result
        edges, self._dimensions["edge"] = self._connectivity("edge")
        marks, stored = self._find("edge_type", "edge"), self._find("discharge", "edge")
        if marks is None:
            return result
        kinds = self._values(marks, step)
        opened = kinds == _OPEN_EDGE
        faces = self._turned(edges[opened])
        # The discharge on an open edge is positive into the mesh.
        out = np.ones(len(faces)) if stored is None else -self._values(stored, step, 0.0)[opened]
        totals = [
            (run, None if stored is None else float(out[run].sum()))
            for run in one_way_runs(faces, out)
        ]
        openings = [
            Opening(faces[run], None, total and abs(total), carried=total) for run, total in totals
        ]
        return replace(result, openings=openings, closed=edges[kinds == _CLOSED_EDGE])

    def _turned(self, edges: IntArray) -> IntArray:
        """Edges of the rim, each turned to have the mesh on its left."""
        cells = polygons.tidy(self._points, self._cells)
        sides = np.column_stack([cells[cells >= 0], polygons.following(cells)[cells >= 0]])
        count = len(self._points)
        sides = sides[np.isin(edge_keys(sides, count), edge_keys(edges, count))]
        forward = np.isin(edges @ [count, 1], sides @ [count, 1])
        return np.where(forward[:, None], edges, edges[:, ::-1])

    def _coordinate_system(self, x: Any) -> str | None:
        mappings = [self._file.variables.get(getattr(x, "grid_mapping", ""))]
        mappings += [each for each in self._file.variables.values() if each.ndim == 0]
        for mapping in mappings:
            for name in ("crs_wkt", "spatial_ref", "wkt"):
                if str(getattr(mapping, name, "")).strip():
                    return str(getattr(mapping, name))
            if re.fullmatch(r"[1-9]\d*", str(getattr(mapping, "epsg", ""))):
                return f"EPSG:{getattr(mapping, 'epsg', '')}"
        return None
