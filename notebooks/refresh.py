"""Run the notebooks again, and save them with small pictures and no trace of this run.

python notebooks/refresh.py [NOTEBOOK ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

PICTURE_WIDTH = 960
WIDGET = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def run(notebook: nbformat.NotebookNode, folder: Path | str) -> None:
    """Run every cell in this folder, on this interpreter, whatever other kernels are installed."""
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels)
    client = NotebookClient(
        notebook,
        km=manager,
        timeout=300,
        record_timing=False,
        resources={"metadata": {"path": str(folder)}},
    )
    # nbclient can hang while it mimics a widget (github.com/jupyter/nbclient/issues/312).
    # Without that, what a widget draws becomes its cell's output: a still picture.
    client.comm_open_handlers.clear()
    client.execute(cleanup_kc=True)


def shrunk(png: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.thumbnail((PICTURE_WIDTH, 10 * PICTURE_WIDTH), Image.Resampling.LANCZOS)
    stream = io.BytesIO()
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3).save(stream, "png", optimize=True)
    return base64.b64encode(stream.getvalue()).decode("ascii")


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        run(notebook, folder)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type != "code":
            continue
        # Without its kernel, a widget shows only an error.
        cell.outputs = [each for each in cell.outputs if WIDGET not in each.get("data", {})]
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = shrunk(output.data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        refresh(each)
        print(f"{each.name}: {each.stat().st_size / 1000:.0f} kB")
