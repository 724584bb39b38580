"""Fit a river on a page: turn it to lie along the page, and cut a long one into strips."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import ConvexHull, KDTree

from fem2d.pictures.map_data import MapData
from hydraulics.geometry.triangles import directed_edges
from hydraulics.types import FloatArray

#: Lengths on the page are in inches.
MAP_WIDTH = 7.4
#: Clear space around the water, which holds the arrows at its open ends.
MARGIN_X, MARGIN_Y = 0.3, 0.22
_TALLEST, _TALLEST_IN_STRIPS = 5.4, 8.0
#: A river drawn narrower than this on average is worth cutting into strips.
_NARROW = 0.15
_MOST_STRIPS = 10


@dataclass(frozen=True)
class Panel:
    """A view centred on a map point. The page's right is `angle` anticlockwise from east."""

    centre: tuple[float, float]
    angle: float
    metres_per_inch: float
    height: float

    def turn(self, vectors: FloatArray) -> FloatArray:
        """Directions on the map as directions on the page."""
        return _turned(vectors, self.angle)

    def place(self, points: FloatArray) -> FloatArray:
        """Map points in inches from the panel's lower left corner."""
        offsets = self.turn(points - self.centre) / self.metres_per_inch
        return np.asarray(offsets + np.array([MAP_WIDTH, self.height]) / 2)


def frame(map_data: MapData) -> tuple[Panel, ...]:
    """Panels at one scale, from upstream to downstream, that together show all the water."""
    mesh = map_data.mesh
    pools = shapely.get_coordinates(map_data.pools)
    whole = _fit([(np.vstack([mesh.points, pools]), mesh.unit_discharge.sum(axis=0))], _TALLEST)
    distance = _distance_downstream(map_data)
    mean_width = map_data.node_areas.sum() / distance.max()
    if mean_width / whole[0].metres_per_inch >= _NARROW:
        return whole

    # Only the outline matters, but each strip takes whole edges, so that no gap opens.
    edges = mesh.free_edges
    along = distance[edges].mean(axis=1) / distance.max()
    nearest = KDTree(mesh.points[edges[:, 0]]).query(pools)[1]
    best = whole
    for count in range(2, _MOST_STRIPS + 1):
        strip = np.minimum((along * count).astype(int), count - 1)
        of_node = np.minimum((distance / distance.max() * count).astype(int), count - 1)
        pieces = [
            (
                np.vstack([*mesh.points[edges[strip == each].T], pools[strip[nearest] == each]]),
                mesh.unit_discharge[of_node == each].sum(axis=0),
            )
            for each in np.unique(strip)
        ]
        panels = _fit(pieces, _TALLEST_IN_STRIPS)
        # Each cut makes the map harder to read, so it must buy a clearly larger scale.
        if panels[0].metres_per_inch < best[0].metres_per_inch / (1.6 if best is whole else 1.05):
            best = panels
        if mean_width / best[0].metres_per_inch >= _NARROW:
            break
    return best


def _fit(pieces: list[tuple[FloatArray, FloatArray]], tallest: float) -> tuple[Panel, ...]:
    """One panel for each piece, given as its points and the direction of its current."""
    room = np.array([MAP_WIDTH - 2 * MARGIN_X, tallest - 2 * MARGIN_Y * len(pieces)])
    boxes = []
    for points, current in pieces:
        local = points - points[0]
        hull = local[ConvexHull(local, qhull_options="QJ").vertices]
        angle = _best_angle(hull, current, room if len(pieces) == 1 else None)
        low, high = _turned(hull, angle).min(axis=0), _turned(hull, angle).max(axis=0)
        boxes.append((points[0] + _turned((low + high) / 2, -angle), angle, high - low))
    sizes = np.array([size for _, _, size in boxes])
    scale = float(max(sizes[:, 0].max() / room[0], sizes[:, 1].sum() / room[1]))
    return tuple(
        Panel((centre[0], centre[1]), angle, scale, size[1] / scale + 2 * MARGIN_Y)
        for centre, angle, size in boxes
    )


def _best_angle(hull: FloatArray, current: FloatArray, room: FloatArray | None) -> float:
    """The turn that lays these points flattest, with the current from left to right."""
    sides = np.roll(hull, -1, axis=0) - hull
    longest = sides[np.argsort(-np.hypot(*sides.T))[:50]]
    angles = np.arctan2(longest[:, 1], longest[:, 0])
    sizes = np.array([np.ptp(_turned(hull, angle), axis=0) for angle in angles])
    flattest = np.argmin(sizes[:, 1])
    if room is not None:
        # North stays up unless turning gains something.
        upright, turned = np.ptp(hull, axis=0), sizes[flattest]
        as_large = (upright / room).max() <= 1.3 * (turned / room).max()
        if as_large and upright[1] <= 1.4 * turned[1]:
            return 0.0
    angle = float(angles[flattest])
    return angle if _turned(current, angle)[0] >= 0 else angle + np.pi


def _turned(vectors: FloatArray, angle: float) -> FloatArray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(vectors @ np.array([[cos, -sin], [sin, cos]]))


def _distance_downstream(map_data: MapData) -> FloatArray:
    """Through the water, from the upstream one of the river's two farthest ends."""
    mesh = map_data.mesh
    points, count = mesh.points, len(mesh.points)
    start, end = directed_edges(mesh.triangles).T
    steps = points[end] - points[start]
    graph = csr_array((np.hypot(*steps.T), (start, end)), shape=(count, count))

    def away_from(node: np.intp) -> FloatArray:
        found = dijkstra(graph, directed=False, indices=node)
        reached = np.isfinite(found)
        if not reached.all():
            found[~reached] = found[reached][KDTree(points[reached]).query(points[~reached])[1]]
        return np.asarray(found)

    fastest = np.argmax(np.hypot(*mesh.unit_discharge.T))
    distance = away_from(np.argmax(away_from(fastest)))
    carried = np.sum(mesh.unit_discharge[start] * steps, axis=1) @ (distance[end] - distance[start])
    return distance if carried >= 0 else distance.max() - distance
