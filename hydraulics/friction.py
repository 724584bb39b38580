"""River2D's bed friction law."""

import numpy as np

from hydraulics.types import FloatArray

GRAVITY = 9.806
WATER_DENSITY = 1000.0


def chezy(depth: FloatArray, roughness: FloatArray) -> FloatArray:
    """The dimensionless Chezy coefficient: speed over shear velocity."""
    ratio = 12 * np.maximum(depth, 0.0) / np.maximum(roughness, 1e-6)
    logarithmic = 2.5 * np.log(np.maximum(ratio, np.e**2))
    return np.asarray(np.where(ratio > np.e**2, logarithmic, 2.5 + 2.5 * ratio / np.e**2))
