"""Lawson's flips, against Qhull."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from hydraulics.geometry.triangles import delaunay_flipped, signed_areas


def flat_triangles(seed):
    """Random points, joined as would suit them if they were stretched twenty times."""
    points = np.random.default_rng(seed).random((150, 2))
    return points, Delaunay(points * [20, 1]).simplices.astype(np.int64)


@pytest.mark.parametrize("seed", range(3))
def test_one_convex_group_becomes_the_delaunay_mesh(seed):
    points, flat = flat_triangles(seed)
    flipped = delaunay_flipped(points, flat, np.zeros(len(flat), dtype=int))
    assert set(map(frozenset, flipped)) == set(map(frozenset, Delaunay(points).simplices))
    assert signed_areas(points, flipped).min() > 0


def test_each_group_keeps_its_ground():
    points, flat = flat_triangles(0)
    groups = (4 * points[flat, 1].mean(axis=1)).astype(int)
    flipped = delaunay_flipped(points, flat, groups)
    assert set(map(frozenset, flipped)) != set(map(frozenset, flat))
    before, after = (np.bincount(groups, signed_areas(points, k)) for k in (flat, flipped))
    assert after == pytest.approx(before, rel=1e-12)
