"""The eigenvalue solvers on small matrices, against dense linear algebra and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, eigvals
from scipy.sparse import csc_array

from fem2d.eigen.arnoldi import dominant
from fem2d.eigen.blocks import Blocks
from fem2d.eigen.convex import Point, least, least_of_formula, least_ratio
from fem2d.eigen.lanczos import ritz_pairs
from fem2d.eigen.perron import Pencil, perron_roots


def chain(forward, backward, diagonal):
    """Tridiagonal, with these couplings negated."""
    ones = np.ones(len(diagonal) - 1)
    return np.diag(diagonal) - np.diag(forward * ones, -1) - np.diag(backward * ones, 1)


def pencil(base, gain, labels=None, scale=0.0):
    labels = np.zeros(len(base), dtype=int) if labels is None else labels
    return Pencil(csc_array(base), csc_array(gain), labels, lambda _: np.zeros(len(base)), scale)


@given(seed=st.integers(0, 10_000), guess=st.sampled_from([1e-6, 1e-3, 1.0, 300.0]))
def test_a_pencil_has_the_dense_root_and_vectors_from_any_guess(seed, guess):
    random = np.random.default_rng(seed)
    forward, backward = random.uniform(0.2, 1, (2, 11))
    leaving = np.append(forward, 0) + np.append(0, backward) + random.uniform(0, 1, 12) ** 4
    base = chain(forward, backward, leaving)
    gain = random.uniform(0, 1, (12, 12)) ** 8
    found = perron_roots(pencil(base, gain), np.array([guess]), 1e-8)
    root = 1 / eigvals(gain, base).real.max()
    assert found.below[0] < root == pytest.approx(found.roots[0], rel=1e-6)
    for matrix, vector in ((base - root * gain, found.right), ((base - root * gain).T, found.left)):
        assert vector.min() > 0
        assert np.abs(matrix @ vector).max() < 1e-3 * vector.max()


@pytest.mark.parametrize("size", [40, 400])
def test_a_toeplitz_matrix_whose_vectors_span_a_decade_for_each_row(size):
    exact = 1.01 - 0.2 * np.cos(np.pi / (size + 1))
    matrices = pencil(chain(1.0, 0.01, np.full(size, 1.01)), np.eye(size))
    assert perron_roots(matrices, np.array([0.5]), 1e-6).roots[0] == pytest.approx(exact, rel=1e-5)


def test_each_block_has_its_own_root_which_may_be_below_zero():
    shifts = np.array([-0.3, -0.29, 0.2, 50])
    base = block_diag(*(chain(1.0, 1.0, np.full(30, 2 + shift)) for shift in shifts))
    matrices = pencil(base, np.eye(120), np.repeat(np.arange(4), 30), scale=0.1)
    exact = shifts + 2 - 2 * np.cos(np.pi / 31)
    errors = np.abs(perron_roots(matrices, np.zeros(4), 1e-7).roots - exact)
    assert (errors <= 1e-7 + 0.05 * (exact - exact[0])).all()


def test_a_search_ends_once_the_root_is_known_to_be_high_enough():
    matrices = pencil(chain(1.0, 1.0, np.full(30, 3.0)), np.eye(30))
    assert perron_roots(matrices, np.array([0.9]), 1e-7, enough=0.9).below[0] == 0.9


def test_lanczos_keeps_to_the_mode_that_it_starts_near_though_a_false_one_is_greater():
    random = np.random.default_rng(0)
    basis = np.eye(40) + 0.1 * random.normal(size=(40, 40))
    values = np.append([5.0, 2.0], random.uniform(-1, 1, 38))
    matrix = basis @ np.diag(values) @ np.linalg.inv(basis)
    start = np.array([basis[:, 1], np.linalg.inv(basis)[1]]) + 0.02 * random.normal(size=(2, 40))
    products, block = (matrix.__matmul__, matrix.T.__matmul__), Blocks(np.zeros(40, dtype=int))
    found = ritz_pairs(
        products, tuple(start), block, lambda r: 1e-9 * r, lambda *_: np.array([True])
    )
    assert abs(found.quotients[0] - 2) > 1e-3
    assert found.values[0] == pytest.approx(2, rel=1e-8)
    assert matrix @ found.right == pytest.approx(2 * found.right, abs=1e-3)


def test_lanczos_gives_an_earlier_pair_and_its_distance_if_the_last_is_not_possible():
    # The greater mode, (1, -1), has a weight of 0.2 in the start.
    matrix, start = np.array([[2.0, -1.0], [-1.0, 2.0]]), np.array([3.0, 1.0])
    products, block = (matrix.__matmul__, matrix.__matmul__), Blocks(np.zeros(2, dtype=int))

    def is_positive(right, left):
        return np.array([min(right.min(), left.min()) > 0])

    pairs = ritz_pairs(products, (start, start), block, lambda r: 1e-9 * r, is_positive)
    assert pairs.is_earlier[0]
    assert pairs.values[0] == pytest.approx(start @ matrix @ start / 10)
    assert pairs.values[0] + pairs.changes[0] == pytest.approx(3)


@pytest.mark.parametrize("start", [-3.0, 0.0, 4.0])
def test_the_least_of_a_convex_curve_takes_few_points(start):
    places = []

    def point(s):
        places.append(s)
        return Point(s, np.cosh(s - 1), np.sinh(s - 1))

    found = least(point, [point(start)], 1.0, lambda _: 1e-6)
    assert found.value == pytest.approx(1, abs=2e-6)
    assert len(places) <= 9
    assert least_of_formula(lambda s: np.cosh(s - 1), np.linspace(-9, 9, 8)).value == 1


@pytest.mark.parametrize("start", [0.01, 2.0, 500.0])
def test_the_slowest_front_is_fishers_though_the_curve_ends_at_a_wall(start):
    def growth(s):
        return Point(s, 8 + 2 * s**2 if s < 3 else np.inf, 4 * s)

    assert least_ratio(growth, start, 0.5, 1e-8).value == pytest.approx(2 * np.sqrt(8 * 2), 1e-7)


def test_arnoldi_restarts_for_a_crowded_spectrum_and_refuses_a_complex_one():
    values = np.linspace(0, 1, 3000)
    assert dominant(lambda vector: values * vector, np.ones(3000), 1e-6) is None
    found, vector = dominant(lambda vector: values * vector, np.ones(3000), 1e-6, restarts=40)
    assert (found, vector.argmax()) == (pytest.approx(1, abs=1e-6), 2999)
    assert dominant(lambda vector: vector + vector[::-1] * [1, -1], np.array([1.0, 0])) is None
