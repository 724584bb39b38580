"""A rare population through one period of a regime, spell by spell, and the adjoint of that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from fem2d.metrics.next_generation import lifetime_values
from fem2d.models.model import Rates
from fem2d.operators.nodewise import Elimination, exponential, times, transposed
from fem2d.operators.placement import Placement
from fem2d.operators.resolvent import Resolvent
from fem2d.regimes.escape import escape_at
from fem2d.regimes.operators import PeriodicOperators, drying_rate
from fem2d.regimes.quadrats import Inundation
from fem2d.regimes.schedule import Schedule
from fem2d.text import DAY
from fem2d.transport.imex import Step, StepSize
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import Scheme
from hydraulics.errors import SolveError
from hydraulics.types import BoolArray, FloatArray

#: In one step, an individual has at most this many offspring, and this many losses from the bed.
_BIRTHS_IN_STEP, _LOSSES_IN_STEP = 0.2, 1.0
#: A step in which an individual has fewer births and losses than this is brief.
_BRIEF = 0.02
#: The share of its own mass that a node must keep beside upwinded ones.
_LEAST_MASS = 0.8
#: The eigenvalue solver takes at least this many steps at a time, and this share of a generation.
_STEPS_IN_CYCLE, _OF_GENERATION = 16, 0.05


class UnstableError(SolveError):
    """The pattern grows without any births, so that an implicit step means nothing."""


@dataclass(frozen=True, eq=False)
class Spell:
    """One spell's flow and rates.

    Attributes:
        flow_class: the number of its class of discharge.
        losses, fertility: V and the births' row of F, with the period's factor on births.
        implicit: the part of V that is in the factorisation, which `reference` names.
    """

    number: int
    length: float
    flow_class: int
    flow: Inundation
    rates: Rates
    losses: FloatArray
    fertility: FloatArray
    implicit: FloatArray
    reference: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Period:
    """States are (stages, quadrats): numbers, divided by exp(`steepness` times river distance).

    Attributes:
        births: a factor on them.
        halvings: how often the usual time step is halved.
        upwinded: the nodes of the whole mesh at which the monotone scheme is used.
        is_limited: whether it is used too wherever a flow's steady R_delta would need it.
        shared: each class's longest step and the longest spell, where species must keep time.
    """

    operators: PeriodicOperators
    births: float = 1.0
    steepness: float = 0.0
    halvings: int = 0
    upwinded: BoolArray | None = None
    is_limited: bool = False
    shared: tuple[FloatArray, float] | None = None

    def __len__(self) -> int:
        return len(self.schedule)

    @property
    def duration(self) -> float:
        return self.operators.river.regime.period

    @property
    def starts(self) -> FloatArray:
        """Of the spells, in s."""
        return self.schedule.starts

    @property
    def step_count(self) -> float:
        return max(self.schedule.step_count, 2 * len(self) * (self.schedule.tick is None))

    @property
    def highest_birth_rate(self) -> float:
        """In 1/s, at any place and time."""
        return float(self._paces[0].max())

    @property
    def repeats(self) -> int:
        """How many periods are worth taking at a time."""
        generations = self.duration * self.births * self.operators.birth_rate
        wanted = max(_STEPS_IN_CYCLE / self.step_count, _OF_GENERATION / max(generations, 1e-4))
        return int(np.ceil(min(wanted, max(100 * _STEPS_IN_CYCLE / self.step_count, 1))))

    @cached_property
    def schedule(self) -> Schedule:
        river, species = self.operators.river, self.operators.species
        if self.shared:
            return Schedule.of(
                river.regime, river.classes, species, self.shared[0], 0, self.shared[1]
            )
        daily, (born, lost) = self.operators.daily, self._paces
        spells = [daily.lengths[daily.classes == k] for k in range(len(born))]
        usual, longest = np.array([(np.median(each), each.max()) for each in spells]).T
        # Losses are implicit, so that a long step is safe, if less exact.
        steps = np.maximum(_LOSSES_IN_STEP / lost, usual / 8)
        steps = np.min([steps, _BIRTHS_IN_STEP / born, 2 * longest], axis=0)
        steps = DAY * 2 ** np.floor(np.log2(steps / DAY))
        return Schedule.of(river.regime, river.classes, species, steps, self.halvings)

    @cached_property
    def _paces(self) -> FloatArray:
        """(2, classes): the highest rate of births, and that of losses from the bed, in 1/s."""
        operators, found = self.operators, []
        peaks = {name: float(each.max()) for name, each in operators.daily.factors.items()}
        for k, flow in enumerate(operators.flows):
            losses, fertility = operators.matrices(operators.rates(k, peaks))
            born = self.births * fertility * self.placement(k).worth(np.ones(flow.areas.size))
            found.append((born.max(), np.einsum("iin->in", losses)[1:].max(initial=0)))
        return np.asarray(np.maximum(np.array(found).T, 1e-100))

    def step_sizes(self, number: int) -> list[StepSize]:
        """Of one spell. Only a record has so many brief steps that their cost matters."""
        pace = float(self._paces[:, self.schedule.classes[number]].max()) * 2.0**self.halvings
        brief = _BRIEF / pace if self.schedule.tick else 0.0
        return [StepSize(length, length < brief) for length in self.schedule.steps(number)]

    def flow_at(self, number: int) -> Inundation:
        return self.operators.river.flows[int(self.schedule.classes[number])]

    def spell(self, number: int) -> Spell:
        schedule, operators = self.schedule, self.operators
        own = int(schedule.classes[number])
        factors = {name: float(each[number]) for name, each in schedule.factors.items()}
        reference = {name: float(each[number]) for name, each in self._references.items()}

        def matrices(given: dict[str, float]) -> tuple[Rates, FloatArray, FloatArray]:
            rates = operators.rates(own, given)
            return rates, *operators.matrices(rates)

        key = tuple(reference.values())
        usual = operators.kept(("rates", own, key), lambda: (matrices(reference), self._size(own)))
        rates, losses, fertility = matrices(factors) if factors else usual
        length, flow = float(schedule.lengths[number]), operators.river.flows[own]
        births = self.births * fertility
        return Spell(number, length, own, flow, rates, losses, births, usual[1], key)

    def forward(
        self, number: int, state: FloatArray, steps: list[Step] | None = None
    ) -> FloatArray:
        """The state at a spell's end. The nodes' `steps` on the way are added to any list given."""
        spell = self.spell(number)
        state, placement = self.escaped(spell, state), self.placement(spell.flow_class)
        rest = spell.implicit - spell.losses if self._references else None

        def explicit(numbers: FloatArray) -> FloatArray:
            gains = np.zeros_like(numbers) if rest is None else times(rest, numbers)
            gains[self.operators.newborn] += placement.place(
                (spell.fertility * numbers).sum(axis=0)
            )
            return gains

        before = after = spell.flow.totals(state)
        for size in self.step_sizes(number):
            step = size.take(after, self.system(spell, size).solve_numbers, explicit)
            after = step.end
            if steps is not None:
                steps.append(step)
        return spell.flow.carried(state, before, after, self.staying(spell))

    def backward(
        self,
        number: int,
        values: FloatArray,
        steps: list[Step] | None = None,
        *,
        lifetime: bool = False,
    ) -> FloatArray:
        """What each individual is worth once a spell has begun, given that at its end.

        For its `lifetime` offspring, each of those is worth 1. `before_escape` takes the result
        back to the end of the spell before.
        """
        spell = self.spell(number)
        placement = self.placement(spell.flow_class)
        rest = transposed(spell.implicit - spell.losses) if self._references else None
        reward = spell.fertility * placement.worth(np.ones(spell.flow.size)) if lifetime else None

        def explicit(worth: FloatArray) -> FloatArray:
            gains = reward
            if gains is None:
                gains = spell.fertility * placement.worth(worth[self.operators.newborn])
            return gains if rest is None else gains + times(rest, worth)

        after = before = spell.flow.means(values)
        for size in self.step_sizes(number)[::-1]:
            step = size.take(before, self.system(spell, size).solve_adjoint, explicit)
            before = step.end
            if steps is not None:
                steps.insert(0, step)
        staying = self.staying(replace(spell, fertility=0 * spell.fertility) if lifetime else spell)
        return spell.flow.carried_back(values, after, before, staying)

    def escaped(self, spell: Spell, state: FloatArray) -> FloatArray:
        """The state once some of those on the ground that has just dried have reached the water."""
        escape = escape_at(self.operators, self.schedule, spell.number, self.steepness)
        return state if escape is None else escape.forward(state)

    def before_escape(self, number: int, values: FloatArray) -> FloatArray:
        """The adjoint of `escaped`."""
        escape = escape_at(self.operators, self.schedule, number, self.steepness)
        return values if escape is None else escape.backward(values)

    def staying(self, spell: Spell) -> FloatArray:
        """What becomes of those who spend the spell in their own quadrat; see `carried`."""
        flow, count = self.operators.flows[spell.flow_class], len(spell.losses) - 1
        rates = np.zeros((count + 1, count + 1, spell.flow.size + 1))
        rates[..., :-1] -= spell.losses
        rates[self.operators.newborn, :, :-1] += flow.placement.staying * spell.fertility
        for stage, transport in list(flow.movements.items())[1:]:
            rates[stage, stage, :-1] -= transport.upwind.stiffness.diagonal / transport.volumes
        rates[..., -1] = -drying_rate(spell.rates, "dry_mortality") * np.eye(count + 1)
        return exponential(spell.length * rates[1:, 1:])

    def placement(self, flow: int) -> Placement:
        own = self.operators.flows[flow].placement
        key = ("placement", flow, self.steepness)
        return self.operators.kept(key, lambda: (own.tilted(self.steepness), self._size(flow)))

    def schemes(self, flow: int) -> list[Scheme]:
        """Of the moving stages."""

        def made() -> tuple[list[Scheme], int]:
            own = self.operators.flows[flow]
            # SUPG is unstable in steps that are shorter than its own time scale.
            pace = 1 / min(float(self.operators.river.regime.durations.min()), DAY)
            distance, nodes = own.domain.river_distance, self.upwinded_nodes(flow)
            local = own.life.memoryless.losses
            losses = [
                Elimination(local, list(own.movements)).reduced[k, k]
                for k in range(len(own.movements))
            ]
            schemes = [
                _stable(each.tilted(self.steepness, distance).reacting(abs(loss) + pace), nodes)
                for each, loss in zip(own.movements.values(), losses, strict=True)
            ]
            return schemes, 8 * self._size(flow)

        return self.operators.kept(("schemes", flow, self._kind), made)

    def on(self, operators: PeriodicOperators) -> Self:
        """The same in another river or on another mesh, upwinded in the same places."""
        upwinded, old = self.upwinded, self.operators.river.library.mesh
        if upwinded is not None:
            upwinded = upwinded[KDTree(old.points).query(operators.river.library.mesh.points)[1]]
        return replace(self, operators=operators, upwinded=upwinded)

    def upwinded_nodes(self, flow: int) -> BoolArray:
        """Those of one flow's own mesh."""
        own = self.operators.flows[flow]
        nodes = np.zeros(own.areas.size, dtype=bool)
        if self.upwinded is not None:
            nodes |= own.domain.interpolation @ self.upwinded.astype(np.float64) > 0
        if self.is_limited and not own.rates["diffusion"].all():
            return np.ones_like(nodes)
        if self.is_limited:
            needed = lifetime_values(own.generation)[0].upwinded
            nodes |= False if needed is None else needed
        return nodes

    def system(self, spell: Spell, size: StepSize) -> Resolvent:
        """The factorisation for a step of this size."""

        def made() -> tuple[Resolvent, int]:
            moving = np.array(list(self.operators.flows[spell.flow_class].movements))
            shift = np.eye(len(spell.implicit))[..., None] * size.shift
            found = Resolvent(self.schemes(spell.flow_class), moving, spell.implicit + shift)
            if self.steepness and self.operators.river.settings.repeat and not found.is_stable:
                raise UnstableError("The pattern along the river is too steep.")
            return found, found.factors.size + self._size(spell.flow_class)

        key = ("system", spell.flow_class, size, spell.reference, self._kind)
        return self.operators.kept(key, made)

    def _size(self, flow: int) -> int:
        return 8 * self.operators.flows[flow].areas.size

    @cached_property
    def _kind(self) -> tuple[float, bytes | None, bool]:
        nodes = None if self.upwinded is None else np.packbits(self.upwinded).tobytes()
        return self.steepness, nodes, self.is_limited

    @cached_property
    def _references(self) -> dict[str, FloatArray]:
        return self.operators.implicit_factors(self.schedule)


def _stable(transport: Transport, upwinded: BoolArray) -> Scheme:
    """SUPG with local upwinding, widened where the blend would leave a node too little mass.

    A steady solve bears that, but steps through time would grow without bound.
    """
    least = _LEAST_MASS * transport.supg.mass.diagonal
    while (
        light := ((scheme := transport.scheme(upwinded)).mass.diagonal < least) & ~upwinded
    ).any():
        upwinded = upwinded | light
    return scheme
