"""River2D's bed friction law."""

import numpy as np

from hydraulics.types import FloatArray

GRAVITY = 9.806
WATER_DENSITY = 1000.0
VON_KARMAN = 0.41
#: By the Manning-Strickler law, n is this times the sixth root of a roughness height in m.
STRICKLER = 1 / (8.1 * GRAVITY**0.5)


def chezy(depth: FloatArray, roughness: FloatArray) -> FloatArray:
    """The dimensionless Chezy coefficient: speed over shear velocity."""
    ratio = 12 * np.maximum(depth, 0.0) / np.maximum(roughness, 1e-6)
    logarithmic = 2.5 * np.log(np.maximum(ratio, np.e**2))
    return np.asarray(np.where(ratio > np.e**2, logarithmic, 2.5 + 2.5 * ratio / np.e**2))


def manning_chezy(depth: FloatArray, manning: FloatArray) -> FloatArray:
    """The same coefficient by Manning's law, from n in s/m^(1/3)."""
    return np.asarray(np.maximum(depth, 0.0) ** (1 / 6) / (manning * np.sqrt(GRAVITY)))


def roughness_height(depth: FloatArray, coefficient: FloatArray) -> FloatArray:
    """The roughness for which `chezy` gives this coefficient. Its law gives none below 2.5."""
    linear = np.e**2 * np.maximum(coefficient / 2.5 - 1, 0.01)
    logarithmic = np.exp(np.minimum(coefficient, 100.0) / 2.5)
    return np.asarray(12 * depth / np.where(coefficient > 5, logarithmic, linear))
