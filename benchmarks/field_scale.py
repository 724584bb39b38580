"""Five species with rates of a real size on six rivers, and what a finer input mesh changes.

    python benchmarks/field_scale.py FOLDER_OF_RIVER2D_FILES [times|splitting]

Times are CPU seconds, and multiples of one default `splu` of the river's own transport operator.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

import fem2d
from fem2d.metrics.compute import first_operators

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from channels import split_in_four
from folders import FIELD_SCALE

SPECIES = ("riffle", "slack", "even", "fast", "plankton")
#: R0 and its error by earlier solvers. Those of the River2D files are by release 0.1.0, which
#: solved on the whole mesh. Those of the examples are by release 0.1.0 or 0.3.0.
RELEASED = {
    "meander": [(0.160, 0.006), (2.332, 0.019), (1.8937, 0.0001), (0.961, 0.001), (0.0536, 0.0002)],
    "pool_riffle": [None, (2.0909, 0.0013), (1.2789, 0.0003), None, None],
    "Spin100gr": [None, (2.424, 0.016), (1.988, 0.0005), None, (1.298, 0.004)],
    "Spin300gr": [(0.748, 0.007), (2.416, 0.016), (1.960, 0.0005), None, (0.1785, 0.0006)],
    "pemzaSimple 2500": [None, (2.38, 0.24), (1.936, 0.0005), None, (0.0822, 0.0002)],
    "SlaY": [None, None, (1.910, 0.0005), None, (0.0691, 0.0003)],
}


def river(folder, name):
    own = [path for path in folder.iterdir() if path.stem == name]
    return fem2d.read_flow(own[0] if own else fem2d.example(f"{name}.vtu"))


def animal(name):
    return fem2d.read_species(FIELD_SCALE / f"{name}.toml")


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def one_splu(flow):
    operators = first_operators(flow, animal("even"), fem2d.Settings())
    matrix = (
        operators.movements[0].supg.matrix(operators.life.memoryless.losses[0, 0]).sparse.tocsc()
    )
    return min(timed(splu, matrix)[0] for _ in range(3))


def times(folder):
    seconds, within, agreeing = [], 0, []
    print("| river | species | R0 | CPU s | splu | nodes | mean R_delta | source fraction |")
    for name, released in RELEASED.items():
        baseline = one_splu(river(folder, name))
        for species, known in zip(SPECIES, released, strict=True):
            spent, found = timed(fem2d.compute_metrics, river(folder, name), animal(species))
            seconds.append(spent)
            within += found.r0_error <= 0.01 * max(found.r0, 0.5)
            if known:
                agreeing.append(abs(found.r0 - known[0]) <= found.r0_error + known[1])
            print(
                f"| {name} | {species} | {found.r0:.4f} ± {found.r0_error:.4f} | {spent:.1f} | "
                f"{spent / baseline:.0f} | {found.areas.size:,} | "
                f"{found.r_delta.mean:.3f} ± {found.r_delta_error:.3f} | "
                f"{found.source_fraction:.3f} ± {found.source_fraction_error:.3f} |"
                + " disagrees with the earlier solver"
                * bool(known and not agreeing[-1]),
                flush=True,
            )
    print(f"Median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s.")
    print(f"{within} of {len(seconds)} are within the tolerance.")
    print(
        f"{sum(agreeing)} of {len(agreeing)} agree with the earlier solver within the two errors."
    )


def splitting(folder):
    print(
        "| river | species | change in R0 / the two errors | in mean R_delta | in source fraction |"
    )
    for name in ("Spin100gr", "Spin300gr", "Spin400gr"):
        for species in ("slack", "riffle"):
            flow = river(folder, name)
            given, split = (
                fem2d.compute_metrics(k, animal(species)) for k in (flow, split_in_four(flow))
            )
            print(
                f"| {name} | {species} | "
                f"{abs(split.r0 - given.r0) / (split.r0_error + given.r0_error):.2f} | "
                f"{split.r_delta.mean / given.r_delta.mean - 1:+.2%} | "
                f"{split.source_fraction - given.source_fraction:+.4f} |",
                flush=True,
            )


if __name__ == "__main__":
    for part in sys.argv[2:] or ["times", "splitting"]:
        {"times": times, "splitting": splitting}[part](Path(sys.argv[1]))
