"""McKenzie, Jin, Jacobsen and Lewis (2012): examples A and B, and the Green's function."""

import numpy as np
import pytest
from channels import channel
from life_cycles import DAY, along
from scipy.integrate import solve_bvp

import fem2d
from fem2d import Channel, DriftOnly, Settings, compute_metrics

#: Closed form: (diffusion, downstream end, growth rate per day, critical length).
EXAMPLE_A = [
    (0.35, "hostile", 0.0887804, 766.931),
    (0.35, "free", 0.157036, 443.727),
    (0.15, "hostile", -0.0252633, 1204.26),
    (0.15, "free", -0.00163472, 1016.39),
]


@pytest.mark.parametrize(("diffusion", "end", "growth", "length"), EXAMPLE_A)
def test_example_a(diffusion, end, growth, length):
    plankton = DriftOnly(birth="0.49 /day", mortality="0.1 /day", diffusion=diffusion)
    settings = Settings(downstream=end)
    result = compute_metrics(Channel.uniform(1000, 0.0015), plankton, settings)
    assert result.growth_rate * DAY == pytest.approx(growth, rel=5e-4)
    assert (result.verdict == "persists") == (growth > 0)
    assert fem2d.critical_length(plankton, 0.0015, downstream=end) == pytest.approx(length, 1e-5)
    shorter, longer = (
        compute_metrics(Channel.uniform(length * factor, 0.0015), plankton, settings).r0
        for factor in (0.999, 1.001)
    )
    assert shorter < 1 < longer
    flat = compute_metrics(channel(0.0015, length=1000), plankton, settings)
    assert flat.growth_rate * DAY == pytest.approx(growth, rel=5e-3)


def example_b(velocity, mortality, rise=1.1):
    """Net growth has a mean of 0.25, and rises by so much along a river of length 1."""

    def birth(x):
        return mortality + 0.25 + rise * (x - 0.5)

    plankton = DriftOnly(birth=lambda at: birth(at.x), mortality=mortality, diffusion=0.001)
    return compute_metrics(Channel.uniform(1, velocity), plankton), birth


@pytest.mark.parametrize(("velocity", "mortality"), [(0.01, 0.4), (0.05, 0.4), (0.1, 2.0)])
def test_example_b_has_the_r_delta_of_its_boundary_value_problem(velocity, mortality):
    result, birth = example_b(velocity, mortality)
    x = np.linspace(0, 1, 2001)
    exact = solve_bvp(
        lambda x, z: [z[1], (mortality * z[0] - birth(x) - velocity * z[1]) / 0.001],
        lambda start, end: [start[1], end[1] * 0.001 + velocity * end[0]],
        x,
        np.ones((2, x.size)),
    ).sol(x)[0]
    assert along(result, result.maps["r_delta"], x) == pytest.approx(exact, rel=1e-3)
    assert result.source_fraction == pytest.approx(np.mean(exact > 1), abs=2e-3)
    assert exact[0] < 1 or velocity > 0.01


def test_example_b_has_the_papers_trends():
    def sources(velocity, mortality):
        return example_b(velocity, mortality, rise=0)[0].source_fraction

    assert sources(0.01, 0.4) > sources(0.05, 0.4) > sources(0.1, 0.4)
    assert sources(0.05, 2.0) > sources(0.05, 0.4)
    for mortality in (0.4, 2.0):
        # With even births the threshold is near 2 sqrt(D r), whatever the mortality.
        assert example_b(0.03, mortality, 0)[0].r0 > 1 > example_b(0.032, mortality, 0)[0].r0
        assert example_b(0.04, mortality)[0].r0 > 1


def test_the_greens_function_is_exact_in_1d_and_2d():
    velocity, diffusion, mortality, length, start = 0.01, 0.5, 1e-4, 400, 100
    roots = np.roots([diffusion, -velocity, -mortality])

    def shape(x, weights):
        return np.exp(np.multiply.outer(x, roots)) @ weights

    above = (velocity - diffusion * roots)[::-1] * [1, -1]
    below = (roots * np.exp(roots * length))[::-1] * [1, -1]
    jump = shape(start, above * roots) * shape(start, below)
    jump -= shape(start, below * roots) * shape(start, above)

    def exact(x):
        first, last = np.minimum(x, start), np.maximum(x, start)
        return shape(first, above) * shape(last, below) / (diffusion * jump) / 20

    plankton = DriftOnly(birth=3e-4, mortality=mortality, diffusion=diffusion)
    settings = Settings(release=(start, 10))
    line = compute_metrics(Channel.uniform(length, velocity, 20, 3), plankton, settings)
    assert line.maps["greens_function"] == pytest.approx(exact(line.mesh.distance), rel=1e-4)
    assert line.maps["offspring"] == pytest.approx(3e-4 * exact(line.mesh.distance), rel=1e-4)
    flat = compute_metrics(channel(velocity, depth=3.0, length=length), plankton, settings)
    x = flat.mesh.points[:, 0]
    mixed = np.abs(x - start) > 25
    assert flat.maps["greens_function"][mixed] == pytest.approx(exact(x[mixed]), rel=5e-3)
