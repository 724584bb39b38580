"""Marking, and the limits on refinement."""

import numpy as np
import pytest
from channels import backwater, channel, species

from fem2d import Settings, compute_metrics
from fem2d.adaptivity.loop import MAX_ROUNDS, Demand, adapt, dorfler, mark
from fem2d.metrics import budget
from hydraulics.fem import work
from hydraulics.wet.water import Water


def test_dorfler_marks_the_fewest():
    assert dorfler(np.array([1.0, 6.0, 0.5, 2.5]), 0.8).tolist() == [False, True, False, True]


@pytest.mark.parametrize("allowed", [0.9, 0.5, 0.25])
def test_marking_meets_a_second_order_goal_without_waste(allowed):
    errors = np.random.default_rng(0).lognormal(0, 2, 5000)
    errors /= errors.sum()
    left = errors @ 4.0 ** -np.ceil(mark(errors, 1 / allowed))
    # Refinement gains more than it foresees, so the aim is a little short of a wide goal.
    assert 0.75 * allowed < left < allowed**0.8
    assert not mark(errors, 0.999).any()


def test_one_round_asks_for_no_more_than_it_can_foresee():
    halvings = mark(np.ones(100), 1e6)
    assert 0 < halvings.max() <= 2


def insatiable(domain, finer):
    work.spend(work.FACTORISATION, domain.elements.node_count)
    return Demand(1.0 * (np.arange(len(domain.elements.cells)) == 0), "Working")


@pytest.mark.parametrize(
    ("max_nodes", "allowed", "limit"),
    [(40, 1e9, "nodes"), (10**6, 2e3, "work"), (10**6, 1e9, "rounds")],
)
def test_the_limit_that_is_met_is_the_one_that_is_named(max_nodes, allowed, limit):
    domain, said = Water(channel(0.1, length=20), 0.01).river(), []
    with work.budget(allowed):
        refined, met = adapt(domain, insatiable, max_nodes, said.append)
    assert met == limit
    assert domain.elements.node_count < refined.elements.node_count <= max_nodes
    assert (len(said) == MAX_ROUNDS - 1) == (limit == "rounds")
    assert said[1].startswith("Working (round 2, ")
    assert said[1].endswith("% of the work allowed)")


def test_refinement_meets_the_tolerance_and_a_budget_is_kept(monkeypatch):
    flow = backwater(8)
    fine = compute_metrics(flow, species(), Settings(tolerance=0.001))
    assert fine.washout_rate_error <= 0.001 * fine.washout_rate
    usual = compute_metrics(flow, species())
    small = compute_metrics(flow, species(), Settings(max_nodes=200))
    assert len(small.mesh.points) <= 200 < len(usual.mesh.points) < len(fine.mesh.points)
    assert "budget of 200 nodes" in " ".join(small.warnings)
    monkeypatch.setattr(budget, "_OF_MAX_NODES", 0.0)
    hurried = compute_metrics(backwater(8), species())
    assert "budget of work" in " ".join(hurried.warnings)
    for result in (usual, small, hurried):
        assert abs(result.r0 - fine.r0) <= result.r0_error
        assert abs(result.r_delta.mean - fine.r_delta.mean) <= result.r_delta_error
