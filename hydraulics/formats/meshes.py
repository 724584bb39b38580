"""A Flow as a meshio mesh and back: what VTU and XDMF have in common."""

import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from hydraulics.errors import InputError
from hydraulics.flow import MIN_DEPTH, Boundary, Flow
from hydraulics.types import FloatArray, IntArray

FORMAT_VERSION = 1
#: The field data that holds, as JSON, whatever is not a value at each node.
METADATA = "fem2d_flow"
_OWN_NAMES = ("depth", "velocity", "bed", "roughness", "film_discharge")
_DECLARED = ("discharge", "stage", "rating", "slope")


def to_mesh(flow: Flow) -> meshio.Mesh:
    """The flow's triangles and nodal values, in the plane z = 0."""
    for name in flow.fields:
        if name in _OWN_NAMES or set(name) & set('<>&"'):
            raise InputError(f"A field cannot be saved under the name '{name}'. Rename it.")

    def padded(vectors: FloatArray) -> FloatArray:
        return np.column_stack([vectors, np.zeros(len(vectors))])

    data = {"depth": flow.depth, "velocity": padded(flow.velocity), "bed": flow.bed}
    if flow.roughness is not None:
        data["roughness"] = flow.roughness
    film = np.where((flow.depth < MIN_DEPTH)[:, None], flow.unit_discharge, 0.0)
    if film.any():
        data["film_discharge"] = padded(film)
    return meshio.Mesh(
        padded(flow.points), [("triangle", flow.triangles)], point_data={**data, **flow.fields}
    )


def metadata(flow: Flow) -> str:
    """The rest of the flow, as ASCII JSON."""
    boundaries = [{**vars(each), "edges": each.edges.tolist()} for each in flow.boundaries]
    content = {
        "format_version": FORMAT_VERSION,
        "mesh_checksum": _checksum(flow.triangles),
        "boundaries": boundaries,
        "crs": flow.crs,
        "parameters": dict(flow.parameters),
        "warnings": flow.warnings,
    }
    return json.dumps(content, default=float)


def _checksum(triangles: IntArray) -> int:
    return zlib.crc32(np.ascontiguousarray(triangles, dtype="<i8").tobytes())


def load(reader: Callable[[str], meshio.Mesh], path: Path) -> meshio.Mesh:
    """Call one of meshio's readers, which fail in every way on a damaged file."""
    try:
        return reader(str(path))
    except (Exception, SystemExit) as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(
            f"it is damaged, cut short or not a plain unstructured grid ({cause}). Save it again."
        ) from error


def from_mesh(mesh: meshio.Mesh, stored: str | None) -> Flow:
    """The flow in a mesh, with the `metadata` that was stored beside it, if any."""
    data = {
        name.lower() if name.lower() in _OWN_NAMES else name: np.asarray(values, dtype=np.float64)
        for name, values in mesh.point_data.items()
    }
    data = {
        name: values[:, 0] if values.shape[1:] == (1,) else values for name, values in data.items()
    }
    for name in ("depth", "velocity"):
        if name not in data:
            raise InputError(
                f"it has no point data '{name}', only: {', '.join(data) or 'none'}. "
                "A flow needs 'depth' (m) and 'velocity' (m/s)."
            )
    blocks = [block.data for block in mesh.cells if block.type == "triangle"]
    triangles = np.vstack(blocks) if blocks else np.empty((0, 3), dtype=np.int64)
    depth = data["depth"]
    discharge = np.maximum(depth, 0.0)[:, None] * data["velocity"][:, :2]
    if "film_discharge" in data:
        discharge += data["film_discharge"][:, :2]
    return Flow(
        mesh.points[:, :2],
        triangles,
        depth,
        discharge,
        data.get("bed", -depth),
        data.get("roughness"),
        fields={n: v for n, v in data.items() if n not in _OWN_NAMES and v.ndim == 1},
        **restored(stored, triangles),
    )


def restored(stored: str | None, triangles: IntArray) -> dict[str, Any]:
    """The arguments of `Flow` that `metadata` stored."""
    if stored is None:
        return {}
    try:
        content = json.loads(stored)
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"it has format version {content['format_version']}, and this fem2d reads up to "
                f"version {FORMAT_VERSION}. Upgrade fem2d."
            )
        # Node numbers mean nothing once another program has clipped or refined the mesh.
        same_mesh = content["mesh_checksum"] == _checksum(triangles)
        return {
            "boundaries": tuple(map(_boundary, content["boundaries"] if same_mesh else ())),
            "crs": content["crs"] and str(content["crs"]),
            "parameters": {name: float(value) for name, value in content["parameters"].items()},
            "warnings": tuple(map(str, content["warnings"])),
        }
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"its record '{METADATA}' is damaged. Write the file again.") from error


def _boundary(entry: dict[str, Any]) -> Boundary:
    declared: dict[str, Any] = {
        name: (float(entry[name][0]), float(entry[name][1]))
        if name == "rating"
        else float(entry[name])
        for name in _DECLARED
        if entry[name] is not None
    }
    return Boundary(str(entry["name"]), entry["kind"], entry["edges"], **declared)
