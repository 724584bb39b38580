"""A life cycle as a chain of stages, at each place and apart from all movement.

A stage has compartments, such as the bed and the drift, whose numbers n follow

    dn/dt = -(L + pace) n,

and each individual yields arrivals in the next stage at the rate `output`. The last stage yields
the births, which arrive in the first. A stage with a duration is passed in several steps, each
left at the rate `pace`, so that its length has an Erlang distribution (the linear chain trick).
A model of animals with no age is a chain of one stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from fem2d.models.model import Model, Rates, StageMatrix
from fem2d.operators.nodewise import Elimination, inverted, plus_diagonal, times
from fem2d.text import YEAR
from hydraulics.errors import InputError
from hydraulics.types import BoolArray, FloatArray, IntArray

#: A growth rate is bisected between the hyperbolic sines of minus and plus this, times the pace.
_WIDEST_GROWTH = 230.0


@dataclass(frozen=True, eq=False)
class Stage:
    """The last axis of each array runs over the nodes, or has length 1.

    Attributes:
        losses: L, of shape (compartments, compartments, nodes), in 1/s.
        output: (compartments, nodes), in 1/s.
        entry: the compartment that arrivals start in.
        steps: how many there are.
        pace: the steps over the stage's mean duration, in 1/s; 0 for a stage with no set end.
        completion: the arrivals in the next stage from each individual that ends the last step.
        season: in s, how long the first compartment lasts, if that is limited.
    """

    losses: FloatArray
    output: FloatArray
    entry: int
    steps: int = 1
    pace: FloatArray = field(default_factory=lambda: np.zeros(1))
    completion: FloatArray = field(default_factory=lambda: np.zeros(1))
    season: FloatArray | None = None

    @property
    def matrix(self) -> FloatArray:
        """L + pace."""
        return plus_diagonal(self.losses, self.pace)

    def at(self, nodes: IntArray | BoolArray) -> "Stage":
        """At some of the nodes."""
        names = ("losses", "output", "pace", "completion")
        varying = {k: getattr(self, k)[..., nodes] for k in names if getattr(self, k).shape[-1] > 1}
        return replace(self, **varying)

    def lifetime_output(self) -> FloatArray:
        """What one arrival yields if nothing moves; infinite where the stage never ends."""
        matrix = self.matrix
        if self.season is not None:
            loss = Elimination(matrix, [0]).reduced[0, 0]
            ending = 1 / (self.season * exprel(-loss * self.season)) - loss
            matrix = plus_diagonal(matrix, np.eye(len(matrix), 1) * ending)
        inverse, ends = inverted(matrix)
        numbers = inverse[:, self.entry]
        total = (self.output * numbers).sum(axis=0)
        for _ in range(self.steps - 1):
            numbers = times(inverse, self.pace * numbers)
            total = total + (self.output * numbers).sum(axis=0)
        return np.where(ends, total + self.completion * self.pace * numbers.sum(axis=0), np.inf)


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """The chain. Its compartments are numbered through one stage after another.

    In a `yearly` life cycle the first compartment drifts within a year. The others' rates are for
    a year, and a `growth` is the relative gain in one. Otherwise it is in 1/s.
    """

    stages: Sequence[Stage]
    yearly: bool = False

    @classmethod
    def of(cls, model: Model, rates: Rates) -> "LifeCycle":
        """That of a `model` at these `rates`, which are in SI units."""
        losses, births = stacked(model.losses(rates), model.births(rates))
        newborn = model.stages.index(model.newborn_stage)
        if np.delete(births, newborn, axis=0).any():
            raise InputError(f"The model's births must all go to '{model.newborn_stage}'.")
        if not Elimination(losses, [0]).is_positive.all():
            raise InputError("A settled stage never ends somewhere: give it a mortality above 0.")
        season = rates.get("season") if model.yearly else None
        return cls([Stage(losses, births[newborn], newborn, season=season)], model.yearly)

    @cached_property
    def rows(self) -> list[slice]:
        """The compartments of each stage."""
        ends = np.cumsum([len(stage.losses) for stage in self.stages]).tolist()
        return [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]

    @property
    def size(self) -> int:
        """How many compartments there are."""
        return int(self.rows[-1].stop)

    @property
    def is_timed(self) -> bool:
        """Whether there is a duration, or a chain of stages, between a birth and the next."""
        return len(self.stages) > 1 or bool(self.stages[0].pace.any())

    @property
    def ageing(self) -> FloatArray:
        """(compartments, 1): 1 for those whose time counts towards a generation's."""
        return (np.arange(self.size) >= self.yearly)[:, None].astype(np.float64)

    @cached_property
    def pace(self) -> float:
        """The rate at which the life cycle turns: that of its slowest compartment's loss."""
        losses = np.abs(np.einsum("iin->in", self.memoryless.losses)).mean(axis=1)
        return 1.0 if self.yearly else float(losses.min())

    @cached_property
    def memoryless(self) -> Stage:
        """The whole chain as one stage, in which each duration has an exponential distribution."""
        nodes = max(np.broadcast(k.matrix, k.output, k.completion).shape[-1] for k in self.stages)
        losses, output = np.zeros((self.size, self.size, nodes)), np.zeros((self.size, nodes))
        for stage, rows in zip(self.stages, self.rows, strict=True):
            ending = stage.pace / stage.steps
            losses[rows.start + stage.entry] -= output
            losses[rows, rows] += plus_diagonal(stage.losses, ending)
            output = np.zeros_like(output)
            output[rows] = stage.output + stage.completion * ending
        return Stage(losses, output, self.stages[0].entry)

    def at(self, nodes: IntArray | BoolArray) -> "LifeCycle":
        """At some of the nodes."""
        return replace(self, stages=[stage.at(nodes) for stage in self.stages])

    def losing(self, further: FloatArray) -> "LifeCycle":
        """With a `further` loss of shape (compartments, nodes or 1), in 1/s."""
        pairs = zip(self.stages, self.rows, strict=True)
        stages = [replace(k, losses=plus_diagonal(k.losses, further[rows])) for k, rows in pairs]
        return replace(self, stages=stages)

    def washed_out(self, washout_rate: FloatArray | float) -> "LifeCycle":
        """With the first compartment losing this much more, in 1/s."""
        return self.losing(np.eye(self.size, 1) * washout_rate)

    def r0(self) -> FloatArray:
        """At each node, the offspring in a life if nothing moves; infinite if it never ends."""
        outputs = np.array(np.broadcast_arrays(*(k.lifetime_output() for k in self.stages)))
        return np.asarray(np.where(np.isinf(outputs).any(axis=0), np.inf, outputs).prod(axis=0))

    def growth(
        self, births: FloatArray | float = 1.0, ageing: FloatArray | None = None
    ) -> FloatArray:
        """At each node, the root of Lotka's equation, with this factor on `births`.

        It is the further loss of the compartments with `ageing` that brings R0 to 1.
        """
        pace = self.pace * (self.ageing if ageing is None else ageing)
        low, high = np.array([[-_WIDEST_GROWTH], [_WIDEST_GROWTH]])
        # Each halving gains a bit, and a number has 53.
        for _ in range(62):
            middle = (low + high) / 2
            with np.errstate(over="ignore", invalid="ignore"):
                declines = births * self.losing(pace * np.sinh(middle)).r0() < 1
            low, high = np.where(declines, low, middle), np.where(declines, middle, high)
        return np.where(high < _WIDEST_GROWTH, self.pace * np.sinh(high), np.inf)

    def per_second(self, growth: FloatArray | float) -> FloatArray:
        """The growth rate in 1/s."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log1p(np.maximum(growth, -1)) / YEAR if self.yearly else growth)


def net_losses(model: Model, rates: Rates) -> FloatArray:
    """V - F, of shape (stages, stages, nodes)."""
    losses, births = stacked(model.losses(rates), model.births(rates))
    return np.asarray(losses - births)


def stacked(*matrices: StageMatrix) -> FloatArray:
    """(matrices, stages, stages, nodes), where the last axis has length 1 if nothing varies."""
    entries = [np.atleast_1d(entry) for matrix in matrices for row in matrix for entry in row]
    count = len(matrices[0])
    whole = np.array(np.broadcast_arrays(*entries), dtype=np.float64)
    return whole.reshape(len(matrices), count, count, -1)
