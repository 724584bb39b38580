"""Find the weight psi under which the transport operator is nearly symmetric.

For any psi, the weighted operator's symmetric part is diffusion plus the potential
v . grad psi - D |grad psi|^2. Its lowest eigenvalue is a lower bound on the true one, is concave
in psi, and reaches it at psi = log(right / left eigenvector) / 2. So psi is found by a concave
maximisation over well-conditioned symmetric problems, on any mesh and at any Péclet number.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fem2d.eigen.problem import Problem
from fem2d.transport import forms
from fem2d.transport.operator import Transport
from hydraulics.errors import SolveError
from hydraulics.fem.matrix import Factors
from hydraulics.types import FloatArray

_MAX_STEPS = 120
_MAX_HALVINGS = 12
#: Enough when the lower and upper bounds are this close, against the loss by transport.
_DUALITY_GAP = 0.02
#: psi is near its best when a step shortens the longest lifetime by less than this factor.
_CENTRED = 1.25


@dataclass(frozen=True, eq=False)
class _State:
    """The symmetric part at a level, with `shift` added to the loss, while positive definite.

    `lifetime` is its response to a uniform source. It is large in each stretch's slowest water,
    so making its total small raises the eigenvalue everywhere, and most where that is lowest.
    """

    transport: Transport
    level: float
    shift: float
    factors: Factors
    lifetime: FloatArray

    @property
    def total(self) -> float:
        return float(self.lifetime @ self.transport.volumes)


def find_weight(
    transport: Transport, problem: Problem, guess: float | None
) -> tuple[Transport, float]:
    """The transport under a good weight, and a level just below the answer.

    An interior-point method: a Newton step in psi, then a step in the level, in turn.
    """
    state = None if transport.weight is None or guess is None else _warm(transport, problem, guess)
    state = state or _cold(transport.weighted(None), problem)
    for _ in range(_MAX_STEPS):
        step = _Step(state.transport, state.lifetime)
        squares = state.transport.volumes * state.lifetime**2
        local = np.sum(squares * (problem.loss(state.level) + state.shift))
        duality_gap = state.total + step.gradient @ step.best_response
        if duality_gap < _DUALITY_GAP * (state.total - local) or problem.at_pole(state.level):
            break
        last, state = state, _reweight(state, problem, step.newton(state.factors))
        # Raising the level while psi is still far from its best would jam the search.
        if last.lifetime.max() < _CENTRED * state.lifetime.max():
            state = _advance(state, problem)
    return state.transport, state.level


class _Step:
    """Ways to change psi so as to raise the energy of `lifetime`."""

    def __init__(self, transport: Transport, lifetime: FloatArray) -> None:
        elements = transport.domain.elements
        squares = lifetime**2
        self._lifetime = lifetime
        # Row i holds the derivatives of node i's potential.
        self._response = -transport.advection.sparse
        self.gradient = self._response.T @ squares / 2
        conductance = transport.conductance * (elements.mean(squares) + 1e-14 * squares.max())
        stiffness = elements.assemble(forms.diffusion, {"conductance": conductance})
        self._stiffness = stiffness.sparse
        # psi is fixed only up to a constant.
        self._factors = stiffness.factorise(elements.graph.anchors(stiffness.diagonal))
        #: The best step if `lifetime` stayed as it is.
        self.best_response = self._factors.solve(self.gradient)

    def newton(self, symmetric: Factors) -> FloatArray:
        """The best step, to second order, as `lifetime` follows."""

        def hessian(step: FloatArray) -> FloatArray:
            reaction = self._lifetime * symmetric.solve(self._lifetime * (self._response @ step))
            return np.asarray(self._stiffness @ step + self._response.T @ reaction)

        if not self.gradient @ self.best_response > 0:
            return np.zeros(self.gradient.size)
        shape = self._stiffness.shape
        direction, _ = cg(
            LinearOperator(shape, hessian, dtype=np.float64),
            self.gradient,
            M=LinearOperator(shape, self._factors.solve, dtype=np.float64),
            rtol=0.02,
            maxiter=20,
        )
        return np.asarray(direction)


def _state(transport: Transport, problem: Problem, level: float, shift: float) -> _State | None:
    try:
        factors = transport.symmetric.factorise(problem.loss(level) + shift)
    except SolveError:
        return None
    if factors.first_faulty_pivot() is not None:
        return None
    return _State(transport, level, shift, factors, factors.solve(transport.volumes))


def _warm(transport: Transport, problem: Problem, guess: float) -> _State | None:
    for margin in (0.02, 0.1, 0.3, 0.9):
        if state := _state(transport, problem, guess - margin * problem.scale(guess), 0.0):
            return state
    return None


def _cold(transport: Transport, problem: Problem) -> _State:
    """Start from the best multiple of the weight that would be exact in an even current."""
    even = _Step(transport, np.ones(transport.fixed.size)).best_response
    fastest = float(np.max(transport.domain.speed**2 / (4 * transport.diffusion)))
    for shift in (0.0, 1e-3 * fastest, 0.1 * fastest, 10 * fastest):
        best = None
        for share in 0.5 ** np.arange(12):
            state = _state(transport.weighted(share * even), problem, problem.start, shift)
            if best and state and state.lifetime.max() > best.lifetime.max():
                break
            best = state or best
        if best:
            return best
    raise SolveError("The transport operator is unbounded below. Check the end conditions.")


def _reweight(state: _State, problem: Problem, direction: FloatArray) -> _State:
    weight = 0.0 if state.transport.weight is None else state.transport.weight
    for halvings in range(_MAX_HALVINGS):
        transport = state.transport.weighted(weight + direction / 2**halvings)
        trial = _state(transport, problem, state.level, state.shift)
        if trial and trial.total < state.total:
            return trial
    return state


def _advance(state: _State, problem: Problem) -> _State:
    """Lower the shift, or else raise the level, by part of the room below the eigenvalue."""
    squares = state.transport.volumes * state.lifetime**2
    for halvings in range(_MAX_HALVINGS):
        drop = 0.75 / state.lifetime.max() / 2**halvings
        shift, level = max(state.shift - drop, 0.0), state.level
        if drop > state.shift:
            level = problem.reached(level, squares / squares.sum(), drop - state.shift)
            if problem.has_pole:
                level = min(level, state.level / (1 + 9 / 2**halvings))
        if trial := _state(state.transport, problem, level, shift):
            return trial
    return state
