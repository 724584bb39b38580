"""A triangle mesh as a Shapely shape."""

from typing import Any

import shapely

from hydraulics.geometry.triangles import free_edges
from hydraulics.types import FloatArray, IntArray


def outline(points: FloatArray, triangles: IntArray) -> Any:
    """The area that these triangles cover."""
    return shapely.build_area(shapely.multilinestrings(points[free_edges(triangles)]))
