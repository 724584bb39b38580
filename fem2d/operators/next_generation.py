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

    def __init__(self, generation: Generation, points: FloatArray, areas: FloatArray) -> None:
        super().__init__(np.float64, (generation.size, generation.size))
        weight = generation.movements[0].weight
        self.points, self.areas, self._generation = points, areas, generation
        self.weight = np.zeros(generation.size) if weight is None else weight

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
        self._domain, self._supg = operators.domain, operators.generation
        generation, values, ceiling = lifetime_values(self._supg)
        super().__init__(generation, operators.domain.map_points, operators.areas)
        # All that the limiter leaves out of bounds is rounding.
        self.r_delta = generation.parents_worth(np.ones(generation.size), values.clip(0, ceiling))

    def offspring(self, point: tuple[float, ...]) -> FloatArray:
        """Where the offspring of one individual born at this point are born, per m2."""
        parent, life = released_at(self._domain, point), self._supg.life
        numbers = plume(self._supg, life.entry * parent).clip(0)
        staying, moving = (
            self._supg.placement.place(self._supg.births(*each))
            for each in ((parent, 0 * numbers), (0 * parent, numbers))
        )
        if moving.any():
            # A plume needs more upwinding than R_delta does: keep the better total.
            moving *= max(parent @ self.r_delta - staying.sum(), 0.0) / moving.sum()
        return np.asarray((staying + moving) / self.areas)

    def greens_function(self, point: tuple[float, ...]) -> FloatArray:
        """How long a drifter that starts at this point spends drifting at each node, in s/m2."""
        released = np.zeros((len(self._supg.movements), self._supg.size))
        released[0] = released_at(self._domain, point)
        return np.asarray(plume(self._supg, released)[0].clip(0) / self.areas)


def lifetime_values(supg: Generation) -> tuple[Generation, FloatArray, float]:
    """A limited scheme, the offspring that each mover will earn by it, and the most possible."""
    life, ones = supg.life, np.ones(supg.size)
    rewards, deaths = life.fertility * supg.placement.worth(ones), life.losses.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ceiling = float(np.where(rewards > 0, rewards / deaths, 0.0).max())
    if (deaths < 0).any() or any((each.exit_rate < 0).any() for each in supg.movements):
        ceiling = np.inf

    def attempt(nodes: BoolArray) -> tuple[tuple[Generation, FloatArray, float], BoolArray]:
        generation = supg.limited_at(nodes)
        values = generation.values(ones)
        faults = negative(values) | (values > ceiling * (1 + ROUNDING)).any(axis=0)
        return (generation, values, ceiling), faults

    # SUPG overshoots beside a hostile end, even where it stays within the bounds.
    drift, graph = supg.movements[0], supg.schemes[0].graph
    beside = graph.grow(drift.fixed, 1) & drift.advective_nodes if drift.fixed.any() else None
    return limited(attempt, graph, None if beside is None else graph.grow(beside, 1))


def plume(supg: Generation, released: FloatArray) -> FloatArray:
    """The time that these movers spend at each node, by a limited scheme."""

    def attempt(nodes: BoolArray) -> tuple[FloatArray, BoolArray]:
        densities, numbers = supg.limited_at(nodes).occupancy(released)
        return numbers, negative(numbers) | negative(densities)

    return limited(attempt, supg.schemes[0].graph)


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
