"""Edits in a study: several scenarios, regimes, places, the report and a GIS."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pyogrio.raw
import pytest
import shapely
from made_studies import read_csv, without_pictures, write_species
from moving import FLIES, NYMPH

import fem2d
from fem2d import InputError
from hydraulics import solve_flow, straight_reach, write_flow

pytestmark = pytest.mark.usefixtures("without_dask")
SETTINGS = "[settings]\nrepeat = true\ntolerance = 0.03\n"
REACH = """reach = { shape = "straight", length = 60, width = 10, spacing = 2.5 }
discharges = [2]
extra_discharges = 0
"""
DOUBLED = """
[[scenario]]
name = "doubled"
edit = { at = [30, 0], radius = 100, factors = { birth = 2 } }
"""
RIFFLE = """
[[scenario]]
name = "riffle <b>"
[[scenario.edit]]
shape = "riffle"
distance = 30
height = "15 cm"
length = 16
"""
PLACES = """
[restoration]
places = [[15, 0], [45, 0], [500, 0]]
checked = 1
[restoration.structure]
name = "gravel"
radius = 4
factors = { birth = 1.5 }
"""


def study(folder, river, tail):
    write_species(folder / "mayfly.toml", **NYMPH, **FLIES)
    text = f'species = "mayfly.toml"\nalternatives = false\n{river}{SETTINGS}{tail}'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("designed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "distributed", None)
        return fem2d.run_study(
            study(folder, REACH, DOUBLED + RIFFLE + PLACES), folder / "out"
        ), folder


def test_each_scenario_is_compared_with_today(designed):
    result, folder = designed
    doubled, riffle = result.comparison
    assert doubled["r0_change"] == pytest.approx(doubled["r0_today"], rel=1e-3)
    assert riffle["fill"] == pytest.approx(0.15 * 8 * 10, rel=0.02)
    assert riffle["rise"] > 0 == doubled["rise"]
    assert [row["scenario"] for row in read_csv(folder / "out/comparison.csv")] == [
        "doubled",
        "riffle <b>",
    ]
    assert [(k["number"], k["rank"], k["worst_rank"]) for k in result.places[2:]] == [
        (3, None, None)
    ]
    assert {(k["rank"], k["worst_rank"]) for k in result.places[:2]} == {(1, 2)}


def test_the_report_shows_the_design_the_ranking_and_the_maps(designed):
    page = (designed[1] / "out/report.html").read_text(encoding="utf-8")
    for words in (
        "where the bed is raised and cut",
        "the change in speed",
        "adds to the number of animals",
        "1 to 2 (tied)",
        "It lies outside the river",
        "riffle &lt;b&gt;",
    ):
        assert words in page
    assert "riffle <b>" not in page


def test_the_design_the_places_and_the_changes_export_to_a_gis(designed):
    folder = designed[1]
    fields = ["depth_change", "r_delta_change"]
    fem2d.export_study(folder / "out", folder / "a.gpkg", crs="EPSG:32633")
    meta, _, shapes, _ = pyogrio.raw.read(folder / "a.gpkg", layer="places")
    assert shapely.area(shapely.from_wkb(shapes)) == pytest.approx([16 * np.pi] * 2, rel=0.01)
    assert {"gain", "gain_error", "rank", "rise"} < set(meta["fields"])
    assert len(pyogrio.raw.read(folder / "a.gpkg", layer="edits")[2]) == 2
    fem2d.export_study(folder / "out", folder / "a.csv", scenario="riffle <b>", fields=fields)
    deepened = [float(row["depth_change"]) for row in read_csv(folder / "a.csv")]
    assert -0.17 < min(deepened) < -0.12 < 0 < max(deepened)
    fem2d.export_study(folder / "out", folder / "a.nc", scenario="today", fields=["r0_gain"])
    fem2d.export_study(folder / "out", folder / "a.xlsx")


def test_a_second_run_computes_nothing_and_a_changed_edit_is_not_stale(designed, monkeypatch):
    without_pictures(monkeypatch)
    first, folder = designed
    shutil.copytree(folder / "out", folder / "again")
    tail = DOUBLED.replace("birth = 2", "birth = 3") + RIFFLE + PLACES
    monkeypatch.setattr("fem2d.study.running.restoration.Baseline.try_place", None)
    second = fem2d.run_study(study(folder, REACH, tail), folder / "again")
    assert second.comparison[0]["r0_change"] == pytest.approx(2 * first.rows[0]["r0"], rel=1e-3)
    assert [each["gain"] for each in second.places[:2]] == [k["gain"] for k in first.places[:2]]


def test_flows_from_another_program_are_solved_again_so_that_the_change_is_the_edit_s(
    tmp_path, monkeypatch
):
    without_pictures(monkeypatch)
    ours = solve_flow(straight_reach(length=60, width=10, spacing=2.5, discharge=2))
    write_flow(replace(ours, depth=ours.depth / 3, warnings=()), tmp_path / "theirs.vtu")
    given = (tmp_path / "theirs.vtu").read_bytes()
    tail = "[scenario]\nedit = { at = [30, 0], radius = 3, raise = '0.1 mm' }"
    path = study(tmp_path, 'flows = ["theirs.vtu"]\n', tail)
    slower = {"settling": 0.002, "drift_mortality": "200 /day"}
    write_species(tmp_path / "mayfly.toml", **NYMPH | FLIES | slower)
    (row,) = fem2d.run_study(path, tmp_path / "out").comparison
    assert abs(row["r0_change"]) < 1e-4 * row["r0_today"]
    assert abs(row["r0_as_given"] / row["r0_today"] - 1) > 0.1
    assert "solved again" in row["warnings"]
    assert (tmp_path / "theirs.vtu").read_bytes() == given


def test_edits_apply_to_regimes(tmp_path, monkeypatch):
    without_pictures(monkeypatch)
    regimes = '[regimes]\npeaking = { phases = [["12 h", 1], ["12 h", 2]] }\n'
    river = REACH.replace("[2]", "[1, 2]").replace("2.5", "5")
    result = fem2d.run_study(study(tmp_path, river, regimes + DOUBLED + RIFFLE), tmp_path / "out")
    doubled, riffle = (row for row in result.comparison if row["regime"])
    assert doubled["r0_change"] == pytest.approx(
        doubled["r0_today"], abs=doubled["r0_change_error"]
    )
    assert doubled["r0_change_error"] < 0.1 * doubled["r0_today"]
    steady = [k["r0_change"] for k in result.comparison[2:4]]
    assert min(steady) - riffle["r0_change_error"] < riffle["r0_change"]
    assert riffle["r0_change"] < max(steady) + riffle["r0_change_error"]


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        (RIFFLE.replace("30", "300"), "edit 'riffle'.*outside the river"),
        (RIFFLE.replace('"15 cm"', '"3 m"'), "edit 'riffle' dams the river"),
        (DOUBLED.replace("birth", "brith"), "edit 'patch'.*no rate 'brith'"),
        (2 * DOUBLED, "Two scenarios are named 'doubled'"),
        (DOUBLED + "discharges = [1]", "takes no 'discharges' of its own"),
        (DOUBLED + RIFFLE.replace("length", "lenght"), "line 20.*lenght"),
        ("[restoration]\ndischarge = 9", "has no flow there"),
        ("[restoration]\nplaces = 9", "is for a structure"),
        (PLACES + "distance = 5", "has none of its own"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused_by_name(tmp_path, tail, words):
    with pytest.raises(InputError, match=words):
        fem2d.run_study(study(tmp_path, REACH, tail), tmp_path / "out")
    assert not (tmp_path / "out/report.html").exists()
