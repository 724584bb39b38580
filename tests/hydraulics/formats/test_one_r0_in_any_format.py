import pytest
import solver_files as made
from channels import backwater, exact_r0, exact_washout, grid, species

from fem2d import compute_metrics, read_flow, write_flow

SUFFIXES = (".vtu", ".xdmf", ".cdg", ".nc", ".csv")


def r0(path):
    return compute_metrics(read_flow(path), species()).r0


@pytest.mark.parametrize("write", [made.selafin, made.hecras, made.ugrid])
def test_a_uniform_channel_from_each_solver(tmp_path, write):
    mesh = grid(800, 20, 160, 4) if write is made.selafin else made.quads(160, 4, 800, 20)
    path = write(tmp_path / "result", [(0, 1.0, 0.01)], mesh=mesh)
    assert r0(path) == pytest.approx(exact_r0(exact_washout(0.01)), rel=0.005)


def test_a_backwater_in_each_format_that_we_write(tmp_path):
    flow = backwater(4.0)
    for suffix in SUFFIXES:
        write_flow(flow, tmp_path / f"a{suffix}")
    found = [r0(tmp_path / f"a{suffix}") for suffix in SUFFIXES]
    assert found == pytest.approx([compute_metrics(flow, species()).r0] * len(found), rel=0.01)


def test_a_sheared_channel_on_nodes_and_on_cells(tmp_path):
    def step(y):
        depth = 0.3 + 0.7 * 4 * y * (20 - y) / 400
        return [(0, depth, 0.05 * depth ** (2 / 3))]

    points, cells = made.quads(50, 20, 200, 20)
    on_cells = made.ugrid(tmp_path / "a.nc", step(points[cells, 1].mean(axis=1)), (points, cells))
    mesh = grid(200, 20, 50, 20)
    on_nodes = made.selafin(tmp_path / "a.slf", step(mesh[0][:, 1]), mesh=mesh)
    assert r0(on_cells) == pytest.approx(r0(on_nodes), rel=0.01)
