"""ANUGA's half of flow_anuga.py, which runs it in ANUGA's own environment."""

import sys
import time

import anuga
import numpy as np

#: Steady, once the stored volume changes by less than this share of the inflow...
BALANCE = 0.005
#: ...at this many checks in a row. Only the time up to the first of them counts.
CHECKS = 3


def main(case_path: str, result_path: str) -> None:
    case = dict(np.load(case_path))
    corners = np.ascontiguousarray(case["triangles"])

    def holds(nodes: np.ndarray, cell: int, side: int) -> bool:
        return bool(np.isin(np.delete(corners[cell], side), nodes).all())

    rim = anuga.Domain(case["points"], corners).boundary
    tags = {key: "out" if holds(case["outflow"], *key) else "wall" for key in rim}
    start = time.process_time()
    domain = anuga.Domain(case["points"], corners, tags)
    domain.set_store(False)
    domain.g = float(case["gravity"])
    domain.set_quantity("friction", float(case["manning"]))
    bed = case["bed"][corners].mean(axis=1)
    domain.set_quantity("elevation", bed, location="centroids")
    level, qx, qy = case["guess"][:, corners].mean(axis=2)
    wet = level > bed
    channel = level > bed + 0.1
    if not case["helped"]:
        level, wet = np.full_like(bed, case["stage"]), np.zeros_like(wet)
    domain.set_quantity("stage", np.maximum(level, bed), location="centroids")
    domain.set_quantity("xmomentum", qx * wet, location="centroids")
    domain.set_quantity("ymomentum", qy * wet, location="centroids")
    held = anuga.Transmissive_n_momentum_zero_t_momentum_set_stage_boundary(
        domain, lambda _: float(case["stage"])
    )
    domain.set_boundary({"wall": anuga.Reflective_boundary(domain), "out": held})
    # Rain on the first wet cells is ANUGA's cheapest way to bring in an exact discharge.
    inlet = np.flatnonzero(np.isin(corners, case["inflow"]).any(axis=1) & channel)
    discharge = float(case["discharge"])
    anuga.Rate_operator(domain, rate=discharge / domain.areas[inlet].sum(), indices=inlet)

    volume, calm, interval = np.inf, [], 30.0
    for moment in domain.evolve(yieldstep=interval, finaltime=50_000):
        depth = domain.quantities["stage"].centroid_values - bed
        before, volume = volume, depth @ domain.areas
        if abs(volume - before) > BALANCE * discharge * interval:
            calm = []
            continue
        calm.append((time.process_time() - start, moment))
        if len(calm) == CHECKS:
            np.savez(result_path, seconds=calm[0][0], moment=calm[0][1], depth=depth)
            return
    sys.exit("ANUGA did not reach a steady state.")


if __name__ == "__main__":
    main(*sys.argv[1:])
