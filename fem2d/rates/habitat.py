"""What a rate may depend on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hydraulics.channel import Channel
from hydraulics.errors import InputError, suggest
from hydraulics.flow import Flow
from hydraulics.friction import WATER_DENSITY, chezy
from hydraulics.types import FloatArray


@dataclass(frozen=True, eq=False)
class Habitat:
    """Conditions at each node of the mesh being solved on, in SI units.

    A rate given as a function receives one of these, and is called again whenever the mesh is
    refined. `x` and `y` are map coordinates; in a 1D channel `x` is the distance downstream.
    """

    x: FloatArray
    y: FloatArray
    depth: FloatArray
    speed: FloatArray
    flow: Flow | None = None
    #: (nodes, nodes of the input): carries values given on the input's nodes to this mesh.
    interpolation: csr_array | None = None
    #: In place of the `flow`, where the river is a 1D channel.
    channel: Channel | None = None

    def interpolate(self, values: ArrayLike) -> FloatArray:
        """Carry values given at the nodes of the user's flow or channel to this mesh."""
        array = np.asarray(values, dtype=np.float64)
        count = len(self.x) if self.interpolation is None else self.interpolation.shape[1]
        if array.shape != (count,):
            raise InputError(
                f"An array of shape {array.shape} does not fit a mesh of {count} nodes: "
                "give one value for each node."
            )
        return array if self.interpolation is None else np.asarray(self.interpolation @ array)

    def field(self, name: str) -> FloatArray:
        """A named field of the flow, or its `bed` or `roughness`."""
        known: dict[str, FloatArray] = dict(self.channel.fields) if self.channel else {}
        if self.flow is not None:
            known = {"bed": self.flow.bed, **self.flow.fields}
            if self.flow.roughness is not None:
                known["roughness"] = self.flow.roughness
        if name not in known:
            mend = suggest(name, known) if known else "Give the rate as a function instead."
            raise InputError(f"The flow has no field '{name}'. {mend}")
        return self.interpolate(known[name])

    @property
    def shear_velocity(self) -> FloatArray:
        """In m/s, by River2D's friction law."""
        river = self.flow or self.channel
        if river is None or river.roughness is None:
            raise InputError(
                "Shear needs the bed's roughness height, which this flow does not have. "
                "Add a field 'roughness' (m) to it, or use a rate that does not depend on shear."
            )
        return self.speed / chezy(self.depth, self.field("roughness"))

    @property
    def shear_stress(self) -> FloatArray:
        """On the bed, in Pa."""
        return WATER_DENSITY * self.shear_velocity**2
