"""The Survey type: measured points of a river's bed, before there is a mesh."""

from dataclasses import dataclass, field

import numpy as np

from hydraulics.types import FloatArray, IntArray

MAX_POINTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """Scattered points in metres, as the file gave them: a point may be repeated.

    Attributes:
        points: (nodes, 2) map coordinates.
        bed: (nodes,) bed level.
        roughness: (nodes,) roughness height, where known.
        channel_index: (nodes,), from a .chi file, which has it in place of roughness.
        breaklines: (lines, 2) node numbers.
        outline: node numbers anticlockwise round the reach, the first not repeated at the end.
        islands: the same for each hole in it, clockwise.
    """

    points: FloatArray
    bed: FloatArray
    roughness: FloatArray | None = None
    channel_index: FloatArray | None = None
    breaklines: IntArray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    outline: IntArray | None = None
    islands: tuple[IntArray, ...] = ()
