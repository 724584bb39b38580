"""The errors of the map of sources and sinks."""

import numpy as np
import pytest
from channels import RATES, channel, species, split_in_four
from folders import FIELD_SCALE

from fem2d import Settings, compute_metrics, example, read_flow, read_species


@pytest.mark.parametrize("refine", [True, False])
def test_the_errors_cover_a_closed_form(refine):
    """Nothing drifts, so R_delta is the birth rate over the mortality at each place."""

    def birth(habitat):
        return 2 * RATES["benthic_mortality"] * (habitat.x / 100) ** 4

    flow = channel(0.1, length=100, spacing=20, across=2)
    result = compute_metrics(flow, species(drift_entry=0, birth=birth), Settings(refine=refine))
    assert abs(result.r_delta.mean - 0.4) <= result.r_delta_error
    assert abs(result.source_fraction - (1 - 0.5**0.25)) <= result.source_fraction_error
    assert (result.r_delta_error <= 0.005) == refine
    assert result.source_fraction_error <= 0.01 or not refine
    assert ("The map of R_delta is less exact" in " ".join(result.warnings)) != refine


def assert_unmoved_by_splitting(flow, name):
    animal = read_species(FIELD_SCALE / f"{name}.toml")
    given, split = (compute_metrics(each, animal) for each in (flow, split_in_four(flow)))
    assert abs(given.r0 - split.r0) <= given.r0_error + split.r0_error
    assert given.r_delta.mean == pytest.approx(split.r_delta.mean, rel=0.01)
    assert given.source_fraction == pytest.approx(split.source_fraction, abs=0.01)
    assert np.isfinite([given.r_delta_error, given.source_fraction_error]).all()


def test_the_map_does_not_hang_on_the_input_mesh():
    assert_unmoved_by_splitting(read_flow(example("meander.vtu")), "slack")


def test_nor_on_a_real_stream(data):
    assert_unmoved_by_splitting(read_flow(data / "river2d" / "Spin100gr.cdg"), "slack")
