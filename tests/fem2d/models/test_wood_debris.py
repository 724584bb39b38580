"""Viss (2016): inflow, no diffusion, and competition."""

import numpy as np
import pytest
from channels import channel
from life_cycles import along, wood
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fem2d import Channel, InputError, Settings, compute_metrics, simulate, solve_equilibrium

RIVER = Channel.uniform(200, 1)
#: From the steady state's ordinary differential equation, by capacity: drifting and attached.
PLACES = [0, 10, 50, 200]
STEADY = {
    10: ([2.0, 4.08773, 10.9368, 24.4959], [8.75615, 8.87241, 9.20624, 9.72971]),
    5: ([2.0, 2.30715, 3.01617, 3.48263], [4.82095, 4.86001, 4.94527, 4.99808]),
}


@pytest.mark.parametrize("capacity", STEADY)
def test_the_steady_state_in_1d_and_2d_and_at_the_end_of_a_run(capacity):
    animal = wood(capacity=capacity)
    line, run = solve_equilibrium(RIVER, animal), simulate(RIVER, animal, 1500, frames=1)
    flat = solve_equilibrium(channel(1.0, length=200, width=2, spacing=1), animal)
    for stage, values in zip(("drift", "attached"), STEADY[capacity], strict=True):
        assert along(line, line.densities[stage], PLACES) == pytest.approx(values, rel=1e-4)
        assert along(run, run.densities[stage][-1], PLACES) == pytest.approx(values, rel=1e-4)
        profile = along(line, line.densities[stage], flat.mesh.points[:, 0])
        assert np.abs(flat.densities[stage] / profile - 1).mean() < 1e-3
        assert flat.totals[stage] == pytest.approx(2 * line.totals[stage], rel=1e-3)
    assert line.budget["inflow"] == pytest.approx(2)
    assert line.budget["washout"] == pytest.approx(STEADY[capacity][0][-1], rel=1e-4)
    assert run.budget_error < 1e-9
    # The paper's numbers have no units, and are per second here.
    assert not [each for each in run.warnings if "implausibly high" not in each]


def test_capacity_and_depth_that_vary_along_the_river():
    def capacity(x):
        return 7 + 3 * np.sin(x / 20)

    def attached(x, drift):
        latching = 0.1 * (1 + x / 100) * drift
        return brentq(
            lambda n: latching / (1 + 0.1 * n**2) + n * (0.19 - 0.002 * n - 0.2 * n / capacity(x)),
            1e-9,
            50,
        )

    def slope(x, drift):
        n = attached(x, drift[0])
        return [5 * 0.2 * n * (1 - n / capacity(x)) / 4]

    exact = solve_ivp(slope, (0, 200), [2.0], t_eval=PLACES, rtol=1e-9).y[0]
    river = Channel([0, 200], width=5, depth=[1, 3], discharge=4)
    result = solve_equilibrium(river, wood(capacity=lambda at: capacity(at.x)))
    assert along(result, result.densities["drift"], PLACES) == pytest.approx(exact, rel=2e-4)
    settled = list(map(attached, PLACES, exact))
    assert along(result, result.densities["attached"], PLACES) == pytest.approx(settled, rel=2e-4)


def test_the_time_course_follows_the_characteristics():
    """Measured from the moment that the first water arrives, it is one ODE for each place."""
    x = np.linspace(0, 30, 601)

    def change(time, n):
        latching, leaving = 0.1 / (1 + 0.1 * n**2), n * (0.01 + 0.002 * n)

        def integral(values):
            return np.append(0, np.cumsum(values[1:] + values[:-1]) * 0.025)

        passed = np.exp(-integral(latching))
        drift = passed * (2 + integral(leaving / passed))
        return latching * drift - leaving + 0.2 * n * (1 - n / 10)

    exact = solve_ivp(change, (0, 40), 0 * x, dense_output=True, rtol=1e-7, atol=1e-10).sol
    run = simulate(Channel.uniform(60, 1), wood(), 40, frames=1)
    expected = [exact(40 - x[k])[k] for k in (0, 200, 400, 600)]
    found = along(run, run.densities["attached"][-1], [0, 10, 20, 30])
    assert found == pytest.approx(expected, rel=5e-3)
    assert along(run, run.densities["drift"][-1], 45) < 1e-4


def test_equal_species_keep_the_ratio_of_their_inflows():
    pair = [
        wood(name="a", displacement=0.001),
        wood(name="b", displacement=0.001, inflow_density=1),
    ]
    result = solve_equilibrium(RIVER, pair)
    for stage in ("drift", "attached"):
        assert result.densities[f"a_{stage}"] == pytest.approx(2 * result.densities[f"b_{stage}"])


def test_the_invader_takes_over_in_1d_and_2d():
    invader = {"blocking": 0.2, "leaving": 0.005, "displacement": 0.0005, "growth": 0.3}
    pair = [wood(name="old", displacement=0.001), wood(name="new", inflow_density=1, **invader)]
    river = Channel.uniform(50, 1, width=2)
    line = solve_equilibrium(river, pair)
    assert (line.densities["new_attached"] > 2 * line.densities["old_attached"]).all()
    flat = solve_equilibrium(channel(1.0, length=50, width=2, spacing=1), pair)
    assert flat.totals == pytest.approx(line.totals, rel=2e-3)
    run = simulate(river, pair, 10_000, Settings(tolerance=0.1), frames=1)
    assert {name: each[-1] for name, each in run.totals.items()} == pytest.approx(line.totals, 1e-4)
    assert run.budget_error < 1e-9


def test_what_the_model_cannot_do_is_said():
    with pytest.raises(InputError, match="no R0"):
        compute_metrics(RIVER, wood())
    with pytest.raises(InputError, match="hostile upstream"):
        solve_equilibrium(RIVER, wood(), Settings(upstream="hostile"))
    with pytest.raises(InputError, match="same name"):
        solve_equilibrium(RIVER, [wood(), wood()])
