"""What the metrics mean: identities, explanations and warnings."""

from dataclasses import replace

import numpy as np
import pytest
from channels import (
    RATES,
    backwater,
    channel,
    exact_r0,
    node_areas,
    patchy,
    species,
    value_at,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from fem2d import InputError, Settings, compute_metrics, read_flow
from fem2d.metrics import budget
from fem2d.metrics.uniform import r0_from_washout

UNREFINED = Settings(refine=False)


@pytest.mark.parametrize("diffusion", [0.24, 0.005])
def test_offspring_are_born_downstream_and_sum_to_r_delta(diffusion):
    animal = species(diffusion=diffusion)
    result = compute_metrics(channel(0.2), animal, Settings(release=(100, 7)))
    born, x = result.maps["offspring"] * node_areas(result.mesh), result.mesh.points[:, 0]
    assert born.min() >= 0
    assert born.sum() == pytest.approx(value_at(result.mesh, result.maps["r_delta"], 100, 7))
    # Drifters are lost for good at this rate, so births fade with distance.
    loss = 0.0011 - 0.001 * 0.004 / 0.0041
    near, far = (born[abs(x - centre) < 100].sum() for centre in (300, 600))
    assert far / near == pytest.approx(np.exp(-loss * 300 / 0.2), rel=0.03)
    assert born[x < 80].sum() < 1e-3 * born.sum()


def test_a_release_on_land_names_the_nearest_water():
    with pytest.raises(InputError, match=r"not in the flowing water.*\(0.00, 0.00\)"):
        compute_metrics(channel(0.01, length=50), species(), Settings(release=(-5, -5)))


@pytest.mark.parametrize(
    ("flow", "make"),
    [
        (backwater(2, speed=0.1), species),
        (backwater(2, speed=0.1), patchy),
        (channel(0.1, length=400, spacing=4), species),
        (channel(0.1, length=400, width=4, spacing=1), patchy),
    ],
    ids=["backwater", "backwater-varying", "weighted", "weighted-varying"],
)
def test_elasticities_match_finite_differences(flow, make):
    animal = make()
    result = compute_metrics(flow, animal, UNREFINED)

    def r0_with(name, factor):
        rate = getattr(animal, name)

        def scaled(habitat):
            return factor(habitat) * (rate(habitat) if callable(rate) else rate)

        return compute_metrics(flow, replace(animal, **{name: scaled}), UNREFINED).r0

    def slope(name, where=lambda habitat: 1.0):
        more, less = (r0_with(name, lambda h, s=s: 1 + s * where(h)) for s in (0.001, -0.001))
        return (more - less) / (0.002 * result.r0)

    for name in RATES:
        assert result.elasticities[name] == pytest.approx(slope(name), rel=0.02, abs=1e-4), name
    assert result.elasticities["birth"] == pytest.approx(1)
    if make is patchy:

        def upper(x):
            return 1 / (1 + np.exp((x - 105) / 5))

        for name, key in (("birth", "elasticity"), ("drift_entry", "elasticity_drift_entry")):
            part = result.maps[key] * node_areas(result.mesh) @ upper(result.mesh.points[:, 0])
            assert part == pytest.approx(slope(name, lambda h: upper(h.x)), rel=0.02)


def test_the_refuge_is_the_bay_and_the_birth_factor_brings_r0_to_one():
    flow = backwater(2)
    result = compute_metrics(flow, species())
    refuge = result.refuge
    assert abs(refuge.x - 100) < 20 < refuge.y
    assert 100 < refuge.area < 800
    # The bay is 20 m deep, and drains by diffusion: about 4 L^2 / (pi^2 D), plus its mouth.
    assert 1 < refuge.retention_time / (4 * 20**2 / (np.pi**2 * 0.24)) < 2.5
    assert result.verdict == "declines"
    factor = result.critical_birth_factor
    balanced = compute_metrics(flow, species(birth=factor * RATES["birth"]))
    assert (balanced.r0, balanced.verdict) == (pytest.approx(1), "undecided")
    assert balanced.growth_rate == pytest.approx(0, abs=1e-12)
    assert compute_metrics(flow, species(birth=1.1 * factor * RATES["birth"])).verdict == "persists"


def test_the_source_fraction_is_the_area_above_one():
    # The closed form of R_delta in this channel crosses 1 at this distance.
    k, loss = 0.05 / 0.48, 0.0011 - 0.001 * 0.004 / 0.0041
    root = np.sqrt(k**2 + loss / 0.24)
    x = np.linspace(0, 800, 80_001)
    up, down = root - k, root + k
    shape = np.exp(up * (x - 800)) + up / down * np.exp(-up * 800 - down * x)
    low, high = 0.0008 / 0.0041, exact_r0(0.0)
    r_delta = high - (high - low) * shape * 0.05 / (0.05 + 0.24 * up)
    result = compute_metrics(channel(0.05), species())
    assert result.source_fraction == pytest.approx(np.mean(r_delta > 1), rel=1e-3)
    assert result.maps["r_loc"] == pytest.approx(8)


def test_pools_have_their_own_r0():
    def depth(x, y):
        pools = [
            0.5 - np.hypot(x - centre, y - 16) / radius for centre, radius in ((25, 6), (70, 4))
        ]
        return np.maximum((10 - y) / 4, np.maximum(*pools))

    flow = channel(lambda x, y: 0.2 * (y < 10), depth, length=100, spacing=1)
    assert [pool.r0 for pool in compute_metrics(flow, species()).pools] == pytest.approx(
        [exact_r0(0.0)] * 2
    )
    # Diffusion mixes so small a pool thoroughly, so only its mean drift mortality counts.
    animal = species(
        drift_mortality=lambda h: np.where(h.x < 50, 1e-4 + 2e-5 * (h.x - 25), 5e-4).clip(0)
    )
    large, small = compute_metrics(flow, animal).pools
    assert (large.x, small.x) == pytest.approx((25, 70), abs=1)
    assert large.r0 == pytest.approx(exact_r0(0.0), rel=0.01)
    assert small.r0 == pytest.approx(exact_r0(0.0, drift_mortality=5e-4), rel=1e-6)


def test_a_pocket_behind_a_sill_is_warned_of():
    def depth(x, y):
        pocket = np.where(y > 24.5, 0.5, 0.06) * (abs(x - 100) < 1.2) * (y < 26.5)
        return np.where(y <= 20, 1.0, pocket - 0.01)

    flow = channel(lambda x, y: 0.5 * (y < 19), depth, 200, 30, spacing=1, jitter=0)
    result = compute_metrics(flow, species(), Settings(min_depth=0.02))
    text = " ".join(result.warnings)
    assert result.refuge.y > 24
    assert "tiny pocket" in text
    assert "hangs on the minimum depth" in text


def test_the_threshold_matters_on_a_real_stream(data):
    flow = read_flow(data / "river2d" / "Spin100gr.cdg")
    result = compute_metrics(flow, species(), Settings(min_depth=0.05))
    assert result.r0 == pytest.approx(0.51, rel=0.04)
    assert "hangs on the minimum depth" in " ".join(result.warnings)


def test_a_further_species_with_the_same_diffusion_needs_no_eigenproblem(monkeypatch):
    flow = backwater(4)
    first = compute_metrics(flow, species())

    def forbidden(*arguments):
        raise AssertionError("an eigenproblem was solved")

    monkeypatch.setattr(budget, "adapt", forbidden)
    second = compute_metrics(flow, species(birth=0.002, settling=0.01))
    assert second.r0 == pytest.approx(exact_r0(first.washout_rate, birth=0.002, settling=0.01))
    for other in (species(diffusion=0.3), patchy()):
        with pytest.raises(AssertionError):
            compute_metrics(flow, other)
    with pytest.raises(AssertionError):
        compute_metrics(flow, species(), Settings(downstream="hostile"))


def test_the_formula_takes_samples():
    births = np.array([0.001, 0.002])
    assert r0_from_washout(species(), 0.003, {"birth": births}) == pytest.approx(
        exact_r0(0.003, birth=births)
    )


@pytest.mark.parametrize(
    "vary", [lambda value: value, lambda value: lambda h: value * (1 + h.y / 40)]
)
def test_species_that_never_drift_or_never_breed(vary):
    flow = channel(0.3, length=100)
    best = 1.5 if callable(vary(1.0)) else 1.0
    homebody = compute_metrics(flow, species(drift_entry=0, birth=vary(0.0008)))
    assert homebody.r0 == pytest.approx(8 * best, rel=2e-4)
    assert homebody.growth_rate == pytest.approx(0.0008 * best - 0.0001, rel=2e-4)
    barren = compute_metrics(flow, species(birth=0, settling=vary(0.001)))
    assert (barren.r0, barren.verdict) == (pytest.approx(0, abs=1e-5), "declines")
    for result in (homebody, barren):
        assert all(np.isfinite(values).all() for values in result.maps.values())


@settings(max_examples=12)
@given(st.floats(-2.5, 0), st.floats(-5, 0), st.floats(-7, -2), st.booleans(), st.booleans())
def test_r0_keeps_its_bounds_at_any_peclet_number(
    log_diffusion, log_settling, log_entry, vary, hostile
):
    mu, sigma = 10**log_entry, 10**log_settling
    animal = (patchy if vary else species)(
        diffusion=10**log_diffusion, settling=sigma, drift_entry=mu
    )
    ends = {"upstream": "hostile", "downstream": "hostile"} if hostile else {}
    result = compute_metrics(backwater(5, 0.8), animal, Settings(max_nodes=2000, **ends))
    birth = result.maps["r_loc"] * RATES["benthic_mortality"]
    floor = birth.max() / (RATES["benthic_mortality"] + mu)
    ceiling = exact_r0(0.0, birth=birth.max(), drift_entry=mu, settling=sigma)
    assert floor - result.r0_error <= result.r0 <= ceiling * (1 + 1e-4)
