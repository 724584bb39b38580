"""Flows and results as PyVista grids."""

import numpy as np
import pytest
from channels import channel, species

import fem2d


def integral(grid, name):
    return float(grid.integrate_data()[name][0])


def test_a_flow_keeps_its_water_and_is_a_copy():
    flow = channel(0.3, depth=lambda x, y: 1 + x / 100, length=100)
    grid = flow.to_pyvista()
    assert integral(grid, "depth") == pytest.approx(1.5 * 100 * 20)
    assert grid["velocity"] == pytest.approx(np.tile([0.3, 0, 0], (len(flow.points), 1)))
    grid["depth"][:] = 0
    assert flow.depth.min() == 1


def test_a_channel_is_a_line():
    grid = fem2d.Channel([0, 30, 100], width=2, depth=[1, 1, 3], discharge=1).to_pyvista()
    assert integral(grid, "depth") == pytest.approx(30 + 2 * 70)


def test_results_carry_their_maps():
    flow, animal = channel(0.005, length=100), species(capacity=10)
    assert integral(
        fem2d.compute_metrics(flow, animal).to_pyvista(), "elasticity"
    ) == pytest.approx(1)
    run = fem2d.simulate(flow, animal, 1000, density=2, frames=2)
    assert integral(run.to_pyvista(0), "benthic_per_m2") == pytest.approx(2 * 2000)
    assert integral(run.to_pyvista(), "benthic_per_m2") == pytest.approx(run.totals["benthic"][-1])
    settled = fem2d.solve_equilibrium(flow, animal)
    total = settled.totals["benthic"]
    assert integral(settled.to_pyvista(), "benthic_per_m2") == pytest.approx(total) != 0
