"""What must hold under any regime: of its steps, of their adjoint, and for random species."""

from dataclasses import replace

import numpy as np
import pytest
from changing_flows import DAY, bank_discharge, bank_flow, bank_species
from channels import channel
from moving import FLIES, exact_r, nymph
from random_species import Case

from fem2d import Regime, Settings, compute_regime
from fem2d.regimes import growth
from fem2d.regimes.compute import periodic_operators
from fem2d.regimes.principal import first_period, with_whole
from fem2d.regimes.schedule import Schedule, Spells
from fem2d.regimes.screening import screened
from hydraulics.errors import SolveError

FLOWS = {bank_discharge(z): bank_flow(z, across=16, along=3) for z in (0.4, 0.65, 0.9)}
ROUGH = Settings(repeat=True, refine=False)


def record(seed, hours=72):
    """Daily peaks with noise, so that classes are entered briefly and out of turn."""
    noise = np.random.default_rng(seed).uniform(-0.08, 0.08, hours)
    levels = 0.65 + 0.17 * np.sin(np.arange(hours) * np.pi / 12) + noise
    return Regime(3600, bank_discharge(levels), is_record=True)


@pytest.mark.parametrize("seed", range(5))
def test_each_class_gets_exactly_its_time_in_steps_that_are_taken_while_it_holds(seed):
    regime, classes = record(seed), np.random.default_rng(seed).integers(0, 4, 72)
    schedule = Schedule.of(Spells.of(regime, classes, bank_species()), np.full(4, DAY / 5))
    stepped = np.bincount(schedule.classes) * schedule.lengths
    assert stepped == pytest.approx(3600 * np.bincount(classes), rel=1e-12)
    assert (classes[((schedule.moments + 1e-3) // 3600).astype(int)] == schedule.classes).all()
    assert (np.diff(schedule.times) > 0).all()


def test_the_adjoint_is_the_transpose_of_the_period():
    period = first_period(periodic_operators(FLOWS, bank_species(escape=0.6), record(0), ROUGH))
    period = period.moving(steepness=0.02)
    shape = 2, 2, period.operators.river.quadrats.areas.size
    state, values = np.random.default_rng(0).uniform(size=shape)
    (later, by_state), (earlier, by_values) = (
        period.sweep(state),
        period.sweep(values, is_adjoint=True),
    )
    assert np.vdot(values, later) * np.exp(by_state) == pytest.approx(
        np.vdot(earlier, state) * np.exp(by_values), rel=1e-10
    )


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_with_its_growth_rate_added_to_every_mortality_a_random_species_has_an_r0_of_1(seed):
    case, regime = Case.draw(seed), record(seed)
    species = replace(
        case.species(), dry_mortality=1 / DAY, escape=seed % 2 / 2, drift_entry="0.01 /day"
    )
    found = compute_regime(FLOWS, species, regime, ROUGH)
    assert found.r0 <= case.birth / case.mortality
    names = "benthic_mortality", "drift_mortality", "dry_mortality"
    discounted = replace(species, **{k: getattr(species, k) + found.growth_rate for k in names})
    assert compute_regime(FLOWS, discounted, regime, ROUGH).r0 == pytest.approx(1, abs=0.01)


def test_r0_is_still_given_if_the_growth_rate_cannot_be_found(monkeypatch):
    def fail(*_, **__):
        raise SolveError("No mode.")

    regime = record(0)
    expected = compute_regime(FLOWS, bank_species(), regime, ROUGH)
    monkeypatch.setattr(growth, "solve", fail)
    found = compute_regime(FLOWS, bank_species(), regime, ROUGH)
    assert (found.r0, found.r0_error) == (expected.r0, expected.r0_error)
    assert found.growth_rate_error == np.inf
    assert any("R0 itself is not affected" in each for each in found.warnings)


def test_an_averaged_mode_from_another_steepness_does_not_change_the_result():
    """One phase is a steady flow, whose R(s) in a uniform channel has a closed form."""
    flows, regime = {0.8: channel(0.2, length=60, width=4, spacing=2)}, [("1 day", 0.8)]
    first = periodic_operators(flows, nymph(**FLIES), Regime.of_phases(regime), ROUGH)
    lead, averaged = screened(first, 1e-4)
    steepness = averaged.averaged.period.steepness + 0.01
    lead = replace(lead, lowest=lead.lowest._replace(place=steepness))
    solved = with_whole(None, first_period(first), "r0", lead, 1e-4, known=averaged)
    assert solved.value == pytest.approx(exact_r(steepness, 0.2, FLIES), rel=2e-3)
