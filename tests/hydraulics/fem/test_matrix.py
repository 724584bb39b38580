"""Factors of block matrices, and the count of their work."""

import numpy as np
import pytest
from channels import grid

from hydraulics.fem import work
from hydraulics.fem.elements import Elements
from hydraulics.fem.matrix import EdgeMatrix, Factors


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
    solution = Factors.of_blocks(blocks, ~free).solve(load, transposed=transposed)
    assert solution[free] == pytest.approx(
        np.linalg.solve(dense.T if transposed else dense, load[free])
    )
    assert not solution[~free].any()


def test_work_is_counted_only_inside_its_budget():
    with work.budget(1e6):
        work.spend(work.FACTORISATION, 100_000)
        once = work.share_spent()
        with work.budget(1.0):
            work.spend(work.FACTORISATION, 100_000)
        assert work.share_spent() == once == pytest.approx(0.1, rel=0.05)
    assert work.share_spent() == 0
