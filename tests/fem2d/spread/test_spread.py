"""Critical lengths and velocities, and the speeds of fronts."""

import numpy as np
import pytest
from channels import RATES, species
from life_cycles import YEAR, crowded, mussel

import fem2d
from fem2d import Channel, InputError, Robin, Settings, compute_metrics, spreading_speeds

ANIMALS = {
    "benthic-drift": species(capacity=1),
    "drift-only": crowded("drift-only"),
    "mussel": mussel(competition=0.1, temperature=15),
    "short season": mussel(season="6 hours"),
}


@pytest.mark.parametrize("name", ANIMALS)
def test_the_upstream_speed_changes_sign_at_the_critical_velocity(name):
    animal = ANIMALS[name]
    critical = fem2d.critical_velocity(animal)
    slower, faster = (spreading_speeds(animal, critical * factor) for factor in (0.999, 1.001))
    assert slower.upstream > 0 > faster.upstream
    assert faster.downstream > slower.downstream > slower.upstream
    assert fem2d.critical_length(animal, critical * 0.999) < np.inf
    assert fem2d.critical_length(animal, critical * 1.001) == np.inf
    assert fem2d.critical_length(animal, critical) > 1e6


@pytest.mark.parametrize("name", ANIMALS)
@pytest.mark.parametrize(
    "ends", [("no-flux", "free"), ("hostile", "hostile"), ("no-flux", Robin(0.05, 1))]
)
def test_the_solver_gives_r0_1_at_the_critical_length(name, ends):
    animal, ends = ANIMALS[name], dict(zip(("upstream", "downstream"), ends, strict=True))
    velocity = 0.6 * fem2d.critical_velocity(animal)
    length = fem2d.critical_length(animal, velocity, **ends)
    result = compute_metrics(Channel.uniform(length, velocity), animal, Settings(**ends))
    assert result.r0 == pytest.approx(1, rel=1e-4)
    assert fem2d.critical_velocity(animal, length, **ends) == pytest.approx(velocity)


def test_speeds_against_closed_forms():
    fisher = 2 * np.sqrt(0.24 * 8e-4)
    assert spreading_speeds(ANIMALS["drift-only"], 0.01) == pytest.approx(
        (fisher - 0.01, fisher + 0.01)
    )
    f, m_b, m_d, mu, sigma, diffusion = RATES.values()
    s = np.geomspace(1e-3, 1, 100_000)
    for sign, speed in zip((-1, 1), spreading_speeds(species(), 0.005), strict=True):
        drift, bed = diffusion * s**2 + sign * 0.005 * s - sigma - m_d, f - m_b - mu
        growth = (drift + bed) / 2 + np.sqrt((drift - bed) ** 2 / 4 + sigma * mu)
        assert speed == pytest.approx((growth / s).min(), rel=1e-6)


def test_species_that_always_or_never_persist():
    rooted, barren = species(birth=0.01), species(birth=1e-5)
    assert fem2d.critical_velocity(rooted) == np.inf
    assert fem2d.critical_length(rooted, 5) == 0
    assert spreading_speeds(rooted, 5).upstream > 0
    assert fem2d.critical_velocity(barren) == 0
    assert fem2d.critical_length(barren, 0) == np.inf
    assert np.isnan(spreading_speeds(barren, 0.01)).all()
    assert fem2d.critical_velocity(species(), 1, downstream="hostile") == 0
    with pytest.raises(InputError, match="'birth' varies in space"):
        spreading_speeds(species(birth=lambda at: at.x), 0.01)


def fronts(run):
    """(frames, 2): where the newborn stage passes a tenth of its last peak, on each side."""
    x, densities = run.mesh.distance, run.densities[run.species[0].newborn_stage]
    level, places = densities[-1].max() / 10, []
    for density in densities[len(densities) // 4 :]:
        first, last = np.flatnonzero(density > level)[[0, -1]]
        sides = ([first - 1, first], [last + 1, last])
        places.append([np.interp(level, density[side], x[side]) for side in sides])
    return run.times[len(densities) // 4 :], np.array(places)


@pytest.mark.parametrize(
    ("name", "share", "duration"),
    [
        ("drift-only", 0.5, 1e5),
        ("drift-only", 1.5, 1e5),
        ("benthic-drift", 0.5, 6e5),
        ("mussel", 0.25 / 1.81, 200 * YEAR),
    ],
)
def test_a_simulated_front_moves_at_the_computed_speed(name, share, duration):
    animal = ANIMALS[name]
    velocity = share * fem2d.critical_velocity(animal)
    speeds = np.array(spreading_speeds(animal, velocity))
    start = (max(speeds[0], 0) + 0.1 * speeds[1]) * duration
    river = Channel.uniform(start + 1.15 * speeds[1] * duration, velocity)
    run = fem2d.simulate(river, animal, duration, release=start, number=100, frames=40)
    times, places = fronts(run)
    # A front that is pulled by its leading edge lags by the logarithm of time.
    t = times / duration
    fitted = np.linalg.lstsq(np.column_stack([t, np.log(t), t**0]), places)[0][0] / duration
    assert fitted * [-1, 1] == pytest.approx(speeds, rel=0.01)
