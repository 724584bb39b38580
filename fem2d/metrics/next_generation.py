"""The next-generation matrix as users hold it, R_delta, and where one individual's offspring go."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fem2d.operators.assembly import Operators
from fem2d.operators.generation import Generation
from fem2d.transport.limiter import ROUNDING, limited, negative
from hydraulics.errors import InputError
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

MAX_DENSE_NODES = 5000


class NextGenerationMatrix(LinearOperator):  # type: ignore[misc]
    """F V^-1, under a weight: entry [i, j] is multiplied by exp(weight[j] - weight[i]).

    Without the weight, entry [i, j] is the offspring born at node i of one individual born at
    node j. The matrix acts on numbers of individuals. Divide those by `areas` for densities.

    Attributes:
        points: (nodes, dimension) map coordinates, in m.
        areas: the area that each node stands for, in m2.
        weight: the logarithm of each node's weight.
    """

    def __init__(self, generation: Generation) -> None:
        super().__init__(np.float64, (generation.size, generation.size))
        self.points, self.areas = generation.domain.map_points[generation.nodes], generation.areas
        self.weight, self._generation = np.zeros(generation.size), generation
        if generation.steepness.any():
            self.weight = generation.steepness * generation.distance

    def dense(self) -> FloatArray:
        """The whole matrix, for a small mesh."""
        if self.shape[0] > MAX_DENSE_NODES:
            raise InputError(
                f"A dense matrix of {self.shape[0]:,} nodes is too large (the limit is "
                f"{MAX_DENSE_NODES:,}). Use the operator itself, or a coarser mesh."
            )
        return np.asarray(self @ np.eye(self.shape[0]))

    def _matvec(self, newborn: FloatArray) -> FloatArray:
        return self._generation.offspring(newborn.ravel())

    def _rmatvec(self, worth: FloatArray) -> FloatArray:
        return self._generation.parents_worth(worth.ravel())


class NextGeneration(NextGenerationMatrix):
    """The plain form, on the whole of the flowing water, with the limiter.

    Attributes:
        r_delta: the column sums, all from one solve of the adjoint equation.
    """

    def __init__(self, operators: Operators) -> None:
        self._supg = operators.generation
        generation, values, ceiling = lifetime_values(self._supg)
        super().__init__(generation)
        # All that the limiter leaves out of bounds is rounding.
        values = generation.solvers[0].all_values(_rewards(generation), values.clip(0, ceiling))
        self.r_delta = values[generation.life.stages[0].entry] * (not operators.is_barren)
        generation.forget_factors()

    def offspring(self, point: tuple[float, ...]) -> FloatArray:
        """Where the offspring of one individual born at this point are born, per m2."""
        supg, parent = self._supg, released_at(self._supg.domain, point)
        stage = supg.life.stages[0]
        births = (stage.output * plume(supg, stage.entry, parent).clip(0)).sum(axis=0)
        offspring = supg.placement.place(births)
        # A plume needs more upwinding than R_delta does: keep the better total.
        return np.asarray(offspring * (parent @ self.r_delta) / (offspring.sum() or 1) / self.areas)

    def greens_function(self, point: tuple[float, ...]) -> FloatArray:
        """How long a drifter that starts at this point spends drifting at each node, in s/m2."""
        released = released_at(self._supg.domain, point)
        return np.asarray(plume(self._supg, 0, released)[0].clip(0) / self.areas)


def lifetime_values(supg: Generation) -> tuple[Generation, FloatArray, float]:
    """A limited scheme, the offspring that each mover will earn by it, and the most possible."""
    ones = np.ones(supg.size)
    rewards, deaths = (
        supg.solvers[0].moving_rewards(_rewards(supg)),
        supg.solvers[0].losses.sum(axis=0),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ceiling = float(np.where(rewards > 0, rewards / deaths, 0.0).max())
    if (deaths < 0).any() or (supg.drift.exit_rate < 0).any():
        ceiling = np.inf

    def attempt(nodes: BoolArray) -> tuple[tuple[Generation, FloatArray, float], BoolArray]:
        generation = supg.limited_at(nodes)
        values = generation.values(ones)[0][0, list(supg.movements)]
        faults = negative(values) | (values > ceiling * (1 + ROUNDING)).any(axis=0)
        return (generation, values, ceiling), faults

    # SUPG overshoots beside a hostile end, even where it stays within the bounds.
    drift, graph = supg.drift, supg.drift.graph
    beside = graph.grow(drift.fixed, 1) & (
        drift.elements.sum_to_nodes(np.where(drift.peclet > 1, 1.0, 0.0)) > 0
    )
    return limited(attempt, graph, graph.grow(beside, 1))


def _rewards(generation: Generation) -> FloatArray:
    """(compartments, nodes): the rate of births that are not lost, for a life of one stage."""
    (stage,) = generation.life.stages
    return stage.output * generation.placement.worth(np.ones(generation.size))


def plume(supg: Generation, compartment: int, released: FloatArray) -> FloatArray:
    """(compartments, nodes): the time in s that those `released` spend, by a limited scheme."""
    load = np.eye(len(supg.life.stages[0].losses))[compartment, :, None] * released

    def attempt(nodes: BoolArray) -> tuple[FloatArray, BoolArray]:
        numbers, densities, _ = supg.limited_at(nodes).solvers[0].solve(load)
        return numbers, negative(numbers[list(supg.movements)]) | negative(densities)

    return limited(attempt, supg.drift.graph)


def released_at(domain: Domain, point: tuple[float, ...]) -> FloatArray:
    """One individual at a point on the map, shared among the nodes round it."""
    place, points = np.asarray(point, dtype=np.float64)[: len(domain.origin)], domain.map_points
    if len(place) < len(domain.origin):
        raise InputError("The release point needs two coordinates, x and y.")
    shares = domain.elements.locate(place - domain.origin)
    if shares is None:
        nearest = points[np.argmin(np.linalg.norm(points - place, axis=1))]
        raise InputError(
            f"The release point {_text(place)} is not in the flowing water. "
            f"The nearest that is: {_text(nearest)}."
        )
    return shares


def _text(point: FloatArray) -> str:
    return "(" + ", ".join(f"{value:.2f}" for value in point) + ")"
