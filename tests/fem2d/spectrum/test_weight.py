"""The weight, against the closed form of a uniform channel and against a plain solution."""

import numpy as np
import pytest
from channels import backwater, channel, disguised, exact_washout

from fem2d.eigen.problem import Problem, condition_number
from fem2d.spectrum.principal import Patch, quick_solution, solve_plain, solve_weighted
from fem2d.spectrum.weight import bounds_from_below, find_weight
from fem2d.transport.drift import drift
from hydraulics.wet.water import Water


def washout_patch(flow, diffusion=0.24):
    transport = drift(Water(flow, 0.01).river(), np.array([diffusion]))
    return Patch.whole(transport, Problem.linear(np.zeros(1), transport.slowest_rate))


@pytest.mark.parametrize("speed", [0.05, 0.6, 3.0])
def test_the_weight_bounds_the_washout_rate_closely_from_below(speed):
    patch, exact = washout_patch(disguised(channel(speed, length=400))), exact_washout(speed, 400)
    weighted, bound = find_weight(patch.transport, patch.problem)
    assert 0.97 * exact < bound < exact
    assert bounds_from_below(weighted, patch.problem, 0.95 * exact)
    assert not bounds_from_below(weighted, patch.problem, 1.01 * exact)
    mode = solve_weighted(patch).mode
    assert condition_number(mode.left, mode.numbers) < 2


def test_the_search_ends_as_soon_as_it_has_shown_enough():
    patch = washout_patch(backwater(4))
    exact = quick_solution(patch).mode.eigenvalue
    assert find_weight(patch.transport, patch.problem)[1] == pytest.approx(exact, rel=0.2)
    assert find_weight(patch.transport, patch.problem, enough=exact / 100)[1] >= exact / 100


@pytest.mark.parametrize("length", [20, 400])
def test_a_mode_of_plain_supg_in_a_fast_current_is_known_to_be_false(length):
    """In the long channel it is ill conditioned. In the short one it loses less than v^2 / 4D."""
    assert solve_plain(washout_patch(channel(0.6, length=length), 0.05), None) is None
