"""Distance along the river."""

import numpy as np
import pytest
from channels import backwater, channel, confluence, disguised, grid

from fem2d import example, read_flow
from hydraulics.flow import Flow
from hydraulics.wet.water import Water


def river_of(flow):
    return Water(flow, 0.01).river()


def test_in_a_straight_channel_it_is_the_distance_from_the_inlet():
    river = river_of(disguised(channel(0.4, length=100), angle=0.7, origin=(0, 0)))
    along = river.map_points @ [np.cos(0.7), np.sin(0.7)]
    assert river.river_distance == pytest.approx(along, abs=1e-6)


def test_round_a_half_circle_it_is_near_the_length_of_the_centreline():
    flat, triangles = grid(np.pi, 10, 80, 5)
    angle, radius = flat[:, 0], 55 - flat[:, 1]
    points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    velocity = 0.3 * np.column_stack([-np.sin(angle), np.cos(angle)])
    river = river_of(Flow.from_velocity(points, triangles, np.ones(len(points)), velocity))
    turned = np.abs(np.arctan2(*river.map_points.T[::-1]))
    assert river.river_distance == pytest.approx(50 * turned, abs=0.01 * 50 * np.pi)


def test_a_bay_lies_at_the_distance_of_the_river_beside_it():
    river = river_of(backwater())
    assert river.river_distance.max() == pytest.approx(200, rel=0.02)
    bay = river.map_points[:, 1] > 25
    assert np.abs(river.river_distance[bay] - 100).max() < 20


def test_both_arms_round_an_island_meet_at_one_distance():
    river = river_of(read_flow(example("island.vtu")))
    slopes = np.linalg.norm(river.elements.gradient(river.river_distance), axis=0)
    assert np.quantile(slopes, [0.05, 0.95]) == pytest.approx(1, abs=0.2)


def test_a_tributary_starts_as_far_above_the_outlet_as_it_is():
    """To within a quarter of the arms' width, since the lines bend where they meet."""
    river = river_of(confluence())
    assert river.river_distance == pytest.approx(river.map_points[:, 0], abs=2.25)
