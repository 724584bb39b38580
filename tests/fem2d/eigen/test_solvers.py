"""The eigenvalue solvers on small matrices, against dense linear algebra and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from fem2d.eigen.arnoldi import dominant, shift_invert
from fem2d.eigen.inverse_iteration import OUTCLASSED, by_block, principal
from fem2d.eigen.problem import Problem
from fem2d.transport.scheme import Scheme
from hydraulics.fem.matrix import EdgeMatrix, Graph


def chain(forward, backward, diagonal, volumes=1.0):
    """A tridiagonal scheme with these couplings, which enter negated."""
    size = len(diagonal)
    nodes = np.arange(size)
    graph = Graph(nodes[:, None] * 1.0, np.column_stack([nodes[:-1], nodes[1:]]))
    couplings = (-np.broadcast_to(each, size - 1) * 1.0 for each in (forward, backward))
    stiffness = EdgeMatrix(graph, np.asarray(diagonal, float), *couplings)
    return Scheme.lumped(stiffness, volumes * np.ones(size), np.zeros(1), np.zeros(size, bool))


def random_chain(seed, size=12):
    random = np.random.default_rng(seed)
    forward, backward = random.uniform(0.2, 1, (2, size - 1))
    diagonal = np.append(forward, 0) + np.append(0, backward) + random.uniform(0, 1, size) ** 4
    return chain(forward, backward, diagonal, random.uniform(0.5, 2, size))


def dense_mode(scheme, loss=0.0):
    matrix = scheme.matrix(np.atleast_1d(loss)).sparse.toarray()
    volumes = scheme.mass.diagonal[:, None]
    (values, left), right = np.linalg.eig(matrix / volumes), np.linalg.eig(matrix.T / volumes)
    vectors = [left[:, values.real.argmin()], right[1][:, right[0].real.argmin()]]
    return values.real.min(), *(np.abs(each) / np.abs(each).max() for each in vectors)


LINEAR = Problem.linear(np.zeros(1), 1e-6)


@pytest.mark.parametrize("solve", [shift_invert, principal])
@given(seed=st.integers(0, 10_000))
def test_a_linear_problem_has_the_dense_mode(solve, seed):
    scheme = random_chain(seed)
    eigenvalue, left, right = dense_mode(scheme)
    mode = solve(scheme, LINEAR)
    assert -LINEAR.quantity(mode.eigenvalue) == pytest.approx(eigenvalue, rel=1e-5)
    assert mode.left == pytest.approx(left, abs=2e-3)
    assert mode.right == pytest.approx(right, abs=2e-3)


@given(seed=st.integers(0, 10_000), guess=st.sampled_from([None, 1e-3, 1.0, 300.0]))
def test_a_problem_with_a_pole_has_the_dense_root_from_any_guess(seed, guess):
    scheme, random = random_chain(seed), np.random.default_rng(seed)
    loss, coupling, direct = random.uniform(0.1, 1, (3, 12))
    problem = Problem(
        lambda x, own: own[0] - own[1] / (own[2] + 1 / x),
        np.array([loss, coupling, direct.max() - direct]),
        start=0.05,
        origin=direct.max(),
        has_pole=True,
    )
    root = brentq(
        lambda r0: dense_mode(scheme, loss - coupling / (r0 - direct))[0], direct.max() + 1e-9, 20
    )
    mode = principal(scheme, problem, guess)
    assert mode.converged
    assert problem.quantity(mode.eigenvalue) == pytest.approx(root, rel=1e-5)


def test_a_toeplitz_matrix_whose_vectors_span_forty_decades():
    size, forward, backward = 40, 1.0, 0.01
    exact = 1.01 - 2 * np.sqrt(forward * backward) * np.cos(np.pi / (size + 1))
    mode = principal(chain(forward, backward, np.full(size, 1.01)), LINEAR)
    assert -LINEAR.quantity(mode.eigenvalue) == pytest.approx(exact, rel=1e-5)


def test_every_block_has_its_own_eigenvalue_unless_it_is_outclassed():
    shifts = np.array([0.01, 0.03, 0.2, 100 * OUTCLASSED])
    labels = np.repeat(np.arange(4), 30)
    scheme = chain(1.0, 1.0, 2 + shifts[labels]).diagonal_blocks(labels)
    modes = by_block(scheme, LINEAR, labels, None, 1e-3)
    exact = shifts + 2 - 2 * np.cos(np.pi / 31)
    assert modes.eigenvalues[:3] == pytest.approx(exact[:3], abs=3e-6)
    assert modes.converged.tolist() == [True, True, True, False]
    assert OUTCLASSED * exact[0] < modes.eigenvalues[3] <= exact[3]


def test_pivots_that_turn_early_do_not_hide_the_eigenvalue():
    """A positive coupling, as SUPG has, makes the first pivot 0 before the matrix is singular."""
    scheme = chain([-0.1, 0.1], [1e-4, 0.1], [1.0, 1.5, 3.0])
    nearest = np.linalg.eigvals(scheme.stiffness.sparse.toarray()).real.min()
    assert nearest > 1
    assert -LINEAR.quantity(principal(scheme, LINEAR, tolerance=1e-7).eigenvalue) == pytest.approx(
        nearest, rel=1e-9
    )


def test_arnoldi_restarts_for_a_crowded_spectrum_and_refuses_a_complex_one():
    values = np.linspace(0, 1, 3000)
    assert dominant(lambda vector: values * vector, np.ones(3000), 1e-6) is None
    found, vector = dominant(lambda vector: values * vector, np.ones(3000), 1e-6, restarts=40)
    assert (found, vector.argmax()) == (pytest.approx(1, abs=1e-6), 2999)
    assert dominant(lambda vector: vector + vector[::-1] * [1, -1], np.array([1.0, 0])) is None
