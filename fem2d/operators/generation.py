"""One generation, F V^-1, with V factorised on the moving stages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem2d.operators.life_cycle import ReducedLifeCycle
from fem2d.operators.placement import Placement
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import Scheme, factorise
from fem2d.transport.season import Season, is_short
from hydraulics.fem.matrix import Factors
from hydraulics.types import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class Generation:
    """Arrays over the moving stages have the shape (stages, nodes).

    Attributes:
        upwinded: the nodes at which the limiter has asked for the monotone scheme.
    """

    movements: Sequence[Transport]
    life: ReducedLifeCycle
    placement: Placement
    upwinded: BoolArray | None = None

    @classmethod
    def eased(
        cls, movements: Sequence[Transport], life: ReducedLifeCycle, placement: Placement
    ) -> "Generation":
        """With each stage's SUPG suited to its own loss."""
        own = [each.reacting(life.losses[k, k]) for k, each in enumerate(movements)]
        return cls(own, life, placement)

    def limited_at(self, nodes: BoolArray) -> "Generation":
        return replace(self, upwinded=nodes) if nodes.any() else self

    @property
    def size(self) -> int:
        return self.movements[0].fixed.size

    @cached_property
    def schemes(self) -> list[Scheme]:
        return [
            k.supg if self.upwinded is None else k.scheme(self.upwinded) for k in self.movements
        ]

    @cached_property
    def solver(self) -> Factors | Season:
        """V, for a lifetime of moving, or for a season where that is shorter."""
        life = self.life
        if life.season is not None and is_short(life.season, life.loss):
            return Season(self.schemes[0], life.loss, float(life.season[0]))
        return factorise(self.schemes, life.losses)

    def occupancy(self, released: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The time that these movers and their later stages spend, as densities and numbers."""
        densities = self.solver.solve(released.ravel(), transposed=True).reshape(-1, self.size)
        pairs = zip(self.schemes, densities, strict=True)
        return densities, np.array([scheme.numbers(density) for scheme, density in pairs])

    def values(self, worth: FloatArray) -> FloatArray:
        """The adjoint: what each mover will earn, if a newborn at each node has this worth."""
        rewards = zip(self.schemes, self.life.fertility * self.placement.worth(worth), strict=True)
        load = np.concatenate([scheme.mass.sparse @ reward for scheme, reward in rewards])
        return self.solver.solve(load).reshape(-1, self.size)

    def births(self, newborn: FloatArray, numbers: FloatArray) -> FloatArray:
        """The births that are earned at each node, by these newborn with this occupancy."""
        return np.asarray(self.life.direct * newborn + (self.life.fertility * numbers).sum(axis=0))

    def offspring(self, newborn: FloatArray) -> FloatArray:
        """The next generation."""
        numbers = self.occupancy(self.life.entry * newborn)[1]
        return self.placement.place(self.births(newborn, numbers))

    def parents_worth(self, worth: FloatArray, values: FloatArray | None = None) -> FloatArray:
        """The transpose of `offspring`. The movers' `values` are solved for unless given."""
        moved = self.life.entry * (self.values(worth) if values is None else values)
        return np.asarray(self.life.direct * self.placement.worth(worth) + moved.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Eigenvectors:
    """Those of one generation, under any one weight. The last three are (moving stages, nodes).

    Attributes:
        newborn: the right eigenvector.
        worth: the left one, as what a birth that is earned at each node adds to the future.
        densities, numbers: the time that those newborn spend in each moving stage.
        values: what an individual of each moving stage adds to the future.
    """

    newborn: FloatArray
    worth: FloatArray
    densities: FloatArray
    numbers: FloatArray
    values: FloatArray

    def births(self, life: ReducedLifeCycle) -> FloatArray:
        """At each node, the worth of the births that are earned there."""
        earned = life.direct * self.newborn + (life.fertility * self.numbers).sum(axis=0)
        return np.asarray(self.worth * earned)

    def gains(self, life: ReducedLifeCycle) -> FloatArray:
        """At each node, all that the life cycle adds to the future and takes from it."""
        entering = (life.entry * self.values).sum(axis=0) * self.newborn
        lost = (self.values[:, None] * life.losses * self.numbers).sum(axis=(0, 1))
        return np.asarray(self.births(life) + entering - lost)
