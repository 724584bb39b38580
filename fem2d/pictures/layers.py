"""What a renderer is given: plain arrays, which pass cheaply to another process."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hydraulics.types import FloatArray, IntArray

Pixels = NDArray[np.uint8]

GROUND_COLOUR = "#cfcfcf"
POOL_COLOUR = "#c9b8dd"
SHORE_COLOUR = "#555555"
MARK_COLOUR = "#e6007e"
INK = "#1a1a1a"


@dataclass(frozen=True, eq=False)
class Canvas:
    """Triangles to colour.

    Attributes:
        size: (columns, rows) of pixels.
        points: (nodes, 2) in pixels from the lower left corner.
        positions: (nodes,) from 0 to 1 along the `palette`, which is (256, 3) from 0 to 1.
    """

    size: tuple[int, int]
    points: FloatArray
    triangles: IntArray
    positions: FloatArray
    palette: FloatArray


@dataclass(frozen=True, eq=False)
class Window:
    """An interactive map, in metres. Outlines and contours are lists of lines."""

    title: str
    water: Canvas
    ticks: dict[float, str]
    ground: list[FloatArray]
    pools: list[FloatArray]
    contours: list[FloatArray]
    #: (arrows, 4): the place of each, and its vector.
    arrows: FloatArray
    marks: dict[str, FloatArray]
