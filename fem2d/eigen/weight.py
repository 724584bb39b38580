"""Find the weight psi under which the transport operator is nearly symmetric.

For any psi, the weighted operator's symmetric part is diffusion plus the potential
v . grad psi - D |grad psi|^2. Its lowest eigenvalue is a lower bound on the true one, is concave
in psi, and reaches it at psi = log(right / left eigenvector) / 2. So psi is found by a concave
maximisation over well-conditioned symmetric problems, on any mesh and at any Péclet number.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fem2d.eigen.problem import Problem
from fem2d.transport import forms
from fem2d.transport.operator import Transport
from hydraulics.errors import SolveError
from hydraulics.fem.matrix import Factors
from hydraulics.types import FloatArray

_MAX_STEPS = 100
_MAX_HALVINGS = 12
#: Enough when the room left below the eigenvalue is this share of the loss by transport.
_CLOSE = 0.02


class _State:
    """The symmetric part at a level, with `shift` added to the loss, while positive definite.

    `response` is its answer to a source everywhere, and `barrier` the total of that. The barrier
    grows without bound near any eigenvalue, so lowering it raises them all, the lowest most.
    """

    def __init__(self, transport: Transport, level: float, shift: float, factors: Factors) -> None:
        self.transport, self.level, self.shift, self.factors = transport, level, shift, factors
        # This gives every node an equal say. By volume, thin banks would stall the search.
        source = np.sqrt(transport.volumes)
        self.response = factors.solve(source)
        self.barrier = float(self.response @ source)

    @cached_property
    def _iterates(self) -> tuple[FloatArray, FloatArray]:
        volumes = self.transport.volumes
        first = np.abs(self.factors.solve(volumes * np.abs(self.response)))
        return first, self.factors.solve(volumes * first)

    @cached_property
    def room(self) -> float:
        """About how much less loss would make it singular, erring low."""
        first, second = self._iterates
        felt = second > 1e-6 * second.max()
        return float(np.min(first[felt] / second[felt]))

    @cached_property
    def importance(self) -> FloatArray:
        squares = self.transport.volumes * self._iterates[1] ** 2
        return np.asarray(squares / squares.sum())


def find_weight(
    transport: Transport, problem: Problem, guess: float | None
) -> tuple[Transport, float]:
    """The transport under a good weight, and a level just below the answer.

    An interior-point method: Newton steps in psi, and between them steps in the level.
    """
    state = None if transport.weight is None or guess is None else _warm(transport, problem, guess)
    state = state or _cold(transport.weighted(None), problem)
    for _ in range(_MAX_STEPS):
        last = state
        state, whole_step = _reweight(state, problem)
        # Raising the level while psi is still far from its best would jam the search.
        felt = last.response > 1e-6 * last.response.max()
        centred = whole_step and (last.response < 1.3 * state.response)[felt].all()
        if not (centred or state is last):
            continue
        local_loss = np.sum(state.importance * problem.loss(state.level)) + state.shift
        if state.room < _CLOSE * (state.room - local_loss) or problem.at_pole(state.level):
            break
        state = _advance(state, problem)
    return state.transport, state.level


def bounds_from_below(transport: Transport, problem: Problem, level: float, margin: float) -> bool:
    """Whether the weight proves that the answer is less than this share below the level."""
    return _state(transport, problem, level - margin * problem.scale(level), 0.0) is not None


def _state(transport: Transport, problem: Problem, level: float, shift: float) -> _State | None:
    try:
        factors = transport.symmetric.factorise(problem.loss(level) + shift)
    except SolveError:
        return None
    definite = factors.first_faulty_pivot() is None
    return _State(transport, level, shift, factors) if definite else None


def _warm(transport: Transport, problem: Problem, guess: float) -> _State | None:
    for margin in (0.05, 0.3, 0.9):
        if state := _state(transport, problem, guess - margin * problem.scale(guess), 0.0):
            return state
    return None


def _cold(transport: Transport, problem: Problem) -> _State:
    """Start from the best multiple of the weight that would be exact in an even current."""
    even = _Step(transport, np.ones(transport.fixed.size)).best_response
    fastest = float(np.max(transport.domain.speed**2 / (4 * transport.diffusion)))
    for shift in (0.0, 1e-3 * fastest, 0.1 * fastest, 10 * fastest):
        best = None
        for share in 0.5 ** np.arange(16):
            state = _state(transport.weighted(share * even), problem, problem.start, shift)
            if best and state and state.room < best.room:
                break
            best = state or best
        if best:
            return best
    raise SolveError("The transport operator is unbounded below. Check the end conditions.")


def _reweight(state: _State, problem: Problem) -> tuple[_State, bool]:
    """A damped Newton step in psi, and whether it needed no damping."""
    assert state.transport.weight is not None
    step = _Step(state.transport, state.response)
    if step.gradient @ step.best_response < 1e-10 * state.barrier:
        return state, True
    direction = step.newton(state.factors)
    for halvings in range(_MAX_HALVINGS):
        transport = state.transport.weighted(state.transport.weight + direction / 2**halvings)
        trial = _state(transport, problem, state.level, state.shift)
        if trial and trial.barrier < state.barrier:
            return trial, halvings == 0
    return state, False


def _advance(state: _State, problem: Problem) -> _State:
    """Lower the shift, or else raise the level, by most of the room below the eigenvalue."""
    for halvings in range(_MAX_HALVINGS):
        drop = 0.8 * state.room / 2**halvings
        shift, level = max(state.shift - drop, 0.0), state.level
        if drop > state.shift:
            level = problem.reached(level, state.importance, drop - state.shift)
            if problem.has_pole:
                level = min(level, state.level / (1 + 9 / 2**halvings))
        if trial := _state(state.transport, problem, level, shift):
            return trial
    return state


class _Step:
    """Ways to change psi so as to raise the energy of a `response`."""

    def __init__(self, transport: Transport, response: FloatArray) -> None:
        elements = transport.domain.elements
        squares = response**2
        self._response = response
        # Row i holds the derivatives of node i's potential.
        self._slopes = -transport.advection.sparse
        self.gradient = self._slopes.T @ squares / 2
        conductance = transport.conductance * (elements.mean(squares) + 1e-14 * squares.max())
        stiffness = elements.assemble(forms.diffusion, {"conductance": conductance})
        self._stiffness = stiffness.sparse
        # psi is fixed only up to a constant.
        self._factors = stiffness.factorise(elements.graph.anchors(stiffness.diagonal))
        #: The best step if the response stayed as it is.
        self.best_response = self._factors.solve(self.gradient)

    def newton(self, symmetric: Factors) -> FloatArray:
        """The best step, to second order, as the response follows."""

        def hessian(step: FloatArray) -> FloatArray:
            reaction = self._response * symmetric.solve(self._response * (self._slopes @ step))
            return np.asarray(self._stiffness @ step + self._slopes.T @ reaction)

        shape = self._stiffness.shape
        direction, _ = cg(
            LinearOperator(shape, hessian, dtype=np.float64),
            self.gradient,
            M=LinearOperator(shape, self._factors.solve, dtype=np.float64),
            rtol=0.02,
            maxiter=20,
        )
        return np.asarray(direction)
