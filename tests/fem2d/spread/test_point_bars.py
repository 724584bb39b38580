"""Jin, Lutscher and Pei's meandering river."""

from dataclasses import replace

import numpy as np
import pytest
from channels import exact_washout
from scipy.linalg import expm

import fem2d
from fem2d import InputError, PointBars

BASELINE = PointBars(
    area=1, velocity=1, diffusion=1, growth=-0.1, exchange=0.4, gap_length=1,
    bar_length=1, bar_area=1, bar_velocity=0.1, bar_diffusion=1, bar_growth=1,
)  # fmt: skip
#: The preprint's table 4.
CARVED = replace(
    BASELINE, scenario="constant-cross-section",
    area=2, exchange=0.5, growth=1, bar_growth=2, gap_length=5, gap_growth=-2,
)  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0.2884, 0.3071, 1.7244)),
        ({"bar_growth": 1.5}, (0.47997, 0.6033, 2.0037)),
        ({"exchange": 0.6}, (0.28781, 0.3054, 1.724)),
        ({"gap_length": 1.5}, (0.2387, 0.174, 1.6769)),
    ],
)
def test_growth_and_speeds_against_finite_volumes(changes, expected):
    river = replace(BASELINE, **changes)
    assert (river.growth_rate(), *river.spreading_speeds()) == pytest.approx(expected, rel=5e-4)


def test_the_critical_bar_area():
    assert BASELINE.critical_bar_area() == pytest.approx(0.185055, rel=2e-4)
    assert replace(BASELINE, growth=0.1).critical_bar_area() == 0
    assert replace(BASELINE, bar_growth=-1).critical_bar_area() == np.inf
    carved = replace(CARVED, gap_length=1, gap_growth=-1.8)
    critical = carved.critical_bar_area()
    smaller, larger = (replace(carved, bar_area=critical * k).growth_rate() for k in (0.99, 1.01))
    assert smaller < 0 < larger


def test_the_preprints_table_4_dies_out():
    assert CARVED.growth_rate() == pytest.approx(-0.676, abs=1e-3)
    assert np.isnan(CARVED.spreading_speeds()).all()


def period_matrix(river, growth):
    """Takes density and diffusive flux through one period, by the exact solutions."""
    carved = river.scenario == "constant-cross-section"
    area = river.area - carved * river.bar_area
    over_bar = river.bar_area * river.bar_velocity
    discharge = river.area * river.velocity + (not carved) * over_bar
    swap = river.exchange * area

    def line(section, flow, diffusion, net, leak=0.0):
        conductance = section * diffusion
        return np.array(
            [[0, 1 / conductance], [section * (growth - net) + leak, flow / conductance]]
        )

    pair = np.zeros((4, 4))
    pair[:2, :2] = line(area, discharge - over_bar, river.diffusion, river.growth, swap)
    pair[2:, 2:] = line(river.bar_area, over_bar, river.bar_diffusion, river.bar_growth, swap)
    pair[1, 2] = pair[3, 0] = -swap
    # From the density, the total flux and the bar's part of that.
    ends = expm(pair * river.bar_length) @ [[1, 0, 0], [0, 1, -1], [1, 0, 0], [0, 0, 1]]
    mismatch = ends[0] - ends[2]
    ends = ends @ np.vstack([np.eye(2), -mismatch[:2] / mismatch[2]])
    gap = line(river.area, discharge, river.gap_diffusion, river.gap_growth)
    return expm(gap * river.gap_length) @ [ends[0], ends[1] + ends[3]], discharge


@pytest.mark.parametrize("scenario", ["constant-main-channel", "constant-cross-section"])
@pytest.mark.parametrize("periods", [None, 1, 4])
def test_the_growth_rate_is_a_root_of_the_matching_conditions(scenario, periods):
    unlike = {"bar_area": 0.7, "bar_diffusion": 0.4, "gap_diffusion": 1.5, "gap_growth": -0.3}
    river = replace(CARVED, scenario=scenario, periods=periods, **unlike)

    def mismatch(growth):
        matrix, discharge = period_matrix(river, growth)
        if periods is None:
            return np.linalg.det(matrix - np.eye(2))
        return (np.linalg.matrix_power(matrix, periods) @ [1, discharge])[1]

    growth = river.growth_rate()
    above = np.sign([mismatch(each) for each in np.linspace(growth + 5e-4, 2, 50)])
    assert (above == -np.sign(mismatch(growth - 5e-4))).all()


@pytest.mark.parametrize("ends", [("no-flux", "free"), ("hostile", "hostile")])
@pytest.mark.parametrize("periods", [2, 400])
def test_bars_that_differ_in_nothing_make_a_uniform_river(ends, periods):
    alike = {"growth": 1, "gap_growth": 1, "bar_growth": 1, "bar_velocity": 1, "gap_length": 1}
    river = replace(CARVED, periods=periods, upstream=ends[0], downstream=ends[1], **alike)
    assert 1 - river.growth_rate() == pytest.approx(exact_washout(1, 2 * periods, 1, *ends), 1e-3)
    assert river.spreading_speeds() == pytest.approx((1, 3), rel=1e-3)


def test_sensitivities_change_one_parameter_at_a_time():
    table = BASELINE.sensitivities(0.5)
    assert table["bar_growth"]["upstream_speed"] == pytest.approx(0.6033, rel=5e-4)
    assert table["velocity"]["downstream_speed"] == pytest.approx(2.058, rel=5e-4)
    assert table["gap_length"]["growth_rate"] == pytest.approx(0.2387, rel=5e-4)
    assert table["area"]["critical_bar_area"] == pytest.approx(1.5 * 0.185055, rel=5e-4)
    both = replace(BASELINE, growth=-0.15).growth_rate()
    assert both < table["growth"]["growth_rate"] < 0.2884


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bar_length =", "bar_lenght =", "Did you mean 'bar_length'"),
        ('gap_length = "100 m"', "", "also need 'gap_length'"),
        ('"0.4 /day"', '"0.4 m"', "line 10: 'exchange'"),
        ("constant-main-channel", "constant-cross-section", "less than its area"),
        ('gap_length = "100 m"', "gap_length = 1\nperiods = 2.5", "whole number"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, message):
    text = fem2d.example("point_bars.toml").read_text(encoding="utf-8")
    (tmp_path / "bars.toml").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        fem2d.read_point_bars(tmp_path / "bars.toml")
