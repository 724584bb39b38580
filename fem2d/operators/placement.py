"""Where offspring are born, given where their parents are."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from hydraulics.types import FloatArray


class Placement(Protocol):
    """A matrix that acts on numbers at the nodes."""

    @property
    def staying(self) -> FloatArray:
        """The share of each node's births that stays there, or one share for all."""

    @property
    def error(self) -> float:
        """The relative error that it adds to R0, whatever the mesh."""

    def tilted(self, steepness: float) -> "Placement":
        """The same for numbers that are divided by exp(`steepness` times the river distance)."""

    def place(self, births: FloatArray) -> FloatArray:
        """The newborn at each node, from the births that are earned at each."""

    def worth(self, worth: FloatArray) -> FloatArray:
        """The transpose: what a birth earned at each node is worth, given what a newborn is."""

    def in_steps(self) -> tuple[csr_array, ...]:
        """Sparse factors, the first to act first, whose product is about the part that leaves."""


@dataclass(frozen=True, eq=False)
class AtParent:
    """The share `staying` of the offspring start where their parents are. Any others are lost."""

    staying: FloatArray = field(default_factory=lambda: np.ones(1))
    error: float = 0.0

    def tilted(self, steepness: float) -> "AtParent":
        return self

    def place(self, births: FloatArray) -> FloatArray:
        return self.staying * births

    def worth(self, worth: FloatArray) -> FloatArray:
        return self.staying * worth

    def in_steps(self) -> tuple[csr_array, ...]:
        return ()
