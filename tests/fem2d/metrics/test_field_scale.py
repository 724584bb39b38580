"""Rates of the size that real rivers have, on the example rivers and on a real one."""

import numpy as np
import pytest
from folders import FIELD_SCALE
from random_species import Case
from scipy.spatial import KDTree

from fem2d import Settings, compute_metrics, example, read_flow, read_species
from fem2d.metrics.compute import first_operators
from fem2d.metrics.iteration import plain_radius
from hydraulics import solve_flow
from hydraulics.wet.refinement import refine


def animal(name):
    return read_species(FIELD_SCALE / f"{name}.toml")


def by_brute_force(flow, species, inside, halvings):
    """R0 by plain SUPG on part of the river, refined evenly there, with no search or weight."""
    operators = first_operators(flow, species, Settings())
    domain = operators.domain
    for _ in range(halvings):
        domain = refine(domain, inside(*domain.elements.mean(domain.map_points.T)))[0]
    return plain_radius(operators.on(domain).generation.within(inside(*domain.map_points.T)))


@pytest.mark.parametrize("name", ["slack", "plankton", "even"])
def test_a_backwater_agrees_with_an_even_refinement(name):
    flow = read_flow(example("meander.vtu"))
    result = compute_metrics(flow, animal(name))
    x, y = result.refuge.x, result.refuge.y
    fine = by_brute_force(flow, animal(name), lambda e, n: np.hypot(e - x, n - y) < 8, 4)
    assert abs(result.r0 - fine) <= result.r0_error + 1e-4 * fine
    assert result.r0_error <= 0.01 * max(result.r0, 0.5)
    assert np.sign(result.growth_rate) == np.sign(result.r0 - 1)


@pytest.mark.parametrize(("name", "floor"), [("riffle", 0.05 / 0.32), ("fast", 0.048 / 0.05)])
def test_without_an_eddy_r0_stays_near_that_of_those_who_never_drift(name, floor):
    """Plain SUPG has false modes here, at 0.36 and 1.02. A current of v takes at least v^2 / 4D."""
    result = compute_metrics(read_flow(example("meander.vtu")), animal(name))
    assert floor < result.r0 < floor + 0.005
    assert result.r0_error <= 0.01 * max(result.r0, 0.5)
    assert result.verdict == "declines"


def test_an_eddy_that_the_weight_would_hide_turns_the_verdict(data):
    flow = read_flow(data / "river2d" / "Spin100gr.cdg")
    result = compute_metrics(flow, animal("fast"))
    # The eddy is long and thin, and a circle round it would take in the fast water's false modes.
    importance = -result.maps["elasticity_drift_mortality"]
    eddy = KDTree(result.mesh.points[importance > 1e-4 * importance.max()])
    fine = by_brute_force(
        flow, animal("fast"), lambda *xy: eddy.query(np.column_stack(xy))[0] < 2, 3
    )
    assert abs(result.r0 - fine) <= result.r0_error <= 0.01 * result.r0
    assert result.verdict == "persists"


def test_a_still_shelf_one_cell_wide_is_found_beside_a_fast_channel(data):
    """On the given mesh, its mode is smeared into the current and passes for a false one."""
    flow = read_flow(data / "river2d" / "SlaY.cdg")
    result = compute_metrics(flow, animal("slack"))
    x, y = result.refuge.x, result.refuge.y
    # Any patch gives a lower bound.
    fine = by_brute_force(
        flow, animal("slack"), lambda e, n: (abs(e - x) < 8) & (abs(n - y) < 2), 5
    )
    assert 2 < fine <= result.r0 + result.r0_error


def test_an_eddy_that_balancing_makes_within_one_cell_is_found():
    case, flow = Case.draw(62), read_flow(example("pool_riffle.vtu"))
    result = case.solve(flow)
    fine = by_brute_force(flow, case.species(), lambda e, n: np.hypot(e - 240.5, n + 4.7) < 2, 5)
    assert abs(result.r0 - fine) <= result.r0_error <= 0.01 * result.r0


def test_a_long_eddy_that_the_given_mesh_smears_is_found(data):
    case, flow = Case.draw(108), solve_flow(read_flow(data / "river2d" / "fort.cdg"))
    result = case.solve(flow)

    def beside_the_fast_water(east, north):
        return (np.hypot(east - 4975, north - 5100) < 35) & (east + 0.6 * (north - 5100) < 4988)

    fine = by_brute_force(flow, case.species(), beside_the_fast_water, 4)
    # Without the eddy, R0 is 7 % lower. The two agree to the tolerance, but not to `r0_error`.
    assert result.r0 == pytest.approx(fine, rel=0.01)
