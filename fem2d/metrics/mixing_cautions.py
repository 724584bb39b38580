"""Warnings that R0 rests on mixing that is poorly known."""

import numpy as np

from fem2d.metrics.persistence import Persistence
from fem2d.rates.varying import Scaled, ShearDiffusion
from hydraulics.findings import Finding
from hydraulics.types import FloatArray

#: The floor sets a refuge's mixing if it holds on more than this share of it.
_MOSTLY = 0.5
#: About how much too slowly a groyne field empties: see docs/validation.md.
MIXING_SHORTFALL = 3


def mixing_cautions(persistence: Persistence) -> list[Finding]:
    """For a diffusion that follows the flow, where one refuge controls R0."""
    diffusion = getattr(persistence.operators.species, "diffusion", None)
    floor = _floor(diffusion)
    if floor is None or not persistence.refuges or persistence.r0 == 0:
        return []
    caution = floor_caution(
        diffusion, persistence.operators.rates["diffusion"], persistence.birth_shares
    )
    if caution:
        return [caution]
    mixed = persistence.r0 * MIXING_SHORTFALL ** persistence.elasticities["diffusion"]
    if not mixed < 1 < persistence.r0:
        return []
    return [
        Finding(
            "r0.mixing",
            "The verdict hangs on the mixing: with {factor} times the diffusion, R0 "
            "would be roughly {r0:ratio}. In a flume, a backwater emptied about that "
            "much faster than the usual constants predict.",
            mend="Try a {mixing_length:key} of 2, or measure with dye how long the refuge "
            "holds water.",
            factor=MIXING_SHORTFALL,
            r0=mixed,
        )
    ]


def floor_caution(diffusion: object, values: FloatArray, shares: FloatArray) -> Finding | None:
    """From a species' `diffusion`, its `values` at the nodes, and their `shares` of the refuge."""
    floor = _floor(diffusion)
    if floor is None:
        return None
    share = float(np.sum(shares * (values <= floor * (1 + 1e-9))))
    if share <= _MOSTLY:
        return None
    return Finding(
        "r0.mixing_floor",
        "In {share:percent} of the refuge that controls R0, the mixing is set by "
        "the diffusion's 'minimum' of {minimum:3 m2/s}, and not by the flow.",
        mend="Try a tenth of it and ten times it. If R0 changes, measure with dye how "
        "long the refuge holds water.",
        share=min(share, 1.0),
        minimum=floor,
    )


def _floor(diffusion: object) -> float | None:
    if isinstance(diffusion, Scaled):
        floor = _floor(diffusion.rate)
        return floor and floor * (diffusion.factor if diffusion.within is None else 1.0)
    return float(diffusion.minimum) if isinstance(diffusion, ShearDiffusion) else None
