"""Thresholds and speeds of animals that crawl and fly, in a uniform river."""

import numpy as np
import pytest
from moving import BOTH, CRAWLS, DAY, FLIES, exact_critical_velocity, exact_endless, nymph

from fem2d import critical_length, critical_velocity, spreading_speeds


@pytest.mark.parametrize("movement", [CRAWLS, FLIES, BOTH])
def test_speeds_and_the_critical_velocity_have_the_closed_form(movement):
    exact = exact_endless(0.4, movement)
    speeds = exact["upstream_speed"], exact["downstream_speed"]
    assert spreading_speeds(nymph(**movement), 0.4) == pytest.approx(speeds, rel=1e-5)
    limit = exact_critical_velocity(movement)
    assert critical_velocity(nymph(**movement)) == pytest.approx(limit, rel=1e-3)


def test_crawlers_that_never_drift_need_the_length_of_kierstead_and_slobodkin():
    animal = nymph(crawling=2 / DAY, drift_entry=1e-15)
    length = critical_length(animal, 0.4, upstream="hostile", downstream="hostile")
    assert length == pytest.approx(np.pi * np.sqrt(2 / (0.05 - 0.02)), rel=1e-3)


def test_the_critical_length_and_velocity_are_each_others_inverse():
    length = critical_length(nymph(**FLIES), 0.4)
    assert length < 180  # Finite volumes give an R0 of 1.18 there.
    assert critical_velocity(nymph(**FLIES), length) == pytest.approx(0.4, rel=0.01)


def test_no_length_is_enough_for_a_population_that_cannot_grow():
    animal = nymph(**FLIES, birth="0.01 /day")
    assert critical_length(animal, 0.4) == np.inf
    assert critical_velocity(animal) == 0
