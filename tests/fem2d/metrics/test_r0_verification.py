"""R0, the washout rate and R_delta against closed forms and independent calculations."""

import numpy as np
import pytest
from channels import (
    RATES,
    channel,
    disguised,
    exact_r0,
    exact_washout,
    line_eigenvalue,
    line_metrics,
    node_areas,
    sheared,
    species,
    value_at,
)
from reference import RIVER2D, SHEARED, UNIFORM, X

from fem2d import Settings, compute_metrics, read_flow


def assert_honest(result, washout_rate):
    assert abs(result.r0 - exact_r0(washout_rate)) <= result.r0_error
    assert abs(result.washout_rate - washout_rate) <= result.washout_rate_error


def assert_facts(result, identity=0.01):
    """What holds for constant rates in any river."""
    areas, maps = node_areas(result.mesh), result.maps
    least = RATES["birth"] / (RATES["benthic_mortality"] + RATES["drift_entry"])
    assert least * (1 - 1e-12) <= result.r_delta.min <= result.r0 <= result.r_delta.max
    assert result.r_delta.max <= exact_r0(0.0) * (1 + 1e-12)
    assert result.r0 == pytest.approx(exact_r0(result.washout_rate))
    assert min(maps["next_generation"].min(), maps["elasticity"].min()) >= 0
    assert areas @ maps["next_generation"] == pytest.approx(1)
    assert areas @ maps["elasticity"] == pytest.approx(1)
    lifetime = areas @ (maps["r_delta"] * maps["next_generation"])
    assert lifetime == pytest.approx(result.r0, rel=identity)
    assert np.sign(result.growth_rate) == np.sign(result.r0 - 1)


@pytest.mark.parametrize("case", UNIFORM, ids=lambda case: "-".join(map(str, case[:3])))
def test_uniform_channel(case):
    speed, upstream, downstream, washout_rate, r0, r_delta = case
    settings = Settings(upstream=upstream, downstream=downstream)
    result = compute_metrics(channel(speed), species(), settings)
    assert (result.r0, result.washout_rate) == pytest.approx((r0, washout_rate), rel=0.005)
    along = value_at(result.mesh, result.maps["r_delta"], X, [10] * len(X))
    assert along == pytest.approx(r_delta, rel=0.005)
    assert_honest(result, exact_washout(speed, upstream=upstream, downstream=downstream))
    assert_facts(result)
    sink_by_outlet = r_delta[-3] > 1 > r_delta[-1]
    assert all(sink_by_outlet and "only sink is by the outlet" in k for k in result.warnings)


@pytest.mark.parametrize(
    ("speed", "length", "upstream"),
    [(0.002, 800, "hostile"), (0.6, 800, "hostile"), (3.0, 800, "no-flux"), (0.6, 8000, "no-flux")],
)
def test_a_channel_rotated_moved_and_shuffled(speed, length, upstream):
    flow = disguised(channel(speed, length=length))
    result = compute_metrics(flow, species(), Settings(upstream=upstream))
    washout_rate = exact_washout(speed, length, upstream=upstream)
    assert result.washout_rate == pytest.approx(washout_rate, rel=0.01)
    assert_honest(result, washout_rate)
    assert_facts(result)


def test_the_many_false_modes_of_a_long_jittered_channel_are_all_rejected():
    result = compute_metrics(channel(0.2, length=8000), species())
    assert result.washout_rate == pytest.approx(exact_washout(0.2, 8000), rel=2e-5)


@pytest.mark.parametrize(("peak", "washout_rate", "r0"), SHEARED)
def test_sheared_channel(peak, washout_rate, r0):
    result = compute_metrics(disguised(sheared(peak, across=60)), species())
    assert result.r0 == pytest.approx(r0, rel=0.01)
    assert result.washout_rate == pytest.approx(washout_rate, rel=0.02)
    assert_facts(result)


@pytest.mark.parametrize("case", RIVER2D, ids=lambda case: case[0])
def test_river2d_files(data, case):
    name, diffusion, _, _, wet_area, _, _, r0, r_delta_mean = case
    result = compute_metrics(read_flow(data / "river2d" / name), species(diffusion=diffusion))
    # The reference is rounded to three decimals.
    assert result.r0 == pytest.approx(r0, abs=0.003 * r0 + 0.0005)
    assert result.r_delta.mean == pytest.approx(r_delta_mean, abs=0.006 * r_delta_mean + 0.0005)
    assert result.wet_area == pytest.approx(wet_area, rel=1.5e-4)
    assert result.washout_rate_error <= 0.01 * result.washout_rate
    assert_facts(result)


def test_no_solved_river2d_file_fails(data):
    done = {case[0] for case in RIVER2D} | {"fort.cdg", "save.cdg"}
    others = [p for p in (data / "river2d").iterdir() if p.suffix.lower() == ".cdg"]
    others = [path for path in others if path.name not in done]
    assert others
    for path in others:
        # Some of these are not converged, and the mesh is not refined for the distribution.
        assert_facts(compute_metrics(read_flow(path), species(diffusion=1.0)), identity=0.02)


def test_the_line_calculation_matches_the_closed_form():
    assert line_eigenvalue(0.05, np.zeros(4000)) == pytest.approx(exact_washout(0.05), rel=1e-6)


@pytest.mark.parametrize("speed", [0.002, 0.02, 0.05, 0.6])
@pytest.mark.parametrize(
    "birth",
    [lambda x: np.where(abs(x - 350) < 50, 0.003, 0.0004), lambda x: 0.0002 + 0.0014 * x / 800],
    ids=["patch", "rising"],
)
def test_varying_birth_agrees_with_a_fine_line(speed, birth):
    r0, growth_rate = line_metrics(speed, birth)
    result = compute_metrics(channel(speed), species(birth=lambda habitat: birth(habitat.x)))
    assert result.r0 == pytest.approx(r0, rel=0.01)
    assert abs(result.r0 - r0) <= result.r0_error
    # Near R0 = 1 the growth rate is near 0, so it is held against the birth rate.
    assert result.growth_rate == pytest.approx(growth_rate, abs=0.01 * RATES["birth"])
    assert result.r_delta.min <= result.r0 <= result.r_delta.max
    assert result.r0 >= birth(np.linspace(0, 800, 99)).max() / 0.0041


def test_the_error_is_honest_on_a_mesh_that_is_far_too_coarse():
    flow = channel(0.002, spacing=200, across=1)
    result = compute_metrics(flow, species(), Settings(refine=False))
    assert len(result.mesh.points) == len(flow.points)
    assert_honest(result, exact_washout(0.002))
    assert "Switch refinement on" in " ".join(result.warnings)
