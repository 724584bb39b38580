from dataclasses import replace

import numpy as np
import pytest
from channels import backwater, channel, disguised, ends, grid
from hypothesis import given
from hypothesis import strategies as st
from reference import RIVER2D

from hydraulics import Boundary, Flow, InputError, read_flow
from hydraulics.geometry.triangles import free_edges, label_pieces, signed_areas
from hydraulics.wet.audit import audit
from hydraulics.wet.refinement import refine
from hydraulics.wet.shoreline import cut_at_contour
from hydraulics.wet.water import Water


def imbalance(domain):
    elements = domain.elements
    leaving = domain.openings.sum_to_nodes(domain.outflow, elements.node_count)
    return np.abs(elements.weak_inflow(domain.cell_discharge) - leaving).max()


def test_a_plane_bank_is_cut_at_the_contour():
    flow = channel(0.1, lambda x, y: (12.4 - y) / 10, length=50, jitter=0)
    assert Water(flow, 0.01).flowing_area == pytest.approx(50 * 12.3, rel=1e-12)


def test_the_area_round_an_island_converges():
    def error(spacing):
        flow = channel(0.1, lambda x, y: np.hypot(x - 25, y - 10) / 6 - 0.99, 50, spacing=spacing)
        return abs(Water(flow, 0.01).flowing_area - (1000 - np.pi * 36))

    assert error(0.5) < min(error(2) / 6, 0.3)


@given(st.integers(0, 10_000), st.sampled_from([0.0, 1e-9, 0.3]))
def test_any_cut_is_conforming_without_slivers_and_keeps_the_pieces(seed, offset):
    points, triangles = grid(10, 10, 10, 10, jitter=0.2, seed=seed)
    excess = np.random.default_rng(seed).choice([-1, 0, 1e-7, 1, 1], len(points)) - offset
    cut = cut_at_contour(points, triangles, excess)
    moved = cut.interpolation @ points
    assert signed_areas(moved, cut.triangles).min() > 1e-4 * signed_areas(points, triangles).min()
    rim = free_edges(cut.triangles)
    assert sorted(rim[:, 0]) == sorted(rim[:, 1])
    edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    wet = excess > 0
    before = label_pieces(edges[wet[edges].all(axis=1)], len(points))[wet]
    after = label_pieces(cut.triangles, len(moved))[: len(points)][wet]
    assert len(set(zip(before, after, strict=True))) == len(set(before)) == len(set(after))


def with_pool():
    def depth(x, y):
        return np.maximum((10 - y) / 4, 0.51 - np.maximum(abs(x - 50), abs(y - 16)) / 5)

    return channel(lambda x, y: 0.2 * (y < 10), depth, length=100, spacing=0.5, jitter=0)


def test_a_pool_is_set_apart():
    report = audit(with_pool())
    assert report.wet_area == pytest.approx(100 * 9.96, rel=1e-3)
    (pool,) = report.pools
    assert (pool.x, pool.y, pool.area) == pytest.approx((50, 16, 25), rel=0.03)


def test_spurious_convergence_is_projected_away():
    flow = channel(0.2, length=100, spacing=2)
    x, y = flow.points.T
    sink = 0.05 * np.column_stack([np.sin(np.pi * x / 50), 0 * y])
    domain = Water(replace(flow, unit_discharge=flow.unit_discharge + sink), 0.01).river()
    assert imbalance(domain) < 1e-12
    assert np.abs(domain.cell_discharge - [[0.2], [0.0]]).max() < 0.004
    assert domain.discharge_correction == pytest.approx(np.sqrt(0.05**2 / (0.08 + 0.05**2)), 0.02)


def test_several_inflows_and_outflows_keep_their_shares():
    flow = channel(lambda x, y: 0.1 + 0.01 * y, length=100, spacing=2)
    parts = []
    for end in flow.boundaries:
        left = flow.points[end.edges, 1].mean(axis=1) > 10
        parts += [Boundary(f"{end.name}_{k}", end.kind, end.edges[left == k]) for k in (0, 1)]
    domain = Water(replace(flow, boundaries=tuple(parts)), 0.01).river()
    through = np.bincount(domain.openings.boundary, domain.outflow.sum(axis=1))
    split = np.sort(flow.points[flow.points[:, 0] == 0, 1])[5]
    right = 0.1 * split + 0.005 * split**2
    assert through[:2] == pytest.approx([-right, right - 4])
    assert through.sum() == pytest.approx(0, abs=1e-12)


def test_refinement_keeps_area_discharge_and_linear_fields():
    flow = disguised(backwater(4))
    domain = Water(flow, 0.01).river()
    area, inflow = domain.area, domain.outflow[domain.openings.upstream].sum()
    for seed in range(3):
        marked = np.random.default_rng(seed).random(len(domain.elements.cells)) < 0.2
        domain = refine(domain, marked)[0]
    elements = domain.elements
    assert signed_areas(elements.points, elements.cells).min() > 0
    assert domain.area == pytest.approx(area, rel=1e-10)
    assert domain.outflow[domain.openings.upstream].sum() == pytest.approx(inflow)
    assert elements.node_count - len(elements.graph.edges) + len(elements.cells) == 1
    assert domain.interpolation @ flow.points == pytest.approx(domain.map_points, abs=1e-6)
    assert imbalance(domain) < 1e-10


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (channel(0.1, depth=0.001, length=20), "all dry"),
        (channel(0.1, depth=lambda x, y: abs(x - 25) / 10 - 0.5, length=50), "inflow to an out"),
        (replace(channel(0.0, length=20), boundaries=()), "not solved"),
    ],
)
def test_a_flow_without_flowing_water_is_refused(flow, words):
    with pytest.raises(InputError, match=words):
        Water(flow, 0.01).river()


def test_the_audit_warns_of_imbalance_and_impossible_speeds():
    points, triangles = grid(100, 20, 20, 4)
    speed = 1 + points[:, 0] / 500
    speed[30] = 40
    inflow, outflow = ends(points, triangles)
    flow = Flow.from_velocity(
        points,
        triangles,
        1.0,
        np.column_stack([speed, 0 * speed]),
        boundaries=(replace(inflow, discharge=30.0), outflow),
    )
    report = audit(flow)
    assert (report.inflow, report.outflow, report.max_speed) == pytest.approx((20, 24, 40))
    text = " ".join(report.warnings)
    assert all(words in text for words in ("balance by 20%", "declares 30", "up to 40 m/s"))
    assert audit(channel(1.0, length=50)).warnings == ()


@pytest.mark.parametrize("case", RIVER2D, ids=lambda case: case[0])
def test_real_files_have_the_reference_counts_area_and_discharge(data, case):
    name, _, nodes, cells, wet_area, inflow, outflow, *_ = case
    report = audit(read_flow(data / "river2d" / name))
    assert (report.nodes, report.cells, report.warnings) == (nodes, cells, ())
    assert report.wet_area == pytest.approx(wet_area, rel=0.01)
    assert (report.inflow, report.outflow) == pytest.approx((inflow, outflow), rel=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ATest0.cdg", "out of balance"),
        ("PemzaOut 4500 H с запрудой.CDG", "Impossible speeds"),  # noqa: RUF001
        ("fort.cdg", "not solved"),
    ],
)
def test_faulty_real_files_get_their_warning(data, name, words):
    assert words in " ".join(audit(read_flow(data / "river2d" / name)).warnings)
