"""One generation on one mesh: the operator K that turns newborn into their newborn.

    K = P O_m V_m^-1 ... O_1 V_1^-1

V_k is the k-th stage's losses and movement, O_k its output, and P the placement of the births. K is
never formed: each product takes one solve for each step of each stage. Whether compartments drift,
crawl or stay, and whether the reach's ends are joined, is settled before this point.

K can act on a pattern that is exp(s xi) times a smooth one, where xi is the distance along the
river. In a reach that repeats its spectral radius is then R(s). In a closed one, s changes nothing
but the scaling.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fem2d.operators.life_cycle import LifeCycle, Stage
from fem2d.operators.nodewise import times
from fem2d.operators.placement import AtParent, Placement
from fem2d.operators.resolvent import Resolvent
from fem2d.transport import season
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import Scheme, at
from hydraulics.fem.elements import Elements
from hydraulics.types import BoolArray, FloatArray, IntArray
from hydraulics.wet.domain import Domain


@dataclass(frozen=True, eq=False)
class Generation:
    """Vectors hold numbers of individuals at the nodes, or what one individual there is worth.

    Attributes:
        movements: by the number of each compartment that moves, the drifting ones first.
        domain, nodes: the whole mesh, and those of its nodes that this acts on.
        areas: the area of bed that each of those stands for, in m2.
        steepness: s, in 1/m, at the nodes or of shape (1,).
        similarity: the part of s that scales the matrices. The rest is in the `movements`' tilt.
        rebirth: the rate at which the first stage's entry compartment is counted as lost and at
            once born again, in 1/s. That changes no growth rate, but gives any place some births.
        upwinded: the nodes at which the limiter has asked for upwinding.
        is_monotone: whether the monotone scheme takes the place of SUPG.
    """

    life: LifeCycle
    movements: Mapping[int, Transport]
    placement: Placement
    domain: Domain
    nodes: IntArray
    areas: FloatArray
    steepness: FloatArray = field(default_factory=lambda: np.zeros(1))
    similarity: float = 0.0
    rebirth: FloatArray = field(default_factory=lambda: np.zeros(1))
    upwinded: BoolArray | None = None
    is_monotone: bool = False

    @property
    def size(self) -> int:
        return self.nodes.size

    @property
    def drift(self) -> Transport:
        return next(iter(self.movements.values()))

    @property
    def elements(self) -> Elements:
        return self.drift.elements

    @property
    def error(self) -> float:
        """The relative error in R that no mesh lessens: that of a flight's grid and of a season."""
        has_season = any(stage.season is not None for stage in self.life.stages)
        return self.placement.error + season.ERROR * has_season

    @property
    def distance(self) -> FloatArray:
        """xi at the nodes, in m."""
        return self.domain.river_distance[self.nodes]

    def within(self, inside: BoolArray) -> "Generation":
        """Round these nodes, for individuals that never leave them and never fly."""
        part, nodes, movements = self.elements, np.arange(self.size), {}
        cells = np.asarray(inside[part.corners].any(axis=0))
        if not cells.all():
            part, nodes = part.submesh(cells)
        for row, transport in self.movements.items():
            movements[row] = transport.restricted(part, nodes, cells, walls=~inside[nodes])
        placement, life = AtParent(at(self.placement.staying, nodes)), self.life.at(nodes)
        return Generation(
            life, movements, placement, self.domain, self.nodes[nodes], self.areas[nodes]
        )

    def tilted(self, steepness: FloatArray | float) -> "Generation":
        """With this `steepness`, in 1/m, substituted before the movements are discretised."""
        if not np.any(steepness):
            return self
        return replace(
            self,
            movements={k: T.tilted(steepness, self.distance) for k, T in self.movements.items()},
            placement=self.placement.tilted(float(np.mean(steepness))),
            steepness=np.atleast_1d(steepness),
        )

    def scaled_to(self, steepness: float) -> "Generation":
        """At another `steepness`, in 1/m, with the same discretisation."""
        return replace(
            self,
            placement=self.placement.tilted(steepness),
            steepness=np.array([steepness]),
            similarity=self.similarity + steepness - float(self.steepness[0]),
        )

    def barren_at(self, nodes: BoolArray) -> "Generation":
        """With no births at these nodes."""
        *first, last = self.life.stages
        last = replace(last, output=last.output * ~nodes, completion=last.completion * ~nodes)
        return replace(self, life=replace(self.life, stages=[*first, last]))

    def limited_at(self, nodes: BoolArray) -> "Generation":
        """With discrete upwinding at these nodes."""
        if not nodes.any():
            return self
        self.forget_factors()
        return replace(self, upwinded=nodes)

    def forget_factors(self) -> None:
        """They are most of the memory, and are made again when they are needed."""
        vars(self).pop("solvers", None)

    def scaled(self, scheme: Scheme) -> Scheme:
        """One of the movements' schemes, under the `similarity`."""
        if not self.similarity:
            return scheme
        return scheme.similar(self.similarity * self.drift.displacements(self.distance))

    @cached_property
    def schemes(self) -> dict[int, Scheme]:
        """By the number of each compartment that moves."""
        upwinded = np.zeros(1, dtype=bool) if self.upwinded is None else self.upwinded
        return {
            row: self.scaled(transport.monotone if self.is_monotone else transport.scheme(upwinded))
            for row, transport in self.movements.items()
        }

    @cached_property
    def solvers(self) -> list[Resolvent]:
        """For each stage, V."""
        solvers = []
        reborn = np.eye(self.life.size)[self.life.stages[0].entry, :, None] * self.rebirth
        for stage, rows in zip(self.life.losing(reborn).stages, self.life.rows, strict=True):
            moving = [row for row in self.movements if rows.start <= row < rows.stop]
            schemes, within = [self.schemes[row] for row in moving], np.array(moving, dtype=int)
            solvers.append(Resolvent(schemes, within - rows.start, stage.matrix, stage.season))
        return solvers

    def offspring(self, newborn: FloatArray) -> FloatArray:
        """K times the `newborn`."""
        return self.lives(newborn).offspring

    def parents_worth(self, worth: FloatArray) -> FloatArray:
        """The transpose of K times a newborn's `worth`."""
        return np.asarray(self.values(worth)[0][0, self.life.stages[0].entry])

    def lives(self, newborn: FloatArray) -> "Lives":
        """What becomes of these `newborn`."""
        arrivals, numbers, densities = newborn, [], []
        for stage, solver in zip(self.life.stages, self.solvers, strict=True):
            load, steps = np.zeros((len(stage.losses), self.size)), []
            load[stage.entry] = arrivals
            for _ in range(stage.steps):
                steps.append(solver.solve(load))
                load = stage.pace * steps[-1][0]
            numbers.append(np.array([step[0] for step in steps]))
            densities.append(np.array([step[1] for step in steps]))
            arrivals = (stage.output * numbers[-1]).sum(axis=(0, 1))
            arrivals += stage.completion * load.sum(axis=0)
        reborn = self.rebirth * numbers[0][0, self.life.stages[0].entry]
        return Lives(numbers, densities, arrivals, self.placement.place(arrivals) + reborn)

    def values(self, worth: FloatArray) -> list[FloatArray]:
        """For each stage, (steps, compartments, nodes): what an individual will earn.

        That is the adjoint of `lives`, where each newborn has this `worth`.
        """
        onward = self.placement.worth(worth)
        values: list[FloatArray] = []
        for stage, solver in zip(self.life.stages[::-1], self.solvers[::-1], strict=True):
            rewards, steps = stage.output * onward, [stage.completion * onward]
            if stage is self.life.stages[0]:
                rewards[stage.entry] += self.rebirth * worth
            for _ in range(stage.steps):
                steps.insert(0, solver.solve_adjoint(rewards + stage.pace * steps[0]))
            values.insert(0, np.array(steps[:-1]))
            onward = steps[0][stage.entry]
        return values


@dataclass(frozen=True, eq=False)
class Lives:
    """The lives of one cohort.

    Attributes:
        numbers: for each stage, (steps, compartments, nodes): the time that is spent there, in s.
        densities: the same as a density, for the compartments that move.
        births: those that are earned at each node.
        offspring: those that are born at each.
    """

    numbers: Sequence[FloatArray]
    densities: Sequence[FloatArray]
    births: FloatArray
    offspring: FloatArray


@dataclass(frozen=True, eq=False)
class Eigenvectors:
    """A right and a left vector of K, followed through every stage. They give its derivatives."""

    generation: Generation
    newborn: FloatArray
    worth: FloatArray
    lives: Lives
    values: Sequence[FloatArray]

    @classmethod
    def of(cls, generation: Generation, newborn: FloatArray, worth: FloatArray) -> "Eigenvectors":
        lives, values = generation.lives(newborn), generation.values(worth)
        # A copy leaves the factors behind, which are most of the memory.
        return cls(replace(generation), newborn, worth, lives, values)

    @property
    def births(self) -> FloatArray:
        """At each node, the worth of the births that are earned there."""
        return self.generation.placement.worth(self.worth) * self.lives.births

    @property
    def time(self) -> FloatArray:
        """At each node, minus the derivative of worth K newborn by the growth rate."""
        pairs = zip(self.values, self.lives.numbers, strict=True)
        spent = np.concatenate([(values * numbers).sum(axis=0) for values, numbers in pairs])
        return np.asarray((self.generation.life.ageing * spent).sum(axis=0))

    def gains(self, life: LifeCycle) -> FloatArray:
        """At each node, a sum whose derivative by the `life` cycle is that of worth K newborn."""
        changes = zip(self.net_rewards(life), self.lives.numbers, strict=True)
        return np.asarray(sum((rewards * numbers).sum(axis=(0, 1)) for rewards, numbers in changes))

    @property
    def total(self) -> float:
        """worth K newborn."""
        return float(self.worth @ self.lives.offspring)

    def drift_loss(self, nodes: BoolArray) -> float:
        """The rate in 1/s at which movement takes the drifters that matter from these nodes."""
        generation, lost, held = replace(self.generation), 0.0, 1e-300
        for row, density, value, reward in self.movers():
            numbers = generation.schemes[row].numbers(density) * nodes * (row == 0)
            lost, held = lost + float(reward @ numbers), held + float(value @ numbers)
        return float(lost / held)

    def steepness_effect(self) -> float:
        """The derivative of log(worth K newborn) by the steepness, in m.

        It is how far upstream a generation moves the individuals that matter.
        """
        generation, change = replace(self.generation), 0.0
        steps, s = generation.drift.displacements(generation.distance), generation.steepness[0]
        for row, density, value, reward in self.movers():
            scheme = generation.schemes[row]
            change += scheme.stiffness.moment(density, value, steps)
            change += scheme.mass.moment(density, scheme.potential * value - reward, steps)
        step = 1e-6 / generation.distance.max()
        more, less = (generation.placement.tilted(s + k).worth(self.worth) for k in (step, -step))
        change += (more - less) @ self.lives.births / (2 * step)
        return change / self.total if self.total else 0.0

    def movers(self) -> Iterator[tuple[int, FloatArray, FloatArray, FloatArray]]:
        """For each step of each moving compartment: its number, density, value and net reward."""
        life = self.generation.life
        stages = zip(
            life.rows, self.lives.densities, self.values, self.net_rewards(life), strict=True
        )
        for rows, densities, values, rewards in stages:
            moving = [row for row in self.generation.movements if rows.start <= row < rows.stop]
            for step, place in np.ndindex(densities.shape[:2]):
                within = step, moving[place] - rows.start
                yield moving[place], densities[step, place], values[within], rewards[within]

    def net_rewards(self, life: LifeCycle) -> list[FloatArray]:
        """For each stage, the rate at which an individual adds to its worth, apart from moving."""
        entries = [k[0, stage.entry] for k, stage in zip(self.values, life.stages, strict=True)]
        onward = [*entries[1:], self.generation.placement.worth(self.worth)]
        rewards = list(map(_net_reward, life.stages, self.values, onward))
        entry = life.stages[0].entry
        rewards[0][0, entry] += self.generation.rebirth * (self.worth - self.values[0][0, entry])
        return rewards


def _net_reward(stage: Stage, values: FloatArray, onward: FloatArray) -> FloatArray:
    later = np.concatenate([values[1:], np.zeros_like(values[:1]) + stage.completion * onward])
    lost = [times(stage.matrix.swapaxes(0, 1), step) for step in values]
    return np.asarray(stage.output * onward + stage.pace * later - lost)
