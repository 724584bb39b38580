"""One generation on the mesh: the next-generation matrix, R_delta, and where offspring go."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fem2d.metrics.life import Life
from fem2d.transport.operator import Transport
from fem2d.transport.scheme import ROUNDING, Scheme, negative
from fem2d.transport.season import Season, drift_solver
from hydraulics.errors import InputError
from hydraulics.fem.matrix import Factors
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

MAX_DENSE_NODES = 5000


class NextGeneration(LinearOperator):  # type: ignore[misc]
    """F V^-1: entry [i, j] is the offspring born at node i of one individual born at node j.

    It acts on numbers of individuals. Divide those by `areas` for densities.

    Attributes:
        points: (nodes, dimension) map coordinates.
        areas: the area that each node stands for.
        r_delta: the column sums, all from one transposed solve.
    """

    def __init__(self, transport: Transport, life: Life, widths: FloatArray | float = 1.0) -> None:
        size = transport.fixed.size
        super().__init__(np.float64, (size, size))
        self.points = transport.domain.map_points
        self.areas = transport.domain.elements.node_areas * widths
        self._transport, self._life = transport.reacting(life.loss), life
        self._scheme, self._factors, earned = self._transport.limited(self._fates)
        self.r_delta: FloatArray = life.direct + life.entry * earned

    def dense(self) -> FloatArray:
        """The whole matrix, for a small mesh."""
        if self.shape[0] > MAX_DENSE_NODES:
            raise InputError(
                f"A dense matrix of {self.shape[0]:,} nodes is too large (the limit is "
                f"{MAX_DENSE_NODES:,}). Use the operator itself, or a coarser mesh."
            )
        return self._matmat(np.eye(self.shape[0]))

    def offspring(self, point: tuple[float, ...]) -> FloatArray:
        """Where the offspring of one individual born at this point are born, per area."""
        life, parent = self._life, released_at(self._transport.domain, point)
        drifted = life.fertility * self._drifted(life.entry * parent)
        if drifted.any():
            # A plume needs more of the upwind scheme than R_delta does: keep the better total.
            drifted *= parent @ (self.r_delta - life.direct) / drifted.sum()
        return np.asarray((life.direct * parent + drifted) / self.areas)

    def greens_function(self, point: tuple[float, ...]) -> FloatArray:
        """How long a drifter that starts at this point spends drifting at each node, per area."""
        return np.asarray(self._drifted(released_at(self._transport.domain, point)) / self.areas)

    def _drifted(self, released: FloatArray) -> FloatArray:
        def attempt(scheme: Scheme) -> tuple[FloatArray, BoolArray]:
            solver = drift_solver(scheme, self._life.loss, self._life.season)
            density = solver.solve(released, transposed=True)
            numbers = scheme.numbers(density)
            return numbers, negative(numbers) | negative(density)

        return np.maximum(self._transport.limited(attempt), 0.0)

    def _fates(
        self, scheme: Scheme
    ) -> tuple[tuple[Scheme, Factors | Season, FloatArray], BoolArray]:
        """The offspring that a drifter at each node will earn: at most what the best place pays."""
        life, size = self._life, self.shape[0]
        factors = drift_solver(scheme, life.loss, life.season)
        earned = factors.solve(scheme.mass.sparse @ np.broadcast_to(life.fertility, size))
        with np.errstate(divide="ignore", invalid="ignore"):
            ceiling = np.where(life.fertility > 0, life.fertility / life.loss, 0.0).max()
        if (self._transport.exit_rate < 0).any():
            ceiling = np.inf
        faults = negative(earned) | (earned > ceiling * (1 + ROUNDING))
        if scheme is self._transport.supg:
            # SUPG overshoots there, even where it stays within the bounds.
            faults |= self._transport.hostile_layer
        return (scheme, factors, np.clip(earned, 0.0, ceiling)), faults

    def _matmat(self, newborn: FloatArray) -> FloatArray:
        life = self._life
        density = self._factors.solve(life.entry[:, None] * newborn, transposed=True)
        drifters = self._scheme.numbers(density)
        return life.direct[:, None] * newborn + life.fertility[:, None] * drifters

    def _rmatmat(self, worth: FloatArray) -> FloatArray:
        life = self._life
        earned = self._factors.solve(self._scheme.mass.sparse @ (life.fertility[:, None] * worth))
        return life.direct[:, None] * worth + life.entry[:, None] * earned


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
