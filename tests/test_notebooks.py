"""Each notebook runs from top to bottom, and is saved small, with its outputs."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest

import fem2d
import hydraulics

FOLDER = Path(__file__).parent.parent / "notebooks"
run = runpy.run_path(str(FOLDER / "refresh.py"))["run"]
each_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem
)

# A widget swallows its function's errors, so look at what each move of a slider drew.
MOVE_THE_SLIDERS = """
drawn = []
display = lambda picture: drawn.append(picture.encoded())
birth.value = 0.1
settling.value = 0.05
assert len(drawn) == 2 and drawn[0] != drawn[1]
"""


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def picture_count(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@each_notebook
def test_it_runs_and_leaves_no_files(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    pictures = picture_count(notebook)
    if path.stem == "1_first_look":
        notebook.cells.append(nbformat.v4.new_code_cell(MOVE_THE_SLIDERS))
    run(notebook, tmp_path)
    assert picture_count(notebook) == pictures > 0
    assert not list(tmp_path.iterdir())


@each_notebook
def test_it_is_saved_as_refresh_leaves_it(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert path.stat().st_size < 400_000
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert "widgets" not in notebook.metadata
    assert not any(cell.metadata for cell in notebook.cells)
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"(^|[\s'\"])(/\w+/|[A-Z]:\\)", text), "a path of one machine"


@each_notebook
def test_it_uses_only_public_names(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert not re.search(r"from (fem2d|hydraulics)|\._", code)
    for package in (fem2d, hydraulics):
        assert set(re.findall(rf"\b{package.__name__}\.(\w+)", code)) <= set(package.__all__)


def test_the_readme_lists_every_notebook():
    listed = re.findall(r"\((\w+\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed
    assert listed == sorted(path.name for path in FOLDER.glob("*.ipynb"))
