"""What every life cycle supplies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import ClassVar

from fem2d.species.habitat import Habitat
from fem2d.species.quantities import Quantity, Rate, at_nodes, in_si
from hydraulics.types import FloatArray

#: Each rate by name, of shape (nodes,), or (1,) where it is the same everywhere.
Rates = Mapping[str, FloatArray]
#: Entry [i][j] is the effect of stage j on stage i.
StageMatrix = Sequence[Sequence[FloatArray | float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A species: a life cycle with its rates. At low density, dN/dt = (F - V) N - transport.

    N holds each stage's number per area of bed. The first stage drifts; the others stay put.
    A subclass declares its rates with `rate`, one of them named `diffusion`.
    """

    #: The names of the stages, the drifting one first.
    stages: ClassVar[tuple[str, ...]]
    #: The stage in which individuals start their lives, and in which offspring are counted.
    newborn_stage: ClassVar[str]

    name: str = "species"
    #: Suitability from 0 to 1 by habitat variable, for weighted usable area.
    preferences: Mapping[str, Rate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, quantity in self.quantities().items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, in_si(name, getattr(self, name), quantity))

    @classmethod
    def quantities(cls) -> dict[str, Quantity]:
        """The model's rates by name, each with its unit and limits."""
        return {f.name: f.metadata["quantity"] for f in fields(cls) if "quantity" in f.metadata}

    def rates(self, habitat: Habitat) -> Rates:
        """Every rate that is set, as numbers at the habitat's nodes."""
        return {
            name: at_nodes(name, getattr(self, name), quantity, habitat)
            for name, quantity in self.quantities().items()
            if getattr(self, name) is not None
        }

    @abstractmethod
    def losses(self, rates: Rates) -> StageMatrix:
        """V: deaths and departures on the diagonal, and minus the transfers off it."""

    @abstractmethod
    def births(self, rates: Rates) -> StageMatrix:
        """F: new individuals. Only the row of `newborn_stage` may be other than 0."""

    def r_loc(self, rates: Rates) -> FloatArray | None:
        """R_loc, where the model defines it otherwise than as R_delta without transport."""
        return None
