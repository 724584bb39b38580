"""A real flow whose coarse mesh has false modes, and hides its best refuge from a rough solve."""

import fem2d
from fem2d.metrics.compute import first_operators
from fem2d.metrics.solve import solve_persistence
from fem2d.species.starters import starter
from hydraulics.types import silent


def test_rates_keep_their_bounds_and_no_false_edge_is_quoted(data):
    flow = fem2d.read_flow(data / "river2d" / "ATest.cdg")
    mayfly = fem2d.read_species(starter("mayfly").path)
    first = first_operators(flow, mayfly, fem2d.Settings(min_depth=0.002))
    found = solve_persistence(flow, first, silent)
    assert (
        0
        < found.growth_rate.value
        < (first.rates["birth"] - first.rates["benthic_mortality"]).max()
    )
    # The washout rate is the least of all, so no refuge holds its water for longer.
    assert found.washout_rate.value * found.refuges[0].retention_time < 1.01
    # The refuge is far deeper than any edge that is tried.
    assert min(found.other_edges.values()) > 0.9 * found.r0
