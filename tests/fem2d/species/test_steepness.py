"""Drift entry that rises as a power of the current."""

import numpy as np
import pytest
from channels import channel
from made_samples import DAY, REPEATS, grazer

import fem2d
from fem2d import Habitat, InputError, PowerLaw, Seasonal
from fem2d.species.numbers import number_of, with_numbers

REST = {"birth": 1e-6, "benthic_mortality": 1e-7, "drift_mortality": 0, "settling": 0.1}
PLACES = Habitat(np.zeros(3), np.zeros(3), np.ones(3), np.array([0.0, 0.3, 0.6]))


def built(**traits):
    return fem2d.species_from_traits({**REST, "diffusion": 1, **traits})


def test_it_multiplies_the_rate_however_that_is_given():
    steep = {"drift_steepness": -2, "drift_reference_speed": "30 cm/s"}
    entry = built(daily_drift="10 %", **steep).drift_entry
    assert entry(PLACES) == pytest.approx(-np.log(0.9) / DAY * np.array([100, 1, 0.25]))
    seasonal = built(drift_entry=Seasonal(1e-6, months=[1] * 12), **steep)
    changed = with_numbers(seasonal, {"drift_entry": 2, "drift_steepness": 1})
    assert changed.drift_entry.value(PLACES) == pytest.approx([2e-7, 2e-6, 4e-6])
    assert number_of(changed, "drift_steepness") == 1


def test_r0_is_that_of_the_constant_rate_at_the_river_s_speed():
    river, rates = channel(0.4, length=120, width=8, spacing=8), {"drift_mortality": 100 / DAY}
    steep = grazer(drift_entry=PowerLaw("0.1 /day", 3, reference_speed=0.2), **rates)
    found, plain = (
        fem2d.compute_metrics(river, k, REPEATS)
        for k in (steep, grazer(drift_entry="0.8 /day", **rates))
    )
    assert found.r0 == pytest.approx(plain.r0, rel=1e-4)


@pytest.mark.parametrize(
    "traits",
    [{"drift_steepness": 2}, {"drift_reference_speed": 0.3, "drift_reference_stress": 2}],
)
def test_it_needs_one_reference(traits):
    with pytest.raises(InputError, match="'drift_reference_speed' or 'drift_reference_stress'"):
        built(drift_entry=1e-6, **traits)
