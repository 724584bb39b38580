"""Reading time against mesh size, for each format.

    python benchmarks/reading.py [--nodes 1000000] [FORMAT ...]

Each format is read at a tenth of the size and at the full size. Time that grows in step with the
file gives a growth of 1. The baseline is NumPy reading five columns of text for as many nodes.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hydraulics import Flow, read_flow, write_flow

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

import solver_files as made
from channels import grid

STEPS = made.STEADY[1:]


def triangles(nodes):
    return grid(nodes / 100, 99, nodes // 100 - 1, 99, jitter=0.2)


def quads(nodes):
    return made.quads(nodes // 100 - 1, 99, nodes / 100, 99)


def own(suffix):
    def write(folder, nodes):
        write_flow(Flow.from_velocity(*triangles(nodes), 2.0, [0.25, 0.0]), folder / f"a{suffix}")
        return folder / f"a{suffix}"

    return write


def two_dm(write_dataset):
    def write(folder, nodes):
        for name in ("depth", "velocity"):
            write_dataset(folder / f"{name}.dat", *made.series(STEPS, nodes, name), name)
        return made.two_dm(folder / "a.2dm", mesh=quads(nodes))

    return write


FORMATS = {
    **{name: own(f".{name}") for name in ("cdg", "vtu", "xdmf", "csv")},
    "selafin": lambda folder, nodes: made.selafin(folder / "a", STEPS, mesh=triangles(nodes)),
    "2dm-text": two_dm(made.text_dat),
    "2dm-binary": two_dm(made.binary_dat),
    "ugrid": lambda folder, nodes: made.ugrid(folder / "a", STEPS, quads(nodes)),
    "hec-ras": lambda folder, nodes: made.hecras(folder / "a", STEPS, mesh=quads(nodes)),
}


def baseline(folder, nodes):
    np.savetxt(folder / "a", np.random.default_rng(0).random((nodes, 5)))
    return folder / "a"


def seconds(write, read, nodes):
    """CPU seconds to read a file of this many nodes."""
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), nodes)
        start = time.process_time()
        read(path)
        return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(FORMATS))
    parser.add_argument("--nodes", type=int, default=1_000_000, help="a multiple of 1000")
    arguments = parser.parse_args()
    nodes = arguments.nodes
    unit = seconds(baseline, np.loadtxt, nodes)
    print(f"{nodes:,} nodes; baseline {unit:.2f} s\nformat      seconds  baselines  growth")
    for name in arguments.formats or FORMATS:
        # The first reading also loads the format's library.
        _, small, large = (seconds(FORMATS[name], read_flow, n) for n in (1000, nodes // 10, nodes))
        print(f"{name:10} {large:8.1f} {large / unit:10.1f} {large / small / 10:7.2f}", flush=True)


if __name__ == "__main__":
    main()
