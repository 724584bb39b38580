"""Reasons to doubt a result, in plain words."""

from collections.abc import Mapping

from fem2d.metrics.result import Metrics

#: A refuge below this share of the wet area is a pocket, if R0 leans on it.
_POCKET_SHARE = 1e-3
#: In m2: no refuge this large is a pocket, however large the river.
_POCKET_AREA = 100.0
#: R0 leans on something that changes it by more than this share.
_MATERIAL = 0.1
_SHALLOW_DEPTHS, _SHALLOW_SHARE = 5, 0.25


def cautions(
    result: Metrics, other_edges: Mapping[float, float], shallow_share: float, mismatch: float
) -> list[str]:
    """Warnings about the numbers themselves.

    `other_edges` holds R0 by minimum depth, the one in use included. `shallow_share` is the part
    of R0's elasticity that lies in water near that depth, and `mismatch` is how far the mean of
    R_delta over the next-generation distribution misses R0, as a share of it.
    """
    found = [_accuracy(result), _pocket(result), _edge(result, other_edges, shallow_share)]
    if mismatch > max(0.05, 2 * result.r0_error / max(result.r0, 1e-300)):
        found.append(
            f"The next-generation distribution is approximate: it implies an R0 that is off by "
            f"{mismatch:.0%}, because the mesh is too coarse for its steep slopes. "
            "R0 itself does not depend on it."
        )
    return [each for each in found if each]


def shallow_limit(min_depth: float) -> float:
    return _SHALLOW_DEPTHS * min_depth


def _accuracy(result: Metrics) -> str | None:
    settings = result.settings
    missed = [
        f"{name} ({100 * error / value:.3g} %)"
        for name, value, error in (
            ("R0", result.r0, result.r0_error),
            ("the washout rate", result.washout_rate, result.washout_rate_error),
        )
        if value > 0 and error > settings.tolerance * value * (1 + 1e-3)
    ]
    if not missed:
        return None
    mend = (
        f"Refinement stopped within its budget of {settings.max_nodes:,} nodes: raise max_nodes."
        if settings.refine
        else "Switch refinement on."
    )
    return (
        f"The estimated error of {' and of '.join(missed)} is above the tolerance of "
        f"{100 * settings.tolerance:.3g} %. {mend}"
    )


def _pocket(result: Metrics) -> str | None:
    refuge = result.refuge
    if refuge.area >= min(_POCKET_SHARE * result.wet_area, _POCKET_AREA):
        return None
    if result.r0 <= (1 + _MATERIAL) * result.r_delta.min:
        return None
    return (
        f"R0 hangs on a tiny pocket: {refuge.area:.2g} m2 of {result.wet_area:,.0f} m2, at "
        f"({refuge.x:.1f}, {refuge.y:.1f}). Check that the pocket is real, that the hydraulic "
        "mesh resolves it, and that it could hold a population."
    )


def _differs(result: Metrics, other_r0: float) -> bool:
    """Whether another R0 is materially different, or gives the other verdict beyond doubt."""
    change = abs(other_r0 / result.r0 - 1)
    turns = (other_r0 > 1) != (result.r0 > 1) and change > result.settings.tolerance
    return change > _MATERIAL or turns


def _edge(result: Metrics, other_edges: Mapping[float, float], shallow_share: float) -> str | None:
    min_depth = result.settings.min_depth
    own = other_edges[min_depth]
    changed = {
        depth: result.r0 * r0 / own
        for depth, r0 in other_edges.items()
        if own > 0 and _differs(result, result.r0 * r0 / own)
    }
    if changed:
        others = " and ".join(f"{r0:.3g} at {depth:g} m" for depth, r0 in changed.items())
        return (
            f"R0 hangs on the minimum depth (min-depth): it is {result.r0:.3g} at "
            f"{min_depth:g} m, but about {others}. Use the least depth that the species needs."
        )
    if len(other_edges) == 1 and shallow_share > _SHALLOW_SHARE:
        return (
            f"R0 may hang on the minimum depth (min-depth): {shallow_share:.0%} of its refuge "
            f"is shallower than {shallow_limit(min_depth):g} m. Try other values."
        )
    return None
