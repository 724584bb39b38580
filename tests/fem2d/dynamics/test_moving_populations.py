"""Simulations of animals that crawl and fly, and of reaches that repeat."""

from dataclasses import replace

import numpy as np
import pytest
from folders import FIELD_SCALE
from life_cycles import mussel
from moving import BOTH, CRAWLS, DAY, FLIES, exact_endless, exact_growth, nymph

from fem2d import (
    Channel,
    InputError,
    Settings,
    compute_metrics,
    example,
    read_flow,
    read_species,
    simulate,
    solve_equilibrium,
)

UNREFINED, REPEAT = Settings(refine=False), Settings(repeat=True, refine=False)


def growth_of(run):
    total = run.totals["benthic"]
    return np.log(total[-1] / total[-2]) / (run.times[-1] - run.times[-2])


@pytest.mark.parametrize("movement", [CRAWLS, FLIES])
def test_a_rare_population_grows_at_the_growth_rate(movement):
    river, animal = Channel.uniform(100, 0.4), nymph(**movement, birth="0.1 /day")
    run = simulate(river, animal, 300 * DAY, UNREFINED, density=1.0, frames=10)
    assert growth_of(run) == pytest.approx(compute_metrics(river, animal).growth_rate, rel=0.01)
    assert run.budget_error < 1e-6


def test_nothing_is_washed_out_of_a_reach_that_repeats():
    run = simulate(
        Channel.uniform(300, 0.4), nymph(**BOTH), 100 * DAY, REPEAT, release=20, frames=5
    )
    assert growth_of(run) == pytest.approx(exact_endless(0.4, BOTH)["growth_rate_river"], rel=1e-3)
    assert abs(run.budget["washout"][-1]) < 1e-8 * run.budget["births"][-1]


def test_the_centre_of_a_release_moves_as_the_dispersion_relation_says():
    movement = {**CRAWLS, "flight_upstream": 20.0, "flight_spread": 15.0}
    run = simulate(
        Channel.uniform(500, 0.4), nymph(**movement), 60 * DAY, UNREFINED, release=350, frames=2
    )
    x = run.mesh.distance
    centres = [np.trapezoid(x * k, x) / np.trapezoid(k, x) for k in run.densities["benthic"][1:]]
    slope = (exact_growth(1e-4, 0.4, movement) - exact_growth(-1e-4, 0.4, movement)) / 2e-4
    assert np.diff(centres)[0] == pytest.approx(-slope * 30 * DAY, rel=0.01)


def test_an_endless_river_fills_to_the_equilibrium_of_a_pond():
    animal = nymph(**FLIES, capacity="100 /m^2")
    pond = solve_equilibrium(Channel.uniform(10, 0), nymph(capacity="100 /m^2"))
    river = solve_equilibrium(Channel.uniform(300, 0.4), animal, REPEAT)
    assert river.densities["benthic"] == pytest.approx(pond.densities["benthic"][0], rel=1e-6)


def test_a_population_that_is_only_restocked_from_upstream_gets_a_warning():
    animal = nymph(crawling=2 / DAY, capacity="100 /m^2")
    result = solve_equilibrium(Channel.uniform(100, 0.4), animal, REPEAT)
    assert result.totals["benthic"] > 0
    assert any("a real river would empty" in each for each in result.warnings)


def test_mussels_lose_no_larvae_where_the_reach_repeats():
    run = simulate(Channel.uniform(500, 0.3), mussel(), "3 years", REPEAT, density=1.0)
    pond = simulate(Channel.uniform(500, 0), mussel(), "3 years", density=1.0)
    for stage, totals in pond.totals.items():
        assert run.totals[stage] == pytest.approx(totals, rel=1e-6)


@pytest.mark.parametrize("repeat", [False, True])
def test_a_field_scale_species_settles_at_its_equilibrium_in_a_real_bend(repeat):
    moves = {"crawling": 5 / DAY, "flight_upstream": 10.0, "flight_spread": 30.0}
    animal = replace(read_species(FIELD_SCALE / "even.toml"), **moves, capacity="100 /m^2")
    river, settings = read_flow(example("meander.vtu")), Settings(repeat=repeat, refine=False)
    end = solve_equilibrium(river, animal, settings)
    run = simulate(river, animal, "5 years", settings, density=10.0, frames=2)
    assert end.totals["benthic"] > 0
    assert run.totals["benthic"][-1] == pytest.approx(end.totals["benthic"], rel=1e-3)
    assert min(each.min() for each in run.densities.values()) >= 0
    assert max(run.budget_error, end.budget_error) < 1e-4


def test_nothing_can_flow_into_a_reach_that_repeats():
    animal = replace(read_species(example("caddisfly.toml")), capacity=10.0)
    with pytest.raises(InputError, match="Nothing enters a reach that repeats"):
        simulate(Channel.uniform(100, 0.01), animal, DAY, REPEAT)
