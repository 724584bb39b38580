"""A solver's result on its own mesh, and how it becomes a Flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hydraulics.boundaries.place import Opening, with_openings
from hydraulics.boundaries.seams import seam_warnings
from hydraulics.errors import InputError
from hydraulics.flow import MAX_CELLS, MAX_NODES, MIN_DEPTH, Flow
from hydraulics.formats.source import State
from hydraulics.friction import roughness_height
from hydraulics.geometry import hanging, polygons
from hydraulics.geometry.cells import transfer
from hydraulics.types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Result:
    """In SI units, with all values at the nodes, or all on the cells.

    Attributes:
        cells: (cells, most corners) node numbers, padded with -1.
        chezy: speed over shear velocity, where known; it gives the roughness height.
        closed: (faces, 2) nodes of inner faces that no water passes.
        volume: the water's volume, if it is not the cells' areas times their depths.
    """

    points: FloatArray
    cells: IntArray
    depth: FloatArray
    unit_discharge: FloatArray
    bed: FloatArray | None = None
    on_cells: bool = False
    roughness: FloatArray | None = None
    chezy: FloatArray | None = None
    fields: Mapping[str, FloatArray] = field(default_factory=dict)
    openings: Sequence[Opening] = ()
    closed: IntArray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    volume: float | None = None
    crs: str | None = None

    def to_flow(self, *, conforming: bool = False) -> Flow:
        """The flow. Hanging nodes are joined up, unless the mesh is known to be `conforming`."""
        if len(self.points) > MAX_NODES or len(self.cells) > MAX_CELLS:
            raise InputError(f"the mesh has more than {MAX_NODES:,} nodes. Cut out one reach.")
        # Flow itself checks and turns plain triangles.
        plain = not self.on_cells and self.cells.shape[1:] == (3,)
        cells = self.cells if plain else polygons.tidy(self.points, self.cells)
        self._check_values()
        sound = cells.size and cells.min() >= -1 + plain and cells.max() < len(self.points)
        if sound and not conforming and np.isfinite(self.points).all():
            joined = hanging.conforming(self.points, cells)
            if joined is not None:
                return replace(self, points=joined[0], cells=joined[1]).to_flow(conforming=True)
        flow = self._from_cells(cells) if self.on_cells else self._from_nodes(cells)
        # A solver that lists its closed faces has said where its walls are.
        seams = () if len(self.closed) else seam_warnings(flow)
        return replace(flow, warnings=(*flow.warnings, *seams)) if seams else flow

    def _check_values(self) -> None:
        place, count = ("cell", len(self.cells)) if self.on_cells else ("node", len(self.points))
        given = {"depth": self.depth, "velocity": self.unit_discharge, "bed": self._bed}
        for name, values in given.items():
            if values.shape != ((count, 2) if name == "velocity" else (count,)):
                raise InputError(
                    f"the {name} has shape {values.shape}, but the mesh has {count} {place}s. "
                    "Check that the results belong to this mesh."
                )
            bad = ~(np.abs(values) < 1e12)
            if bad.any():
                raise InputError(
                    f"the {name} is {values[bad][0]} at {place} {np.argwhere(bad)[0][0]} (counted "
                    "from 0). The run may have diverged: solve and export it again."
                )

    @property
    def _bed(self) -> FloatArray:
        return -self.depth if self.bed is None else self.bed

    @property
    def _roughness(self) -> FloatArray | None:
        """The height that gives the model's own shear, by the law in `hydraulics.friction`."""
        if self.chezy is None:
            return self.roughness
        known = (self.depth >= MIN_DEPTH) & (self.chezy > 0) & np.isfinite(self.chezy)
        if not known.any():
            return None
        heights = roughness_height(self.depth[known], np.clip(self.chezy[known], 3.0, 50.0))
        roughness = np.full(len(known), np.median(heights))
        roughness[known] = heights
        return roughness

    def _from_nodes(self, cells: IntArray) -> Flow:
        triangles = cells if cells.shape[1] == 3 else polygons.triangulate(self.points, cells)
        flow = Flow(
            self.points,
            triangles,
            self.depth,
            self.unit_discharge,
            self._bed,
            self._roughness,
            fields=self.fields,
            crs=self.crs,
            file_counts=None if len(triangles) == len(cells) else (len(self.points), len(cells)),
        )
        return with_openings(flow, self.openings, np.arange(len(self.points)))

    def _from_cells(self, cells: IntArray) -> Flow:
        depth = np.maximum(self.depth, 0.0)
        wet = depth >= MIN_DEPTH
        mesh = transfer(self.points, cells, wet, self.closed)
        areas = polygons.areas(self.points, cells)
        volume = self.volume or float(depth @ areas)
        factors = mesh.volume_factors(mesh.weights @ depth, mesh.weights @ wet > 0.5, volume)
        roughness = self._roughness
        flow = Flow(
            mesh.points,
            mesh.triangles,
            factors * (mesh.weights @ depth),
            mesh.weights @ self.unit_discharge,
            mesh.weights @ self._bed,
            None if roughness is None else mesh.weights @ roughness,
            fields={name: mesh.weights @ values for name, values in self.fields.items()},
            crs=self.crs,
            file_counts=(len(self.points), len(cells)),
            warnings=_standing_water(areas[wet], self.unit_discharge[wet]),
        )
        return with_openings(flow, self.openings, mesh.origin)


def _standing_water(areas: FloatArray, discharge: FloatArray) -> tuple[str, ...]:
    """A solver gives no velocity at all only to cells that it has shut off."""
    still = ~discharge.any(axis=1)
    if still.all() or areas[still].sum() <= 0.1 * areas.sum():
        return ()
    return (
        f"In {areas[still].sum() / areas.sum():.0%} of the wet area the velocity is exactly 0. "
        "That may be water left from the run's start, behind dykes or weirs that the file does "
        "not show. Where it touches the river it counts as a refuge: check it on the maps.",
    )


def state_of(depth: FloatArray, velocity: FloatArray) -> State:
    """Depth and unit discharge. Dry ground may have any velocity, or none."""
    if velocity.shape != (*depth.shape, 2):
        raise InputError(
            f"the velocity has shape {velocity.shape} and the depth {depth.shape}. "
            "Save the velocity as a vector, at the same places as the depth."
        )
    unknown = (depth < MIN_DEPTH)[:, None] & ~np.isfinite(velocity)
    return depth, np.maximum(depth, 0.0)[:, None] * np.where(unknown, 0.0, velocity)
