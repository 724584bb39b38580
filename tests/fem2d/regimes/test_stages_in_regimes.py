"""Life cycles with stages under a flow that changes."""

import numpy as np
import pytest
from changing_flows import sloping_bank
from channels import channel
from scipy.linalg import expm
from scipy.optimize import brentq
from staged import AT_EDGE, DAY, bank_insect, fish, insect, insect_matrices

import fem2d
from fem2d import (
    Channel,
    LifeStage,
    Regime,
    Seasonal,
    Settings,
    Stages,
    compute_metrics,
    compute_regime,
)
from fem2d.metrics.persistence import Estimate
from fem2d.regimes.averaged import Averaged
from fem2d.regimes.averaged_modes import AveragedModes
from fem2d.regimes.cautions import stage_cautions
from fem2d.regimes.compute import periodic_operators, rough_r0
from fem2d.regimes.mean_rates import MeanRates
from fem2d.regimes.principal import first_period
from fem2d.regimes.solution import MISRANKED

REPEAT = Settings(repeat=True)
ROUGH = Settings(repeat=True, refine=False)
PEAKING = [(2 / 3, 0.6, 0.8), (1 / 3, 0.8, 0.8)]
#: At the peak, the share of the laying sites that the fall will leave dry.
STRANDED = (0.19 + 0.01 * (1 - 0.005 / 0.4)) / 0.39


def uniform(velocity):
    return channel(lambda x, y: velocity + 0 * x, lambda x, y: 1 + 0 * x, 20, 1, 5, 1)


# From finite volumes across the river with exact matrix exponentials, which are good to 1 %.
@pytest.mark.parametrize(
    ("phases", "laying", "r0_river"),
    [([(1, 0.6, 0.8)], AT_EDGE, 3.9664), (PEAKING, AT_EDGE, 3.1685), (PEAKING, {}, 3.5244)],
)
def test_eggs_strand_on_a_sloping_bank_and_nymphs_walk_away(phases, laying, r0_river):
    flows, regime = sloping_bank(phases)
    result = compute_regime(flows, bank_insect(**laying), regime, REPEAT)
    assert abs(result.r0_river - r0_river) < result.r0_river_error + 0.002 * r0_river
    assert result.r0_river_error < 0.01 * r0_river
    egg, nymph = result.stages
    assert egg.output * nymph.output == pytest.approx(r0_river, rel=0.005)
    assert "stages.rough" not in {each.kind for each in result.warnings}
    assert result.limiting_stage == ("egg" if phases is PEAKING else None)
    if phases is PEAKING and laying:
        # A third are laid at the peak, and a few of those die before the water falls.
        assert egg.losses.stranding == pytest.approx(STRANDED / 3, rel=0.02)


@pytest.mark.parametrize(("hours", "stranded"), [(("19:00", "21:00"), STRANDED), ((4, 6), 0)])
def test_laying_at_dusk_strands_the_eggs_only_if_the_peak_is_then(hours, stranded):
    flows, regime = sloping_bank(PEAKING)
    species = bank_insect(nymph={"eggs": Seasonal(700, hours=hours)}, **AT_EDGE)
    egg, nymph = compute_regime(flows, species, regime, ROUGH).stages
    assert egg.losses.stranding == pytest.approx(stranded, rel=0.03, abs=1e-3)
    assert nymph.output == pytest.approx(350 * nymph.survival, rel=0.03)


def test_hours_need_a_regime_of_whole_days():
    flows, regime = sloping_bank([(0.3, 0.6, 0.8), (0.3, 0.8, 0.8)])
    with pytest.raises(fem2d.InputError, match="whole number of days"):
        compute_regime(flows, bank_insect(nymph={"eggs": Seasonal(700, hours=(1, 2))}), regime)


def test_development_follows_the_temperature_of_the_regime():
    """Against the monodromy matrix of the whole chain, by matrix exponentials."""
    seasons = [(30, 16.0), (15, 2.0), (45, 8.0)]

    def growth(r0):
        monodromy = np.eye(12)
        for days, degrees in seasons:
            losses, births = insect_matrices(4, 150 / max(degrees - 4, 1e-9), 0.05)
            monodromy = expm(days * (births / r0 - losses)) @ monodromy
        return np.log(np.abs(np.linalg.eigvals(monodromy)).max()) / (90 * DAY)

    egg = {"duration": None, "degree_days": 150, "base_temperature": 4}
    species = insect(0.5, egg | {"survival": None, "mortality": "0.05 /day"}, temperature=20)
    regime = Regime.of_phases([(days * DAY, 0.4, degrees) for days, degrees in seasons])
    result = compute_regime({0.4: uniform(0.4)}, species, regime, ROUGH)
    assert abs(result.r0_river - brentq(growth, 0.1, 100)) < result.r0_river_error < 0.1
    assert abs(result.growth_rate_river - growth(1)) < result.growth_rate_river_error


def test_drifting_eggs_go_as_far_as_the_mean_current_takes_them():
    """The flow changes many times while an egg drifts, so the closed form of the mean holds."""
    flows = {q: uniform(q) for q in (0.4, 0.8)}
    regime = Regime.of_phases([("1 h", 0.4), ("1 h", 0.8)])
    result = compute_regime(flows, fish(upstream=0), regime, ROUGH)
    assert result.r0 == pytest.approx(1.4276, rel=0.001)
    assert result.r0_river == pytest.approx(5, rel=0.002)


def test_a_closed_reach_that_loses_every_egg_still_gets_its_answer():
    flows = {q: uniform(q) for q in (0.4, 0.8)}
    regime = Regime.of_phases([("1 day", 0.4), ("1 day", 0.8)])
    result = compute_regime(flows, fish(), regime, Settings(refine=False))
    assert result.r0 <= 0.01
    assert result.growth_rate == pytest.approx(-0.003 / DAY, rel=0.02)
    assert result.limiting_stage == "egg"
    assert np.isnan([each.output for each in result.stages[1:]]).all()


def test_a_warning_says_when_the_stages_do_not_give_r0():
    stages = compute_metrics(Channel.uniform(100, 0.4), insect(0.5), REPEAT).stages
    product = np.prod([each.output for each in stages])
    near, far = (list(stage_cautions(stages, Estimate(k * product, 0.0))) for k in (1.03, 1.1))
    assert (near, [each.kind for each in far]) == ([], ["stages.rough"])


def test_swimmers_fill_the_bank_again_at_each_peak():
    """They are even over the wet bed as each fall begins, so its toll has a closed form."""
    flows, regime = sloping_bank(PEAKING, across=10)
    adult = {"mortality": "0.01 /day", "birth": "0.1 /day", "swimming": "1 m^2/s"}
    adult = LifeStage(name="adult", lives="bed", dry_mortality="1 /day", escape=0.5, **adult)
    egg = LifeStage(name="egg", lives="drift", duration="1 minute", duration_cv=1)
    operators = periodic_operators(flows, Stages(stage=[egg, adult], diffusion=1), regime, ROUGH)
    dries = operators.river.drying_area / operators.river.quadrats.areas.sum()
    deaths = dries * 0.5 * (1 - np.exp(-2 / 3))
    rates = MeanRates.of(period := first_period(operators))
    averaged = AveragedModes.of(Averaged(period, rates, "r0"), 1e-3, 1e-4).results[0]
    # The stranded do not breed, which this leaves out.
    most = 0.1 / (0.01 + deaths)
    assert 0.9 * most < rough_r0(operators) < 1.01 * most
    assert most / MISRANKED < averaged < most


def test_a_step_and_its_adjoint_agree_where_ground_dries():
    flows, regime = sloping_bank(PEAKING, across=10)
    species = bank_insect(flight_share=0.5, **AT_EDGE)
    period = first_period(periodic_operators(flows, species, regime, ROUGH))
    size = period.operators.river.quadrats.areas.size
    state, values = np.random.default_rng(0).random((2, 12, size))
    for step in range(len(period)):
        forward, backward = period.forward(step, state), period.backward(step, values)
        assert np.vdot(values, forward) == pytest.approx(np.vdot(backward, state), rel=1e-9)


def test_each_stage_on_the_bed_needs_its_dry_mortality():
    flows, regime = sloping_bank(PEAKING, across=10)
    with pytest.raises(fem2d.InputError, match=r"has no 'egg\.dry_mortality'"):
        compute_regime(flows, bank_insect(egg={"dry_mortality": None}), regime)
