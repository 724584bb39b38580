"""Rates that stand for the cells round each node."""

import numpy as np
import pytest
from channels import channel, species

from fem2d import Settings
from fem2d.metrics.compute import first_operators


def births(law):
    flow, animal = channel(0.1, length=100), species(birth=lambda habitat: 1e-4 * law(habitat.x))
    operators = first_operators(flow, animal, Settings())
    return (
        operators.areas,
        operators.rates["birth"] / 1e-4,
        operators.pointwise_rates["birth"] / 1e-4,
    )


def test_a_linear_rate_stays_as_it_is():
    _, corrected, pointwise = births(lambda x: 1 + x)
    assert corrected == pytest.approx(pointwise, rel=1e-12)


def test_a_quadratic_rate_gets_its_exact_integral_and_no_new_peak():
    areas, corrected, pointwise = births(lambda x: x**2)
    exact = 20 * 100**3 / 3
    assert areas @ corrected == pytest.approx(exact, rel=1e-12)
    assert areas @ pointwise > 1.001 * exact
    assert 0 <= corrected.min() < corrected.max() <= np.max(pointwise)
