"""BASEMENT 3 and 4 results: an HDF5 file with its own mesh, and an XDMF file that points to it."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.formats import hdf
from hydraulics.formats.card_mesh import CardMesh
from hydraulics.formats.result import Result
from hydraulics.formats.source import Probe, Source, State

_POINTER = re.compile(r"([^\s>][^\n>]{0,255}?):/?CellsAll/Topology")
_STATES, _MOVING_BED = "RESULTS/CellsAll/HydState", "RESULTS/CellsAll/BottomEl"


def recognises(probe: Probe) -> bool:
    return _is_results(probe) or ("<Xdmf" in probe.text and "CellsAll/Topology" in probe.text)


def _is_results(probe: Probe) -> bool:
    return {"CellsAll", "NodesAll"} <= probe.groups


def read(source: Source) -> Flow:
    probe = Probe(source.path)
    if _is_results(probe):
        return read_results(source, source.path)
    pointer = _POINTER.search(probe.text)
    name = re.split(r"[\\/]", pointer[1])[-1] if pointer else "results.h5"
    named = [each.path for each in source.named if _is_results(each)]
    path = named[0] if named else source.path.parent / name
    if not path.is_file():
        raise InputError(f"its results, {name}, are not beside it. Name them with --companion.")
    return read_results(source, path)


def results_on(source: Source, mesh: CardMesh) -> Path | None:
    """The BASEMENT results for a .2dm mesh, named or beside it."""
    found = []
    for probe in source.named or source.beside(".h5"):
        try:
            if not _is_results(probe):
                continue
        except InputError:
            continue
        with hdf.opened(probe.path) as file:
            points = hdf.floats(file["NodesAll/Coordnts"])[:, :2]
            same = points.shape == mesh.points.shape and np.allclose(points, mesh.points, 0, 0.01)
            if same and _STATES in file:
                found.append(probe.path)
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise InputError(f"several runs on this mesh are beside it ({names}). Give one of those.")
    return found[0] if found else None


def read_results(source: Source, path: Path) -> Flow:
    with hdf.opened(source.use(path)) as file:
        if _STATES not in file:
            raise InputError("it holds a mesh but no flow. Give the run's results.h5.")
        names = sorted(file[_STATES], key=int)
        times = np.array([np.ravel(file[_STATES][n].attrs.get("t", int(n)))[0] for n in names])

        def bed(step: int) -> Any:
            moving = file.get(f"{_MOVING_BED}/{names[step]}")
            return hdf.floats(file["CellsAll/BottomEl"] if moving is None else moving).ravel()

        def load(step: int) -> State:
            state = hdf.floats(file[_STATES][names[step]])
            return state[:, 0] - bed(step), state[:, 1:3]

        result = Result(
            hdf.floats(file["NodesAll/Coordnts"])[:, :2],
            hdf.integers(file["CellsAll/Topology"]),
            *source.state(times, load),
            bed=bed(source.step(times)),
            on_cells=True,
        )
        declared = _declared_inflows(file)
    flow = with_open_boundaries(result.to_flow())
    if len(declared) != 1 or [each.kind for each in flow.boundaries].count("inflow") != 1:
        return flow
    inflow, *others = flow.boundaries
    return replace(flow, boundaries=(replace(inflow, discharge=declared[0]), *others))


def _declared_inflows(file: Any) -> list[float | None]:
    try:
        plane = json.loads(hdf.text(file[".config/model"][()]))["SETUP"]["DOMAIN"]["BASEPLANE_2D"]
        entries = plane["HYDRAULICS"]["BOUNDARY"]["STANDARD"]
        inflows = [entry for entry in entries if entry["type"].endswith("_in")]
        return [float(entry["discharge"]) if "discharge" in entry else None for entry in inflows]
    except (KeyError, ValueError, TypeError):
        return []
