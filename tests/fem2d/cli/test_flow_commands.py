"""fem2d build, mesh and flow."""

import json
import re
import shlex

import pytest
from exact_flows import normal_depth
from typer.testing import CliRunner

import fem2d
from fem2d.cli import app
from hydraulics import read_flow
from hydraulics.solver import continuation


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("build straight --spacing 5 --out reach.vtu").exit_code == 0


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


def test_a_built_reach_is_solved_saved_as_cdg_and_solved_again():
    result = run("flow reach.vtu --discharge 8 --out flow.cdg --json")
    figures = json.loads(result.stdout)
    assert figures["outflow"] == pytest.approx(8)
    assert figures["max_depth"] == pytest.approx(normal_depth(0.4, 0.001, 0.1), rel=1e-4)
    assert "normal depth" in figures["warnings"][0]
    assert run("flow flow.cdg --cold --out again.vtu").exit_code == 0
    assert read_flow("again.vtu").depth == pytest.approx(figures["max_depth"], rel=1e-4)
    assert run("flow flow.cdg --discharge 2 --stage 1.5 --out deep.vtu").exit_code == 0
    assert read_flow("deep.vtu").depth.max() == pytest.approx(1.5, rel=1e-4)


def test_a_failed_solve_exits_1_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(continuation, "_COLD_STEPS", 1)
    result = run("flow reach.vtu --out flow.vtu --json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "did not converge" in result.stderr
    assert not (tmp_path / "flow.vtu").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flow reach.vtu --out reach.vtu", "also an input"),
        ("flow reach.vtu --out flow.txt", "suffix"),
        ("flow reach.vtu --out flow.vtu --discharge -1", "reach.vtu: discharge is -1"),
        ("build meandre --out new.vtu", "Did you mean 'meander'"),
        ("build straight --swing 1 --out new.vtu", "has no --swing"),
        ("build straight --out new.cdg", "Write a .vtu"),
    ],
)
def test_unusable_input_exits_2(line, message):
    result = run(line)
    assert result.exit_code == 2
    assert message in result.stderr


def test_from_a_table_of_points_to_a_flow(tmp_path):
    pytest.importorskip("pythoncdt")
    (tmp_path / "bed.csv").write_text("x,y,z\n0,0,0.1\n100,0,0\n100,20,0\n0,20,0.1\n", "utf-8")
    (tmp_path / "isle.csv").write_text("x,y\n40,10\n50,8\n60,10\n50,12\n", "utf-8")
    ends = "--inflow 0,0,0,20 --outflow 100,0,100,20 --discharge 5 --stage 0.5 --roughness 0.1"
    assert run(f"mesh bed.csv --islands isle.csv --spacing 3 {ends} --out bed.cdg").exit_code == 0
    figures = json.loads(run("flow bed.cdg --out flow.vtu --json").stdout)
    assert figures["outflow"] == pytest.approx(5)
    assert figures["max_speed"] > 5 / (16 * 0.5)


@pytest.mark.parametrize("name", ["meander", "paper_meander", "island", "pool_riffle"])
def test_each_example_is_what_its_commands_make(name):
    listing = (fem2d.example("meander.vtu").parent / "README.md").read_text("utf-8")
    commands = re.search(rf"fem2d (build .*)\nfem2d (flow reach.vtu --out {name}.vtu)", listing)
    assert [run(line).exit_code for line in commands.groups()] == [0, 0]
    stored = read_flow(fem2d.example(f"{name}.vtu"))
    assert read_flow(f"{name}.vtu").depth == pytest.approx(stored.depth, abs=1e-4)
