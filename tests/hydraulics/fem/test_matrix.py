"""Factors of block matrices, and the count of their work."""

import numpy as np
import pytest
from channels import channel, grid
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from hydraulics.fem import work
from hydraulics.fem.elements import Elements
from hydraulics.fem.matrix import EdgeMatrix, Factors
from hydraulics.fem.substitution import Substitution
from hydraulics.geometry.triangles import label_pieces
from hydraulics.wet.refinement import refine
from hydraulics.wet.water import Water


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("transposed", [False, True])
def test_block_factors_solve_as_dense_algebra_does(count, transposed):
    graph, random = Elements(*grid(1, 1, 5, 4, jitter=0.2)).graph, np.random.default_rng(0)

    def block(is_diagonal):
        diagonal = random.random(graph.size) + 30 * is_diagonal
        return EdgeMatrix(graph, diagonal, *random.normal(size=(2, len(graph.edges))))

    blocks = [[block(i == j) for j in range(count)] for i in range(count)]
    free, load = random.random(count * graph.size) < 0.8, random.random(count * graph.size)
    dense = np.block([[each.sparse.toarray() for each in row] for row in blocks])[free][:, free]
    factors = Factors.of_blocks(blocks, ~free)
    expected = np.linalg.solve(dense.T if transposed else dense, load[free])
    # Factors that are used often change their method.
    for _ in range(30):
        solution = factors.solve(load, transposed=transposed)
        assert solution[free] == pytest.approx(expected, rel=1e-10)
        assert not solution[~free].any()
    assert factors.has_positive_pivots


@pytest.mark.parametrize("trans", ["N", "T"])
def test_substitution_follows_exchanged_rows_and_columns(trans):
    random = np.random.default_rng(1)
    dense, loads = random.normal(size=(9, 9)) * (random.random((9, 9)) < 0.6), random.random((9, 2))
    factors = splu(csc_array(dense))
    assert (factors.perm_r != factors.perm_c).any()
    expected = np.linalg.solve(dense.T if trans == "T" else dense, loads)
    substitution = Substitution(factors)
    assert substitution.solve(loads, trans) == pytest.approx(expected, rel=1e-10)
    # A long run the other way lets go of the copy for this one.
    substitution.solve(np.ones((9, 200)), "T" if trans == "N" else "N")
    assert substitution.solve(loads, trans) == pytest.approx(expected, rel=1e-10)


def test_the_last_nodes_to_be_eliminated_part_the_mesh_across_a_refined_strip():
    """A cut through the middle of the widest extent would run along the strip, past 257 nodes."""
    domain = Water(channel(0.1, length=10, width=8, spacing=1, jitter=0), 0.01).river()
    for level in range(5):
        x = domain.elements.mean(domain.map_points[:, 0])
        domain = refine(domain, abs(x - 5) < 2.0**-level)[0]
    graph = domain.elements.graph
    is_left = np.ones(graph.size, dtype=bool)
    is_left[graph.order[-60:]] = False
    pieces = label_pieces(graph.edges[is_left[graph.edges].all(axis=1)], graph.size)
    assert np.bincount(pieces).max() <= graph.size / 2


def test_work_is_counted_only_inside_its_budget():
    with work.budget(1e6):
        work.spend(work.FACTORISATION, 100_000)
        once = work.share_spent()
        with work.budget(1.0):
            work.spend(work.FACTORISATION, 100_000)
        assert work.share_spent() == once == pytest.approx(0.1, rel=0.05)
    assert work.share_spent() == 0
