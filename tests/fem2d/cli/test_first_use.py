"""What a new user meets: hand-made files, reused folders, wrong outputs and missing extras."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from channels import RATES, channel, exact_r0, exact_washout
from folders import STORED
from made_studies import exact, write_flows, write_species
from typer.testing import CliRunner

import fem2d
import hydraulics
from fem2d.cli import app
from fem2d.output.summary import describe_species
from hydraulics.errors import import_extra

JOB = ["metrics", "q0.04.vtu", "--species", "midge.toml"]


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.setenv("FEM2D_RENDERER", "matplotlib")
    monkeypatch.chdir(tmp_path)
    write_flows(tmp_path, [0.04])
    write_species(tmp_path / "midge.toml")


def run(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def write_by_hand(points, triangles, depth_on="point", velocity_on="point"):
    data = {"point": {}, "cell": {}}
    for name, place, value in (("depth", depth_on, 1.0), ("velocity", velocity_on, [0.004, 0, 0])):
        count = len(points if place == "point" else triangles)
        values = np.array([value] * count)
        data[place][name] = values if place == "point" else [values]
    points = np.column_stack([points, np.zeros(len(points))])
    mesh = meshio.Mesh(points, [("triangle", triangles)], data["point"], data["cell"])
    mesh.write("hand.vtu")


@pytest.mark.parametrize("place", ["point", "cell"])
@pytest.mark.parametrize("fault", ["seam", "loose cells", "repeated cells"])
def test_a_mesh_saved_in_pieces_is_one_river(fault, place):
    flow = fem2d.read_flow("q0.04.vtu")
    points, cells = flow.points, flow.triangles
    if fault == "seam":
        lower = points[cells, 0].mean(axis=1, keepdims=True) > 100
        points, cells = np.vstack([points, points]), cells + len(points) * lower
    elif fault == "loose cells":
        points, cells = points[cells.ravel()], np.arange(cells.size).reshape(-1, 3)
    else:
        cells = np.vstack([cells, cells[40:60, ::-1]])
    write_by_hand(points, cells, place, place)
    found = json.loads(run("metrics", "hand.vtu", *JOB[2:], "--json").stdout)
    assert found["wet_area"] == pytest.approx(2000)
    assert found["r0"] == pytest.approx(exact(0.04), rel=0.005)


def test_depth_and_velocity_in_different_places_are_named():
    flow = fem2d.read_flow("q0.04.vtu")
    write_by_hand(flow.points, flow.triangles, "point", "cell")
    with pytest.raises(fem2d.InputError, match="the other cell data"):
        fem2d.read_flow("hand.vtu")


def test_an_earlier_runs_maps_go_but_a_users_files_stay():
    flow, species = channel(0.1, length=50), fem2d.BenthicDrift(**RATES)
    result = fem2d.compute_metrics(flow, species)
    maps = [Path(f"{name}.png") for name in ("offspring", "greens_function", "r_delta")]
    for path in maps:
        path.write_text("an older picture")
    Path("summary.json").write_text("{}")
    fem2d.write_metrics(result, out=".", pictures=False)
    assert all(path.exists() for path in maps)
    fem2d.write_metrics(result, out=".", pictures=False)
    assert not any(path.exists() for path in maps)


def test_an_equilibrium_leaves_nothing_of_an_earlier_simulation():
    river = fem2d.read_channel(fem2d.example("channel.csv"))
    species = fem2d.read_species(fem2d.example("invader.toml"))
    moving = fem2d.simulate(river, species, "1 day", density=1.0, frames=2)
    assert Path("out/totals.csv") in fem2d.write_population(moving, "out", pictures=False)
    kept = fem2d.write_population(fem2d.solve_equilibrium(river, species), "out", pictures=False)
    assert {path for path in Path("out").rglob("*") if path.is_file()} == set(kept)


def test_the_summary_says_how_the_flow_was_read(monkeypatch):
    monkeypatch.setattr("fem2d.pictures.maps.save", lambda *_: None)
    run(*JOB, "--out", "out", "--time-step", "0", "--inflow", "0,0,0,10")
    reading = json.loads(Path("out/summary.json").read_text())["reading"]
    assert reading == {"time_step": 0, "inflows": [[0, 0, 0, 10]]}
    assert fem2d.read_flow("q0.04.vtu", **reading).boundaries


def test_the_summary_gives_each_zones_rate():
    ring = [[0, 0], [9, 0], [9, 9], [0, 0]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    zone = {"type": "Feature", "properties": {"type": "pool"}, "geometry": shape}
    Path("z.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [zone]}))
    birth = fem2d.FromZones("z.geojson", "type", values={"pool": "0.5 /s"})
    species = replace(fem2d.BenthicDrift(**RATES), birth=birth)
    assert describe_species(species)["rates"]["birth"]["values"] == {"pool": 0.5}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["convert", "q0.04.vtu", "x" * 300 + ".vtu"], "cannot be written"),
        (["plot", "q0.04.vtu", "--out", "x" * 300 + ".png"], "cannot be written"),
        (["flow", "q0.04.vtu", "--out", "midge.toml/a.vtu"], "midge.toml: this is a file"),
        ([*JOB, "--json", "--out", "taken"], "this is a folder"),
        (["info", "a.bed"], "'fem2d mesh'"),
        (["info", "a.chi"], "--channel-index"),
    ],
)
def test_one_message_and_nothing_else(command, message):
    Path("taken/r_delta.png").mkdir(parents=True)
    for name in ("a.bed", "a.chi"):
        Path(name).write_text("1 0 0 0 0.1\nno more nodes.\n")
    done = run(*command)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_a_locked_folder_is_refused_before_the_work(monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    done = run(*JOB, "--json", "--out", "out")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "Permission denied" in done.stderr


def test_an_unsolved_reach_can_be_seen_but_not_saved_without_its_outflow():
    run("build", "pool-riffle", "--spacing", "5", "--out", "reach.vtu")
    assert b"Bed" in fem2d.plot("reach.vtu").encoded("svg")
    done = run("convert", "reach.vtu", "reach.cdg")
    assert done.exit_code == 2
    assert "normal depth" in done.stderr


def test_speed_and_velocity_both_name_a_map():
    rasterio = pytest.importorskip("rasterio")
    assert run("plot", "q0.04.vtu", "--field", "speed").exit_code == 0
    fem2d.export("q0.04.vtu", out="a.tif", fields=["velocity"], cell_size=5)
    with rasterio.open("a.tif") as raster:
        assert raster.descriptions == ("speed", "velocity_x", "velocity_y")


def test_help_cuts_no_command_short():
    assert "..." not in run("--help").stdout.partition("Commands:")[2]


def test_a_missing_extra_gives_the_command_that_adds_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(fem2d.InputError, match=r'pyogrio, .*pip install "fem2d-river\[gis\]"'):
        import_extra("pyogrio.raw", "gis", "This")


def test_a_row_of_units_gives_the_columns_their_units():
    Path("bed.csv").write_text("x,y,z\nm,m,cm\n0,0,1\n1,0,1\n0,1,1\n")
    assert hydraulics.read_survey("bed.csv").bed.tolist() == [0.01] * 3


def test_a_study_runs_without_dask_unless_workers_are_asked_for(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    shutil.copytree(STORED / "v1", tmp_path / "in")
    study = tmp_path / "in" / "study.toml"
    with pytest.raises(fem2d.InputError, match=r"fem2d-river\[study\]"):
        fem2d.run_study(study, tmp_path / "out", workers=2)
    result = fem2d.run_study(study, tmp_path / "out")
    assert result.rows[0]["r0"] == pytest.approx(exact_r0(exact_washout(0.02, 40)), rel=0.002)
    assert (tmp_path / "out" / "report.html").is_file()


def test_point_bars_given_as_a_species_names_their_own_command():
    with pytest.raises(fem2d.InputError, match="fem2d bars"):
        fem2d.read_species(fem2d.example("point_bars.toml"))
