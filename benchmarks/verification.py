"""The verification table of the method's page.

python benchmarks/verification.py [FOLDER OF RIVER2D FILES]
"""

import sys
import time
from pathlib import Path

import numpy as np

import fem2d

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
import channels
from reference import RIVER2D, SHEARED, UNIFORM, X


def row(name, cases):
    """Each case is (result, R0, washout rate or None, whether that R0 is exact)."""
    r0 = max(abs(result.r0 / r0 - 1) for result, r0, _, _ in cases)
    washouts = [abs(result.washout_rate / w - 1) for result, _, w, _ in cases if w]
    honesty = [abs(result.r0 - r0) / result.r0_error for result, r0, _, exact in cases if exact]
    cells = [f"{r0:.4%}", f"{max(washouts):.4%}" if washouts else "", ""]
    if honesty:
        cells[2] = f"{max(honesty):.2f}"
    print("|", " | ".join([name, str(len(cases)), *cells]), "|")


def uniform(length=800, disguise=lambda flow: flow, cases=UNIFORM):
    for speed, upstream, downstream, *_ in cases:
        flow = disguise(channels.channel(speed, length=length))
        settings = fem2d.Settings(upstream=upstream, downstream=downstream)
        w = channels.exact_washout(speed, length, upstream=upstream, downstream=downstream)
        yield (
            fem2d.compute_metrics(flow, channels.species(), settings),
            channels.exact_r0(w),
            w,
            True,
        )


def sheared(disguise=lambda flow: flow):
    for peak, w, r0 in SHEARED:
        flow = disguise(channels.sheared(peak, across=80))
        yield fem2d.compute_metrics(flow, channels.species()), r0, w, False


def varying(birth):
    animal = channels.species(birth=lambda habitat: birth(habitat.x))
    for speed in (0.002, 0.02, 0.05, 0.2, 0.6):
        result = fem2d.compute_metrics(channels.channel(speed), animal)
        yield result, channels.line_metrics(speed, birth, 64_000)[0], None, True


def river2d(folder):
    print("\n| file | R0 | reference | mean R_delta | reference | wet area | nodes | CPU s |")
    for name, diffusion, _, _, area, _, _, r0, mean in RIVER2D:
        flow, start = fem2d.read_flow(folder / name), time.process_time()
        result = fem2d.compute_metrics(flow, channels.species(diffusion=diffusion))
        print(
            f"| {Path(name).stem} | {result.r0:.4f} | {r0:.3f} | {result.r_delta.mean:.4f} | "
            f"{mean:.3f} | {result.wet_area / area - 1:+.2%} | {len(result.mesh.points):,} | "
            f"{time.process_time() - start:.1f} |"
        )


if __name__ == "__main__":
    print("| channel | cases | R0 | washout rate | true error / r0_error |")
    plain = list(uniform())
    row("uniform", plain)
    row("uniform, rotated, moved and shuffled", list(uniform(disguise=channels.disguised)))
    row("uniform, 8 km long", list(uniform(8000, cases=UNIFORM[::4])))
    row("sheared", list(sheared()))
    row("sheared, rotated, moved and shuffled", list(sheared(channels.disguised)))
    row("a patch of high birth", list(varying(lambda x: np.where(abs(x - 350) < 50, 3e-3, 4e-4))))
    row("birth rising downstream", list(varying(lambda x: 2e-4 + 1.4e-3 * x / 800)))
    worst = max(
        np.abs(channels.value_at(r.mesh, r.maps["r_delta"], X, [10] * len(X)) / case[-1] - 1).max()
        for (r, *_), case in zip(plain, UNIFORM, strict=True)
    )
    print(f"R_delta in the uniform channels: {worst:.3%}")
    if sys.argv[1:]:
        river2d(Path(sys.argv[1]))
