"""Type names shared by the whole project."""

import os
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
PathLike = str | os.PathLike[str]

#: Told, in a few words, what long work is doing now.
Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The `Progress` that shows nothing."""
