from dataclasses import replace

import numpy as np
import pytest
from channels import channel, disguised, grid, sheared
from solver_files import discharges, quads

from hydraulics import Flow, InputError
from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.boundaries.place import with_drawn_boundaries
from hydraulics.formats.result import Result


def found(flow):
    return with_open_boundaries(replace(flow, boundaries=()))


def summary(flow):
    lengths = (np.ptp(flow.points[each.edges], axis=1) for each in flow.boundaries)
    return [
        (b.name, round(np.hypot(*d.T).sum(), 6))
        for b, d in zip(flow.boundaries, lengths, strict=True)
    ]


ENDS = [("inflow", 20), ("outflow", 20)]


@pytest.mark.parametrize("speed", [1e-4, 0.02, 3.0])
@pytest.mark.parametrize("angle", [0, 0.7, 4.0])
def test_straight_channels_exactly(speed, angle):
    no_slip = channel(lambda x, y: speed * y * (20 - y) / 100, across=10)
    for flow in (channel(speed), sheared(speed), no_slip, channel(speed, length=5, jitter=0)):
        turned = with_open_boundaries(disguised(flow, angle))
        assert summary(turned) == ENDS
        assert discharges(turned) == pytest.approx(discharges(flow), rel=1e-6)


def test_still_water_and_named_boundaries_are_left_alone():
    for flow in (replace(channel(0.0), boundaries=()), channel(1.0)):
        assert with_open_boundaries(flow) is flow


def test_leaky_walls_are_not_openings():
    flow = channel(1.0)
    noise = np.random.default_rng(0).normal(0, 0.15, flow.unit_discharge.shape)
    assert summary(found(replace(flow, unit_discharge=flow.unit_discharge + noise))) == ENDS


def test_a_closed_basin_has_none():
    points, triangles = grid(50, 50, 20, 20, 0.2)
    (sx, sy), (cx, cy) = np.sin(points.T * np.pi / 50), np.cos(points.T * np.pi / 50)
    gyre = np.column_stack([sx * cy, -cx * sy]) + np.random.default_rng(0).normal(
        0, 1e-3, points.shape
    )
    assert found(Flow.from_velocity(points, triangles, 1.0, gyre)).boundaries == ()


def test_backflow_belongs_to_its_outlet():
    flow = found(channel(lambda x, y: 1 + (x / 800) * 0.15 * (y - 10), across=20))
    assert summary(flow) == ENDS


def test_ends_cut_at_a_slant():
    points, triangles = grid(400, 20, 80, 4)
    points[:, 0] += 5 * points[:, 1]
    assert discharges(found(Flow.from_velocity(points, triangles, 1.0, [1, 0]))) == pytest.approx(
        (20, 20)
    )


def test_a_brook_that_comes_straight_in():
    flow = channel(lambda x, y: y * (20 - y) / 100, jitter=0)
    x, y = flow.points.T
    brook = np.outer((y == 0) & (x == 400), [0, 0.03])
    flow = found(replace(flow, unit_discharge=flow.unit_discharge + brook))
    assert summary(flow) == [ENDS[0], ("inflow_2", 10), ENDS[1]]


@pytest.mark.parametrize("slope", [0.05, 0.1, 0.2, 0.3, 0.35, 0.5, 0.7, 1.0])
def test_stepped_walls_of_a_raster_are_not_openings(slope):
    points, cells = quads(50, 70, 100, 140)
    x, y = points[cells].mean(axis=1).T
    cells = cells[np.abs(y - slope * x - 20) < 12]
    discharge = np.tile([1, slope], (len(cells), 1))
    flow = found(Result(points, cells, np.ones(len(cells)), discharge, on_cells=True).to_flow())
    assert [each.name for each in flow.boundaries] == ["inflow", "outflow"]
    assert discharges(flow) == pytest.approx((24, 24), rel=0.1)


def test_drawn_boundaries_replace_their_own_kind():
    flow = channel(1.0, jitter=0)
    drawn = with_drawn_boundaries(flow, [(0, 10.4, -0.3, 0), (100, 20, 115, 20)], [])
    assert summary(drawn) == [("inflow", 10), ("inflow_2", 15), ("outflow", 20)]
    for inflows, message in (
        ([(5000, 0, 5000, 20)], "4200 m from the mesh's edge"),
        ([(0, 0, 0, 1)], "covers no edge"),
        ([(0, 0, 0, 20), (0, 5, 0, 15)], "overlap"),
    ):
        with pytest.raises(InputError, match=message):
            with_drawn_boundaries(flow, inflows, [])
