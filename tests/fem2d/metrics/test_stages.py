"""Life cycles with stages at a steady flow."""

from dataclasses import replace

import numpy as np
import pytest
from channels import channel
from channels import species as ageless
from random_stages import StagedCase
from staged import DAY, fish, insect

import fem2d
import hydraulics
from fem2d import Channel, LifeStage, Preference, Settings, Stages, compute_metrics
from fem2d.metrics.compute import first_operators
from fem2d.metrics.solve import solve_r0
from fem2d.rates.varying import scaled
from fem2d.species.starters import starter

REPEAT = Settings(repeat=True)
X = np.linspace(0, 60, 61)
RIFFLES = Channel(X, width=1, depth=0.6 + 0.35 * np.cos(2 * np.pi * X / 60), discharge=0.2)
FINE_X = np.linspace(0, 60, 241)
FINE_RIFFLES = Channel(
    FINE_X, width=1, depth=0.6 + 0.35 * np.cos(2 * np.pi * FINE_X / 60), discharge=0.2
)
NAMES = ("r0", "r0_river", "growth_rate_river", "upstream_speed", "downstream_speed")


def is_within_error(result, name, expected, known_to=5e-5):
    value, error = getattr(result, name), getattr(result, f"{name}_error")
    return abs(value - expected) <= error + known_to * abs(expected) and error < 0.01 * abs(
        expected
    )


# From the closed form of a uniform river that repeats.
@pytest.mark.parametrize(
    ("species", "velocity", "expected"),
    [
        (insect(), 0.4, (2.4642, 2.7672, 1.2646e-07, 1.3101e-05, 2.4655e-05)),
        (insect(cv=1), 0.4, (30.322, 30.52, 4.3874e-06, 0.00068476, 0.00044461)),
        (insect(cv=0.1), 0.4, (1.3736, 1.7151, 5.4335e-08, 3.9688e-06, 1.8058e-05)),
        (fish(), 0.6, (4.6375, 5.0, 4.2446e-08, 0.0014876, 0.0046497)),
        (fish(upstream=0), 0.6, (1.4276, 5.0, 4.2446e-08, 0.00017204, 0.0050725)),
    ],
)
def test_a_uniform_river_that_repeats(species, velocity, expected):
    result = compute_metrics(Channel.uniform(100, velocity), species, REPEAT)
    for name, value in zip(NAMES, expected, strict=True):
        assert is_within_error(result, name, value), name
    assert result.limiting_stage is None


def picky_insect():
    mortality = Preference("0.04 /day", speed=[(0, 2), (0.25, 2), (0.6, 1)])
    return insect(nymph={"mortality": mortality})


def settler():
    drifting = {"lives": "drift", "duration_cv": 0.5, "mortality": "5 /day"}
    settling = Preference("0.02 /s", speed=[(0, 1), (0.3, 1), (0.7, 0.1)])
    adult = LifeStage(
        name="adult",
        lives="bed",
        mortality="0.004 /day",
        birth=Preference("0.015 /day", speed=[(0, 0.3), (0.6, 1)]),
        crawling="20 m^2/day",
        upstream_crawling="1 m/day",
    )
    egg = LifeStage(name="egg", duration="0.002 days", **drifting)
    larva = LifeStage(name="larva", duration="0.003 days", settling=settling, **drifting)
    return Stages(stage=[egg, larva, adult], diffusion=0.05)


# From finite volumes, extrapolated.
@pytest.mark.parametrize(
    ("species", "r0", "r0_river"), [(picky_insect(), 0.4331, 0.45224), (settler(), 1.8044, 2.6093)]
)
def test_riffles_that_repeat(species, r0, r0_river):
    result = compute_metrics(FINE_RIFFLES, species, REPEAT)
    assert is_within_error(result, "r0", r0, 1e-4)
    assert is_within_error(result, "r0_river", r0_river, 1e-4)
    assert np.prod([each.output for each in result.stages]) == pytest.approx(r0_river, rel=2e-3)
    for stage in result.stages:
        lost = sum(vars(stage.losses).values())
        assert np.nan_to_num(stage.survival) + lost == pytest.approx(1)


# From finite volumes that are good to 0.2 %.
@pytest.mark.parametrize(("length", "r0"), [(100e3, 1.1664), (300e3, 3.7867)])
def test_a_fragment_of_river_washes_out_the_eggs(length, r0):
    result = compute_metrics(Channel.uniform(length, 0.6), fish())
    assert is_within_error(result, "r0", r0, 2e-3)
    egg, juvenile, adult = result.stages
    assert result.limiting_stage == "egg"
    # Nothing else can be lost to the river, so the eggs' survival is R0's share of 5.
    assert egg.survival == pytest.approx(0.1 * r0 / 5, rel=5e-3)
    assert egg.losses.washout > 0
    assert (juvenile.survival, adult.output) == pytest.approx((0.01, 5000), rel=1e-3)
    assert result.maps["value_juvenile"] == pytest.approx(50, rel=1e-6)
    assert not result.warnings


def test_a_short_reach_loses_every_egg_and_the_adults_die_at_their_own_rate():
    result = compute_metrics(Channel.uniform(100, 0.6), fish())
    assert result.r0 <= result.r0_error < 0.005
    assert abs(result.growth_rate + 0.003 / DAY) <= result.growth_rate_error + 1e-4 / DAY


def test_one_stage_is_the_benthic_drift_model():
    old = ageless(birth=Preference(8e-4, speed=[(0, 1), (0.8, 0.3)]), crawling=0.01)
    rates = {name: getattr(old, name) for name in ("birth", "drift_entry", "drift_mortality")}
    stage = LifeStage(
        name="larva",
        lives="bed",
        mortality=old.benthic_mortality,
        settling=old.settling,
        crawling=0.01,
        **rates,
    )
    new = Stages(stage=[stage], diffusion=old.diffusion)
    first, second = (compute_metrics(RIFFLES, each, REPEAT) for each in (old, new))
    assert second.r0 == pytest.approx(first.r0, rel=1e-9)
    assert second.elasticities["larva.crawling"] == pytest.approx(first.elasticities["crawling"])


def test_survival_is_exact_whatever_the_spread_and_degree_days_give_the_duration():
    still = Channel.uniform(10, 0.0)
    for cv in (1, 0.5, 0.2):
        egg = {"duration": None, "degree_days": 150, "base_temperature": 4}
        species = insect(cv, egg | {"survival": None, "mortality": "0.1 /day"}, temperature=14)
        species = species.with_rates({"nymph.mortality": None, "nymph.survival": 0.02})
        steps = round(cv**-2)
        expected = (1 + 1.5 / steps) ** -steps * 0.02 * 350
        species = species.with_rates({"nymph.drift_entry": 0})
        result = compute_metrics(still, replace(species, flight_spread=None, flight_upstream=None))
        assert result.r0 == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("species", [picky_insect(), settler()])
def test_elasticities_by_stage_and_rate_match_finite_differences(species):
    rough = replace(REPEAT, refine=False, tolerance=1e-4)
    result = compute_metrics(RIFFLES, species, rough)
    for name, elasticity in result.elasticities.items():
        changed = (
            species.with_rates({name: scaled(getattr(species, name), k)}) for k in (1.01, 0.99)
        )
        more, less = (solve_r0(RIFFLES, first_operators(RIFFLES, k, rough)).r0 for k in changed)
        assert elasticity == pytest.approx(
            np.log(more / less) / np.log(1.01 / 0.99), rel=0.01, abs=2e-3
        ), name


def test_the_offspring_of_one_egg_add_up_to_its_r_delta():
    result = compute_metrics(RIFFLES, settler(), Settings(repeat=True, release=20))
    here = np.interp(20, result.mesh.distance, result.maps["r_delta"])
    assert result.areas @ result.maps["offspring"] == pytest.approx(here, rel=1e-3)
    for name in ("egg", "larva", "adult"):
        assert result.areas @ result.maps[f"density_{name}"] == pytest.approx(1)


def test_each_stage_has_its_own_usable_area():
    flow = channel(lambda x, y: 0.3 + 0 * x, lambda x, y: 0.5 + 0 * x, 20, 10, 5, 2)
    species = insect(
        egg={"preferences": {"depth": [(0, 1), (1, 0)]}},
        nymph={"eggs": Preference(700, speed=[(0, 0), (1, 1)])},
    )
    result = compute_metrics(flow, species, replace(REPEAT, refine=False))
    assert [each.usable_area for each in result.stages] == pytest.approx([100, 60])
    assert fem2d.weighted_usable_area(flow, species) == pytest.approx(60)
    with pytest.raises(fem2d.InputError, match="Did you mean 'nymph'"):
        fem2d.weighted_usable_area(flow, species, stage="nymf")


def test_a_pattern_that_grows_without_births_only_ends_the_search_for_a_speed():
    reach = hydraulics.pool_riffle_reach(length=120, width=10, spacing=2.5)
    flow = hydraulics.solve_flow(reach, discharge=0.5)
    mayfly = fem2d.read_species(starter("mayfly-stages").path)
    result = compute_metrics(flow, mayfly, replace(REPEAT, refine=False))
    assert result.growth_rate_river > 0
    assert np.isfinite([result.upstream_speed, result.downstream_speed]).all()
    assert result.upstream_speed + result.downstream_speed > 0


def test_no_wiggle_grows_through_the_steps_of_a_drifting_egg(data):
    """Transport makes no eggs, so one step can multiply no pattern by more than its survival."""
    flow = fem2d.read_flow(data / "river2d" / "Spin400gr.cdg")
    egg = {"duration": "3 hours", "survival": 1}
    mixing = fem2d.ShearDiffusion(shear_coefficient=0.6, mixing_length=0.4, minimum=1e-4)
    generation = first_operators(flow, fish(egg=egg, diffusion=mixing), REPEAT).generation
    solver, pace = generation.chain.solvers[0], generation.life.stages[0].pace
    wiggle = np.random.default_rng(0).standard_normal((1, generation.size))
    for _ in range(100):
        wiggle = pace * solver.solve_adjoint(wiggle)
    assert np.abs(wiggle).max() < 1


@pytest.mark.parametrize("seed", [1, 8])
def test_random_life_cycles_keep_the_identities(seed):
    case, flow = StagedCase.draw(seed), fem2d.read_flow(fem2d.example("meander.vtu"))
    result = case.solve(flow)
    assert max(case.excess(result), case.miss(flow, result)) < 1
