"""Where offspring are born, given where their parents are."""

from typing import Protocol

from hydraulics.types import FloatArray


class Placement(Protocol):
    """A matrix that acts along the last axis, which runs over the nodes."""

    def place(self, births: FloatArray) -> FloatArray:
        """The newborn at each node, from the births that are earned at each."""

    def worth(self, worth: FloatArray) -> FloatArray:
        """The transpose: what a birth earned at each node is worth, given what a newborn is."""


class AtParent:
    """Offspring start where their parents are."""

    def place(self, births: FloatArray) -> FloatArray:
        return births

    def worth(self, worth: FloatArray) -> FloatArray:
        return worth
