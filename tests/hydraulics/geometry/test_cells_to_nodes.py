import numpy as np
import pytest
from channels import grid
from hypothesis import given
from hypothesis import strategies as st
from solver_files import faces_of, quads, volume

from hydraulics import InputError
from hydraulics.formats.result import Result
from hydraulics.geometry import polygons
from hydraulics.geometry.cells import discharge_from_faces
from hydraulics.geometry.triangles import label_pieces, signed_areas


def on_cells(points, cells, depth):
    return Result(points, cells, depth, np.outer(depth, [0.3, 0]), on_cells=True).to_flow()


@given(st.integers(0, 1000), st.booleans())
def test_volume_wet_area_and_speed_are_kept(seed, triangles):
    random = np.random.default_rng(seed)
    points, cells = grid(100, 20, 10, 6, 0.25, seed) if triangles else quads(10, 6)
    depth = random.uniform(1, 3, len(cells)) * (random.random(len(cells)) < 0.7)
    flow, areas = on_cells(points, cells, depth), polygons.areas(points, cells)
    wet = flow.depth[flow.triangles].max(axis=1) > 0
    assert volume(flow) == pytest.approx(areas @ depth)
    assert signed_areas(flow.points, flow.triangles)[wet].sum() == pytest.approx(
        areas[depth > 0].sum()
    )
    np.testing.assert_allclose(flow.velocity[flow.depth > 0, 0], 0.3, rtol=0.05)


def test_water_does_not_cross_a_diagonal_levee_one_cell_wide():
    points, cells = quads(6, 6, 60, 60)
    x, y = points[cells].mean(axis=1).T
    flow = on_cells(points, cells, 1.0 * (x != y))
    assert len(set(label_pieces(flow.triangles, len(flow.points))[flow.depth > 0])) == 2


def test_a_smooth_field_converges():
    def error(count):
        points, cells = quads(count, count, 1, 1)
        flow = on_cells(points, cells, 2 + np.cos(np.pi * points[cells].mean(axis=1)).prod(axis=1))
        return np.abs(flow.depth - 2 - np.cos(np.pi * flow.points).prod(axis=1)).max()

    assert error(16) / error(32) == pytest.approx(4, rel=0.05)


def test_long_cells_give_no_blunt_triangles_inside():
    points, cells = quads(4, 10)
    flow = on_cells(points, cells, np.ones(len(cells)))
    sides = np.sort(
        np.sum(
            (flow.points[flow.triangles] - flow.points[np.roll(flow.triangles, 1, 1)]) ** 2, axis=2
        )
    )
    assert np.sum(sides[:, 2] > sides[:, :2].sum(axis=1)) == 8  # one on each face of the banks


def test_concave_clockwise_and_padded_cells():
    points = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 0.2], [1, 0.2], [1, 3], [0, 3.0]])
    cells = np.array([range(8), [6, 3, 4, 5, 5, -1, -1, -1]])
    for flow in (
        on_cells(points, cells, np.array([1.0, 1.0])),
        Result(points, cells, np.ones(8), np.zeros((8, 2))).to_flow(),
    ):
        assert volume(flow) == pytest.approx(9)
        assert len(flow.free_edges) == 6


def test_overlapping_cells_are_refused():
    points, cells = quads(2, 1)
    with pytest.raises(InputError, match="cells overlap"):
        on_cells(points, cells[[0, 1, 1]], np.ones(3))


def test_uniform_discharge_is_recovered_from_faces():
    points, cells = grid(100, 20, 10, 4, 0.25)
    faces, left, right = faces_of(cells)
    across = (points[faces[:, 1]] - points[faces[:, 0]]) @ [-0.2, 0.7]
    sides = np.column_stack([left, np.where(right < 0, len(cells), right)])
    moments = discharge_from_faces(points, cells, faces, sides, across)
    np.testing.assert_allclose(moments, np.outer(signed_areas(points, cells), [0.7, 0.2]))
