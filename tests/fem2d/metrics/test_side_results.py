"""The numbers beside R0: their errors, their failures and their contradictions."""

import json
import logging
import math
from dataclasses import replace

import pytest
from channels import backwater, channel, disguised, patchy
from moving import BOTH, CRAWLS, FLIES, exact_endless, nymph, riffles
from typer.testing import CliRunner

from fem2d import Settings, compute_metrics, example
from fem2d.cli import app
from fem2d.metrics import compute, repeating, solve
from fem2d.metrics.persistence import Estimate
from fem2d.output.summary import numbers
from fem2d.output.words import describe
from fem2d.spectrum.steepness import Patterns
from hydraulics.errors import SolveError

REPEAT = Settings(repeat=True)
SIDE_RESULTS = (
    "growth_rate",
    "r0_river",
    "growth_rate_river",
    "upstream_speed",
    "downstream_speed",
)


def fail(*arguments):
    raise SolveError("The solver failed.")


@pytest.mark.parametrize("movement", [{}, CRAWLS, FLIES, BOTH])
def test_each_error_covers_the_closed_form_of_a_uniform_river(movement):
    river = disguised(channel(0.4, 0.5, length=60, width=10, spacing=4))
    result = compute_metrics(river, nymph(**movement), REPEAT)
    for name, exact in exact_endless(0.4, movement).items():
        error = getattr(result, f"{name}_error")
        assert abs(getattr(result, name) - exact) <= error < 0.05 * abs(exact), name


@pytest.mark.parametrize("movement", [CRAWLS, FLIES])
def test_each_error_covers_the_change_to_a_much_finer_mesh(movement):
    coarse = compute_metrics(riffles(spacing=4), nymph(**movement), REPEAT)
    fine = compute_metrics(riffles(width=1, spacing=0.25), nymph(**movement), REPEAT)
    for name in SIDE_RESULTS:
        errors = (getattr(result, f"{name}_error") for result in (coarse, fine))
        assert abs(getattr(coarse, name) - getattr(fine, name)) <= sum(errors), name


@pytest.mark.parametrize(
    ("owner", "method", "lost"),
    [
        (repeating._Curve, "speed", "upstream_speed"),
        (repeating._Curve, "level", "r0_river"),
        (solve, "_growth_rate", "growth_rate"),
    ],
)
def test_r0_and_the_map_outlast_a_side_result_that_fails(monkeypatch, owner, method, lost):
    whole = compute_metrics(riffles(spacing=4), nymph(**FLIES), REPEAT)
    monkeypatch.setattr(owner, method, fail)
    result = compute_metrics(riffles(spacing=4), nymph(**FLIES), REPEAT)
    assert (result.r0, result.r_delta) == (whole.r0, whole.r_delta)
    assert math.isnan(getattr(result, lost))
    assert "is not given" in " ".join(result.warnings)
    assert "nan" not in describe(result).split()
    assert numbers(result)[lost] is None


def test_where_r0_itself_is_lost_the_solver_says_so_and_blames_nobody_else(monkeypatch):
    monkeypatch.setattr(Patterns, "at", fail)
    with pytest.raises(SolveError, match="fem2d's solver found no mode for R0") as failure:
        compute_metrics(riffles(spacing=4), nymph(**BOTH), REPEAT)
    assert "unit" not in str(failure.value)


def test_a_growth_rate_of_the_wrong_sign_leaves_the_verdict_open(monkeypatch):
    assert compute_metrics(riffles(spacing=4), nymph(**FLIES), REPEAT).verdict == "persists"
    monkeypatch.setattr(solve, "_growth_rate", lambda *_: Estimate(-1e-7, 1e-9))
    result = compute_metrics(riffles(spacing=4), nymph(**FLIES), REPEAT)
    assert result.verdict == "undecided"
    assert result.growth_rate_error > 1e-7
    assert "disagree" in " ".join(result.warnings)


def test_an_r0_beyond_its_bounds_gets_an_error_that_covers_them(monkeypatch):
    honest = solve.solve_persistence
    monkeypatch.setattr(
        compute, "solve_persistence", lambda *given: replace(honest(*given), r0=99.0)
    )
    result = compute_metrics(backwater(8), patchy())
    assert result.r0 - result.r0_error <= result.r_delta.max
    assert "above every value of R_delta" in " ".join(result.warnings)


def test_a_whole_river_within_its_error_of_one_has_no_outcome():
    result = compute_metrics(riffles(spacing=4), nymph(), REPEAT)
    assert result.outcome == "carried downstream"
    doubtful = replace(result, r0_river_error=result.r0_river)
    assert (doubtful.verdict, doubtful.outcome) == ("declines", "undecided")
    assert "The population declines" in describe(doubtful)


def test_verbose_shows_the_solvers_steps_apart_from_the_result():
    command = ["metrics", str(example("channel.csv")), "--species", str(example("midge.toml"))]
    told, silent = (CliRunner().invoke(app, [*command, "--json", *k]) for k in (["--verbose"], []))
    assert "by the monotone scheme" in told.stderr
    assert "monotone" not in silent.stderr
    assert json.loads(told.stdout) == json.loads(silent.stdout)
    assert not logging.getLogger("fem2d").handlers
