"""The 1D channel: its file, and the metrics on it."""

import numpy as np
import pytest
from channels import channel, exact_r0, exact_washout, species
from life_cycles import MODELS, along, crowded, finite_volumes

import fem2d
from fem2d import Channel, InputError, Settings, compute_metrics, read_channel
from hydraulics.formats.channel_table import is_channel_file, write_channel

CLEAN = "distance,width,depth,discharge,wood\n0,8,0.5,2.5,1\n300,9.5,0.75,2.5,0.25\n"


@pytest.mark.parametrize("velocity", [0.002, 0.05, 2.0])
@pytest.mark.parametrize("ends", [("no-flux", "free"), ("hostile", "hostile")])
def test_a_uniform_channel_has_the_exact_r0(velocity, ends):
    settings = Settings(upstream=ends[0], downstream=ends[1])
    result = compute_metrics(Channel.uniform(800, velocity, 20, 2), species(), settings)
    washout = exact_washout(velocity, 800, 0.24, *ends)
    assert result.washout_rate == pytest.approx(washout, rel=1e-5)
    assert result.r0 == pytest.approx(exact_r0(washout), rel=1e-5)
    assert result.wet_area == pytest.approx(16000)
    assert not result.warnings


def test_area_diffusion_and_rates_that_vary_agree_with_finite_volumes():
    sections = [0, 150, 400]

    def area(x):
        return np.interp(x, sections, [4, 30, 8])

    def diffusion(x):
        return 0.5 + x / 400

    def birth(x):
        return 2e-4 * (1 + np.sin(x / 60))

    river = Channel(np.add(sections, 5000), width=[4, 10, 4], depth=[1, 3, 2], discharge=0.15)
    plankton = fem2d.DriftOnly(
        birth=lambda at: birth(at.x - 5000),
        diffusion=lambda at: diffusion(at.x - 5000),
        mortality=1e-4,
    )
    result = compute_metrics(river, plankton)

    x, transport = finite_volumes(400, area, diffusion, 0.15)
    losses = transport + 1e-4 * np.eye(x.size)
    generation = birth(x)[:, None] * np.linalg.inv(losses)
    r_delta, width = generation.sum(axis=0), np.interp(x, sections, [4, 10, 4])
    assert result.r0 == pytest.approx(np.linalg.eigvals(generation).real.max(), rel=5e-4)
    growth = np.linalg.eigvals(np.diag(birth(x)) - losses).real.max()
    assert result.growth_rate == pytest.approx(growth, rel=2e-3)
    assert along(result, result.maps["r_delta"], x + 5000) == pytest.approx(r_delta, abs=3e-3)
    assert result.wet_area == pytest.approx(2800)
    assert result.r_delta.mean == pytest.approx(np.average(r_delta, weights=width), rel=1e-3)
    assert result.source_fraction == pytest.approx(np.average(r_delta > 1, weights=width), abs=5e-3)
    per_length = result.maps["next_generation"] * result.mesh.width
    assert np.trapezoid(per_length, result.mesh.distance) == pytest.approx(1)


@pytest.mark.parametrize("model", MODELS)
def test_a_straight_2d_channel_agrees_with_the_1d_one(model):
    animal = crowded(model)
    flat = compute_metrics(channel(0.02, depth=2.0, length=400, spacing=4), animal)
    line = compute_metrics(Channel.uniform(400, 0.02, 20, 2), animal)
    assert flat.r0 == pytest.approx(line.r0, rel=3e-3)
    assert flat.growth_rate == pytest.approx(line.growth_rate, rel=5e-3)
    assert flat.r_delta.mean == pytest.approx(line.r_delta.mean, rel=3e-3)
    assert flat.elasticities == pytest.approx(line.elasticities, abs=0.01)


def test_rates_see_the_depth_the_speed_and_the_fields():
    river = Channel([0, 100], width=10, depth=[1, 2], discharge=2, fields={"wood": [0, 1]})
    curve = fem2d.BenthicDrift(
        **{**vars(species()), "birth": lambda at: 1e-4 * at.field("wood") * at.depth / at.speed}
    )
    result = compute_metrics(river, curve)
    assert along(result, result.maps["r_loc"], [0, 50, 100]) == pytest.approx([0, 5.625, 20])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Brook\nChainage;Width (m);DEPTH (cm);Q (l/s);Wood;Site\n0;8;50;2500;1;a\n"
        "300;9,5;75;2500;0,25;b\n",
        "x (km),area (m2),depth,discharge (m3/s),wood\n0,4,0.5,2.5,1\n0.3,7.125,0.75,,0.25\n",
        "distance\twidth\tarea\tvelocity\twood\n0\t8\t4\t0.625\t1\n300\t9.5\t7.125\t0.3508772\t.25",
    ],
)
def test_every_form_of_the_table_gives_one_channel(tmp_path, text):
    path = tmp_path / "brook.csv"
    path.write_text(text, encoding="utf-16")
    assert is_channel_file(path)
    write_channel(read_channel(path), path)
    river = read_channel(path)
    found = [*river.distance, *river.width, *river.depth, river.discharge, *river.fields["wood"]]
    assert found == pytest.approx([0, 300, 8, 9.5, 0.5, 0.75, 2.5, 1, 0.25])
    assert list(river.fields) == ["wood"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("300,", "0,", "line 3: the distance does not rise"),
        ("0.75", "0", "line 3: the depth must be above 0"),
        ("0.75,2.5", "0.75,4", "has one discharge"),
        (",2.5,1", ",-2.5,1", "line 2: the discharge is negative"),
        ("depth", "level", "two of the columns"),
        ("discharge", "discharge (gallons)", "is in 'gallons'"),
        ("wood", "area", "line 2: the area is not width times depth"),
        ("300,9.5,0.75,2.5,0.25\n", "", "needs 2 to"),
        ("wood\n0,8,0.5,2.5,1", "format_version\n0,8,0.5,2.5,2", "newer"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, old, new, message):
    path = tmp_path / "brook.csv"
    path.write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message) as caught:
        read_channel(path)
    assert "brook.csv" in str(caught.value)


def test_channels_and_flows_are_told_apart(tmp_path):
    fem2d.write_flow(channel(0.1, length=20), tmp_path / "points.csv")
    assert not is_channel_file(tmp_path / "points.csv")
    assert not is_channel_file(fem2d.example("meander.vtu"))
    with pytest.raises(InputError, match="this is a 1D channel"):
        fem2d.read_flow(fem2d.example("channel.csv"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": [1, 2, 3]}, "one for each of its 2 sections"),
        ({"depth": [1, np.nan]}, "depth is nan at section 2"),
        ({"discharge": -1}, "discharge is -1"),
        ({"depth": [1, 0.001]}, "counts as dry"),
    ],
)
def test_an_impossible_channel_is_refused(changes, message):
    given = {"width": 1, "depth": 1, "discharge": 1, **changes}
    with pytest.raises(InputError, match=message):
        compute_metrics(Channel([0, 1], **given), species())
