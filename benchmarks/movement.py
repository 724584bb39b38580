"""The cost of crawling and flight: on real rivers, and as the mesh grows.

    python benchmarks/movement.py FOLDER_OF_RIVER2D_FILES [rivers|discharges|sizes]

Times are CPU seconds, and multiples of one default `splu` of the river's own drift operator.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import metrics
import numpy as np
from field_scale import animal, one_splu, river, timed

import fem2d
import hydraulics

MOVEMENTS = {
    "crawling": {"crawling": "5 m^2/day"},
    "flight": {"flight_upstream": 50, "flight_spread": 200},
}


def rivers(folder):
    seconds = {}
    print("| river | species | movement | repeat | R0 | CPU s | splu | nodes |")
    for name in ("Spin100gr", "Spin300gr", "Spin400gr"):
        baseline = one_splu(river(folder, name))
        for species, movement, repeat in product(
            ("riffle", "slack", "even", "fast"), MOVEMENTS, (False, True)
        ):
            moving, settings = (
                replace(animal(species), **MOVEMENTS[movement]),
                fem2d.Settings(repeat=repeat),
            )
            spent, found = timed(fem2d.compute_metrics, river(folder, name), moving, settings)
            seconds.setdefault((movement, repeat), []).append(spent)
            print(
                f"| {name} | {species} | {movement} | {repeat} | "
                f"{found.r0:.4f} ± {found.r0_error:.4f} | "
                f"{spent:.1f} | {spent / baseline:.0f} | {found.areas.size:,} |",
                flush=True,
            )
    for (movement, repeat), own in seconds.items():
        print(
            f"{movement}, repeat {repeat}: median {np.median(own):.1f} s, longest {max(own):.1f} s"
        )


def discharges(folder):
    flow, mayfly = river(folder, "fort"), fem2d.read_species(fem2d.example("flying_mayfly.toml"))
    for discharge in (2, 2.4, 2.7, 3, 3.2, 3.5, 4, 5, 6, 8):
        flow = hydraulics.solve_flow(flow, discharge=discharge, outflow_slope=0.003)
        found = fem2d.compute_metrics(flow, mayfly, fem2d.Settings(repeat=True))
        print(
            f"{discharge} m3/s: R0 {found.r0:.3f} ± {found.r0_error:.3f}, {found.outcome}",
            flush=True,
        )


def measure(nodes):
    flow = fem2d.Flow.from_velocity(*metrics.river(nodes))
    moving = replace(animal("even"), diffusion=0.05, **MOVEMENTS["crawling"], **MOVEMENTS["flight"])
    spent, found = timed(
        fem2d.compute_metrics, flow, moving, replace(metrics.UNREFINED, repeat=True)
    )
    print(
        f"{found.areas.size:,} nodes: {spent:.1f} s, {metrics.peak_gigabytes():.2f} GB", flush=True
    )
    return found.areas.size, spent


def sizes(folder):
    runs = []
    for nodes in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            runs.append(pool.submit(measure, nodes).result())
    (few, quick), (many, slow) = runs
    print(f"{many / few:.1f} times the nodes cost {slow / quick:.1f} times the time")


if __name__ == "__main__":
    for part in sys.argv[2:] or ["rivers", "discharges", "sizes"]:
        {"rivers": rivers, "discharges": discharges, "sizes": sizes}[part](Path(sys.argv[1]))
