"""Edits as they are built into a bed, the flow that they give, and the edits that are refused."""

import json
from dataclasses import replace

import numpy as np
import pyogrio.raw
import pytest
import shapely
from channels import node_areas
from exact_flows import G, friction_slope, normal_depth
from moving import nymph
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import fem2d
from fem2d import Boulders, Edit, Groyne, InputError, Pool, Riffle, SideBay, edit_river
from fem2d.cli import app
from hydraulics import read_flow, solve_flow, straight_reach, write_flow

#: The mean of a squared cosine over a disc.
OF_CYLINDER = 1 / 2 - 2 / np.pi**2


@pytest.fixture(scope="module")
def flume():
    """From x = 0 to 100 and y = -5 to 5, and about 0.53 m deep."""
    return solve_flow(straight_reach(length=100, width=10, spacing=2.5, discharge=3))


@pytest.fixture(scope="module")
def valley():
    """The same with dry banks, which rise by 2 m to y = -15 and 15."""
    return solve_flow(straight_reach(length=80, width=30, spacing=2.5, discharge=3, bank_height=2))


def kinds(edited):
    return [each.kind for each in edited.warnings]


@pytest.mark.parametrize(
    ("edit", "fill", "cut"),
    [
        (Edit(at=(50, 0), radius=3, raise_by="10 cm"), 0.1 * np.pi * 9, 0),
        (Edit(polygon=[[40.1, -3.1], [60.1, -3.1], [40.1, 2.9]], raise_by=-0.1), 0, 6),
        (Riffle(distance=50, height=0.2, length=20), 0.2 * 10 * 10, 0),
        (Boulders(at=(50, 0), diameter=2, height=0.2, count=3), 3 * 0.2 * np.pi * OF_CYLINDER, 0),
        (Pool(at=(50, 0), depth=0.4, length=16, width=6), 0, 0.4 * (30 + 9 * np.pi * OF_CYLINDER)),
        (
            Groyne(distance=50, bank="left", length=3, width=4, height=0.3),
            0.3 * (2 * 3 + 2 * np.pi * OF_CYLINDER),
            0,
        ),
    ],
    ids=lambda each: getattr(each, "shape", ""),
)
def test_each_shape_moves_the_volume_that_its_sizes_give(flume, edit, fill, cut):
    edited = edit_river(flume, edit)
    assert (edited.fill, edited.cut) == pytest.approx((fill, cut), rel=0.06, abs=1e-9)
    assert "edit.unresolved" not in kinds(edited)
    assert np.array_equal(edited.flow.points, edited.unedited.points)


@pytest.mark.parametrize(("bank", "side"), [("left", 1), ("Right ", -1)])
def test_a_bay_is_dug_into_its_bank_and_fills_with_slack_water(valley, bank, side):
    edited = edit_river(valley, SideBay(distance=40, bank=bank, length=16, width=6, depth=0.3))
    before, after = edited.unedited, edited.flow
    is_new = (before.depth < 0) & (after.depth > 0.1)
    assert (side * after.points[is_new, 1]).min() > 0
    assert node_areas(after) @ is_new > 16 * 6 / 8
    assert np.hypot(*after.velocity[is_new].T).mean() < 0.5 * np.hypot(*before.velocity.T).max()
    assert edited.fill == 0 < edited.cut


def test_the_water_rises_as_the_gradually_varied_flow_equation_says(flume):
    q, height, half = 0.3, 0.2, 15

    def slope(x, h):
        rise = np.cos(np.pi / 2 * (x - 70) / half) ** 2 * (abs(x - 70) < half)
        rising = -np.pi / 2 / half * np.sin(np.pi * (x - 70) / half) * (abs(x - 70) < half)
        fall = 0.001 * (1 - rise) - rising * (height + 0.001 * (x - 70))
        return (fall - friction_slope(h, q, 0.1)) / (1 - q**2 / (G * h**3))

    normal = normal_depth(q, 0.001, 0.1)
    depth = solve_ivp(slope, (100, 55), [normal], max_step=0.2).y[0, -1]
    edited = edit_river(flume, Riffle(at=(70, 0), height=height, length=2 * half))
    assert edited.rise == pytest.approx(depth - normal, rel=0.05)
    assert edited.backwater_length == pytest.approx(65, abs=8)
    assert kinds(edited) == ["edit.backwater"]


@pytest.mark.parametrize("rougher", [{"roughness": "30 cm"}, {"manning": 0.05}])
def test_a_rougher_bed_everywhere_gives_the_flow_of_a_reach_that_is_so_rough(flume, rougher):
    if "manning" in rougher:
        flume = solve_flow(flume, manning=0.03)
    edited = edit_river(flume, Edit(at=(50, 0), radius=200, **rougher))
    normal = (
        normal_depth(0.3, 0.001, 0.3) if "roughness" in rougher else (0.015 / 0.001**0.5) ** 0.6
    )
    assert edited.flow.depth == pytest.approx(normal, rel=1e-3)
    assert "edit.at_end" in kinds(edited)


def test_the_edited_flow_is_the_one_that_a_cold_start_finds(valley):
    edited = edit_river(
        valley, Groyne(distance=40, bank="left", length=4, width=5, height=0.9)
    ).flow
    dry = replace(edited, depth=0 * edited.depth, unit_discharge=0 * edited.unit_discharge)
    assert edited.depth == pytest.approx(solve_flow(dry).depth, abs=5e-4)


def test_a_level_is_set_and_later_edits_are_built_on_earlier_ones(flume):
    edits = [Edit(at=(50, 0), radius=4, level=0.2), Edit(at=(50, 0), radius=2, raise_by=-0.05)]
    flow = edit_river(flume, edits).flow
    gaps = np.hypot(*(flow.points - [50, 0]).T)
    assert flow.bed[gaps < 1.9] == pytest.approx(0.15)
    assert flow.bed[(gaps > 2.1) & (gaps < 3.9)] == pytest.approx(0.2)


def test_a_mound_one_cell_wide_is_resolved_and_a_pebble_is_said_not_to_be(flume):
    mound = edit_river(flume, Edit(at=(50, 0), radius=1.25, raise_by=0.1))
    assert np.count_nonzero(mound.flow.bed > mound.unedited.bed) > 25
    assert "edit.unresolved" not in kinds(mound)
    pebble = edit_river(flume, Edit(name="pebble", at=(50.3, 0.2), radius="2 cm", raise_by=0.02))
    assert "does not resolve the edit 'pebble'" in pebble.warnings[0]


@pytest.mark.parametrize(
    ("edit", "kind", "words"),
    [
        (Edit(at=(400, 0), radius=3, raise_by=0.1), "edit.outside", "outside the river"),
        (Edit(at=(40, 14), radius=1, factors={"birth": 2}), "edit.outside", "outside the river"),
        (Pool(at=(40, 14), depth=1, length=2, width=1), "edit.outside", "outside the river"),
        (Riffle(distance=900, height=0.2, length=10), "edit.outside", "along a reach of 80"),
        (Edit(at=(40, 0), radius=16, raise_by=3), "edit.blocks", "dams the river"),
        (Edit(at=(40, 0), radius=99, raise_by=3), "edit.blocks", "dries the river"),
        (Edit(at=(40, 0), radius=3, level=350), None, "on the bed's datum"),
        (Groyne(distance=40, length=3, width=2, height=1), None, "Give its 'bank'"),
        (SideBay(distance=40, bank="left", length=30, width=30, depth=1), None, "too little"),
    ],
)
def test_an_edit_that_makes_no_sense_in_its_river_is_named(valley, edit, kind, words):
    harmless = Edit(at=(20, 0), radius=3, raise_by=0.05)
    with pytest.raises(InputError, match=f"'the fault'.*{words}") as refused:
        edit_river(valley, [harmless, replace(edit, name="the fault")])
    assert kind in (None, refused.value.finding.kind)


@pytest.mark.parametrize(
    ("factors", "words"),
    [({"brith": 2}, "no rate 'brith'.*birth"), ({"birth": -1}, "birth"), ({"escape": 2}, "escape")],
)
def test_a_factor_must_make_sense_for_the_species(flume, factors, words):
    with pytest.raises(InputError, match=words):
        edit_river(flume, Edit(at=(50, 0), radius=3, factors=factors)).species(nymph())


SQUARE = shapely.box(40.1, -3.1, 50.1, 2.9)


@pytest.mark.parametrize("name", ["design.geojson", "design.gpkg", "design.shp"])
def test_a_gis_layer_in_feet_is_built_where_it_was_drawn(tmp_path, flume, name):
    # Both systems are the same plane of California, in metres and in US survey feet.
    origin, foot = np.array([2_000_000.0, 500_000.0]), 1200 / 3937
    river = replace(flume, points=flume.points + origin, crs="EPSG:26943")
    drawn = shapely.transform(SQUARE, lambda k: (k + origin) / foot)
    options = {"geometry_type": "Polygon", "crs": "EPSG:2227"}
    pyogrio.raw.write(tmp_path / name, np.array([drawn.wkb], dtype=object), [], [], **options)
    edited = edit_river(river, Edit(file=tmp_path / name, raise_by=0.1))
    raised = edited.flow.points[edited.flow.bed > edited.unedited.bed] - origin
    assert shapely.MultiPoint(raised).bounds == pytest.approx(SQUARE.bounds, abs=0.7)


RIFFLE = '[[edit]]\nshape = "riffle"\ndistance = 50\nheight = "20 cm"\nlength = 20\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# None yet", "no edit"),
        (RIFFLE.replace("height", "hieght"), "line 4.*hieght.*height"),
        (RIFFLE.replace("length = 20\n", ""), "needs its 'length'"),
        (RIFFLE.replace('"20 cm"', "30"), 'give its unit, as in "30 cm"'),
        (RIFFLE.replace('"20 cm"', '"2 days"'), "height"),
        (RIFFLE + RIFFLE.replace("riffle", "rifle"), "line 7.*riffle"),
        (RIFFLE.replace("distance = 50\n", ""), "Say where it lies"),
        (RIFFLE + "at = [1, 2]", "either 'at' or 'distance'"),
        (2 * (RIFFLE + 'name = "a"\n'), "Two edits are named 'a'"),
        ("[[edit]]\nat = [1, 2]\nradius = 3", "needs a change"),
        ("[[edit]]\nat = [1, 2]\nraise = 1", "needs its outline"),
        ("[[edit]]\npolygon = [[0, 0], [1, 1], [1, 0], [0, 1]]\nraise = 1", "not cross itself"),
        ("[[edit]]\nat = [1, 2]\nradius = 3\nraise = 1\nlevel = 2", "either 'raise' or 'level'"),
        ('[[edit]]\nfile = "lost.gpkg"\nraise = 1', "no file"),
    ],
)
def test_a_slip_in_a_file_of_edits_gets_its_cause(tmp_path, text, words):
    (path := tmp_path / "edits.toml").write_text(text)
    with pytest.raises(InputError, match=f"edits.toml.*{words}"):
        fem2d.read_edits(path)


def test_a_file_of_edits_reads_as_people_save_it(tmp_path):
    text = '[[Edit]]\r\nShape = "Side bay"\r\nAt = ["10 ft", 2]\r\nlength = "12 m"\r\nwidth = 5\r\n'
    text += 'depth = "40 cm"\r\nname = "Baía"\r\n[[edit]]\r\nat = [1, 2]\r\nradius = 3\r\nlower = 1'
    (path := tmp_path / "edits.toml").write_text(text.replace("[[Edit]]", "[[edit]]"), "utf-16")
    bay, hole = fem2d.read_edits(path)
    assert (type(bay), bay.name, bay.depth, hole.raise_by) == (SideBay, "Baía", 0.4, -1)
    assert bay.at == pytest.approx((3.048, 2))


def test_the_command_writes_both_rivers_and_never_an_input(tmp_path, flume, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_flow(flume, "reach.vtu")
    (tmp_path / "edits.toml").write_text(RIFFLE)
    given = (tmp_path / "reach.vtu").read_bytes()

    def run(*options):
        return CliRunner().invoke(app, ["edit", "reach.vtu", "edits.toml", *options])

    done = run("--out", "new.vtu", "--unedited", "old.vtu", "--json")
    new, old = read_flow("new.vtu"), read_flow("old.vtu")
    assert json.loads(done.stdout)["fill"] == pytest.approx(node_areas(new) @ (new.bed - old.bed))
    assert (new.bed - old.bed).max() == pytest.approx(0.2, abs=0.003)
    for options in (
        ["reach.vtu"],
        ["a.vtu", "--unedited", "reach.vtu"],
        ["a.vtu", "--unedited", "a.vtu"],
    ):
        assert run("--out", *options).exit_code == 2
    assert (tmp_path / "reach.vtu").read_bytes() == given
    assert not (tmp_path / "a.vtu").exists()
