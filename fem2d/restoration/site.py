"""The river that edits are laid out on: its water, and its cross-sections."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import shapely
from scipy.spatial import KDTree

from hydraulics.errors import InputError
from hydraulics.findings import Finding, phrase
from hydraulics.flow import MIN_DEPTH, Flow
from hydraulics.geometry.sampling import sampling
from hydraulics.geometry.shapes import outline
from hydraulics.types import FloatArray
from hydraulics.wet.water import Water

Bank = Literal["left", "right"]
#: The bed is sampled at so many points along a line.
_SAMPLES = 101


@dataclass(frozen=True, eq=False)
class Section:
    """A straight line across one channel. Places are (x, y) in m.

    Attributes:
        place: the one that it was drawn through.
        along: the unit vector that points downstream.
        left, right: the water's edges, as seen when facing downstream.
        level: of the water, in m.
    """

    place: FloatArray
    along: FloatArray
    left: FloatArray
    right: FloatArray
    level: float

    @property
    def width(self) -> float:
        return float(np.linalg.norm(self.left - self.right))

    @property
    def leftward(self) -> FloatArray:
        return np.array([-self.along[1], self.along[0]])

    def edge(self, bank: Bank | None) -> tuple[FloatArray, FloatArray]:
        """The water's edge at a `bank`, or else the nearer one, and the way into the river."""
        to_left, to_right = np.linalg.norm([self.left, self.right] - self.place, axis=1)
        is_left = bank == "left" if bank else to_left <= to_right
        return (self.left, -self.leftward) if is_left else (self.right, self.leftward)


class Site:
    """One solved flow, whose water's edge is drawn at `min_depth`."""

    def __init__(self, flow: Flow, min_depth: float = MIN_DEPTH) -> None:
        water = Water(flow, min_depth)
        self.flow, self.river = water.flow, water.river()
        self._levels = self.river.interpolation @ flow.bed + self.river.depth

    @cached_property
    def water(self) -> Any:
        return outline(self.river.map_points, self.river.elements.cells)

    @cached_property
    def ground(self) -> Any:
        """All that the mesh covers."""
        return outline(self.flow.points, self.flow.triangles)

    @property
    def length(self) -> float:
        """Along the river, in m."""
        return float(self.river.river_distance.max())

    @property
    def extent(self) -> Finding:
        """Where the water is, for a message."""
        west, south, east, north = self.water.bounds
        words = f"x from {west:.1f} to {east:.1f} and y from {south:.1f} to {north:.1f}"
        return phrase("{words}, in metres", words=words)

    def level_at(self, points: FloatArray) -> FloatArray:
        """That of the nearest water, in m."""
        return np.asarray(self._levels[self._nodes.query(points)[1]])

    def distance_at(self, points: FloatArray) -> FloatArray:
        """That along the river of the nearest water, in m."""
        return np.asarray(self.river.river_distance[self._nodes.query(points)[1]])

    def lowest_bed(self, start: FloatArray, end: FloatArray) -> float:
        """On the line between two places, in m."""
        carry, reached = sampling(
            self.flow.points, self.flow.triangles, np.linspace(start, end, _SAMPLES)
        )
        return float((carry @ self.flow.bed)[reached].min())

    def place_at(self, distance: float) -> FloatArray:
        """The middle of the main current, at a `distance` in m along the river."""
        if not 0 <= distance <= self.length:
            raise InputError(
                Finding(
                    "edit.outside",
                    "It lies outside the river, {distance:4 m} along a reach of {length:4 m}.",
                    mend="Give a {key:key} within that, from the inflow.",
                    distance=distance,
                    length=self.length,
                    key="distance",
                )
            )
        river, edges = self.river, self.river.elements.graph.edges
        ends = river.river_distance[edges]
        crossed = (ends.min(axis=1) <= distance) & (distance <= ends.max(axis=1))
        (start, end), (near, far) = edges[crossed].T, ends[crossed].T
        shares = ((distance - near) / np.where(far == near, 1.0, far - near))[:, None]
        places, discharges = (
            (1 - shares) * values[start] + shares * values[end]
            for values in (river.map_points, river.unit_discharge)
        )
        # The mean place may lie on an island, or in a bend off the line.
        weights = np.sum(discharges**2, axis=1) + 1e-300
        middle = np.average(places, axis=0, weights=weights)
        strong = places[weights >= weights.max() / 4]
        return np.asarray(strong[np.linalg.norm(strong - middle, axis=1).argmin()])

    def section(self, place: FloatArray) -> Section:
        """Through a `place`, of the channel that is nearest to it."""
        river, elements = self.river, self.river.elements
        width = river.area / self.length
        if shapely.distance(self.water, shapely.Point(place)) > width / 2:
            raise self.outside()
        centres = elements.mean(river.map_points.T).T
        gaps = np.linalg.norm(centres - place, axis=1)
        # Unlike the current, the distance along the river has no eddies.
        weights = elements.cell_areas * np.exp(-(((gaps - gaps.min()) / (width / 2)) ** 2))
        along = elements.gradient(river.river_distance) @ weights
        along /= np.linalg.norm(along)
        leftward = np.array([-along[1], along[0]])
        line = shapely.LineString(place + np.outer([-1, 1], leftward) * self.water.length)
        parts = shapely.get_parts(shapely.intersection(line, self.water))
        if not (parts := parts[shapely.length(parts) > 0]).size:
            raise self.outside()
        nearest = parts[shapely.distance(parts, shapely.Point(place)).argmin()]
        right, *_, left = sorted(shapely.get_coordinates(nearest), key=lambda k: k @ leftward)
        level = np.median(self.level_at(np.linspace(left, right, _SAMPLES)))
        return Section(place, along, left, right, float(level))

    def outside(self) -> InputError:
        return InputError(
            Finding(
                "edit.outside",
                "It lies outside the river, whose water has {extent}.",
                mend="Check its coordinates.",
                extent=self.extent,
            )
        )

    @cached_property
    def _nodes(self) -> KDTree:
        return KDTree(self.river.map_points)
