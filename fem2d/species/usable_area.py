"""Weighted usable area: the measure of habitat that River2D reports."""

from __future__ import annotations

import numpy as np

from fem2d.models.life_stage import LifeStage
from fem2d.models.model import Model
from fem2d.rates.habitat import Habitat
from fem2d.rates.preference import (
    Combine,
    Preference,
    check_combination,
    combined,
    suitability_curves,
)
from fem2d.rates.seasonal import Seasonal
from fem2d.rates.varying import Scaled
from hydraulics.amounts import with_units
from hydraulics.errors import InputError, suggest
from hydraulics.flow import MIN_DEPTH, Flow
from hydraulics.geometry.triangles import node_areas
from hydraulics.types import FloatArray

#: The rates whose curves say where a species does well, if it has no `preferences`.
_BREEDING = ("birth", "fecundity")
_OF_STAGE = ("eggs", "survival")


@with_units(min_depth="m")
def weighted_usable_area(
    flow: Flow,
    species: Model,
    *,
    combine: Combine | None = None,
    min_depth: float = MIN_DEPTH,
    stage: str | None = None,
) -> float | None:
    """The sum over wet nodes of suitability times the node's share of area, in m2.

    The curves are the species' `preferences`, or else those on its birth. As in River2D, the
    mesh is the flow's own and isolated pools count.

    Args:
        flow: the river at one discharge.
        species: the model whose curves are used.
        combine: "product", "geometric-mean" or "minimum" of the curves. By default it is the
            product, or for curves on the birth, their own way.
        min_depth: nodes no deeper than this are dry, in m; 0.01 by default.
        stage: for a `Stages` species, the name of the stage whose curves are used: its
            `preferences`, or else those on its births or its survival. By default they are the
            species' own `preferences`, or else the curves of the last stage that has any.

    Returns:
        The weighted usable area in m2, or None for a species with no curves.

    Example:
        >>> flow = fem2d.read_flow(fem2d.example("meander.vtu"))
        >>> midge = fem2d.read_species(fem2d.example("midge.toml"))
        >>> product = fem2d.weighted_usable_area(flow, midge)
        >>> 0 < product <= fem2d.weighted_usable_area(flow, midge, combine="minimum")
        True
    """
    speed = np.hypot(*flow.velocity.T)
    habitat = Habitat(flow.points[:, 0], flow.points[:, 1], flow.depth, speed, flow)
    wet = flow.depth > min_depth
    if (suits := suitability(habitat, species, stage, combine)) is None:
        return None
    if not ((suits[wet] >= 0) & (suits[wet] <= 1)).all():
        raise InputError(
            f"The suitability for '{species.name}' is not between 0 and 1 everywhere in the "
            "water. Check its preferences, and fill any gaps in the channel index."
        )
    return float(suits[wet] @ node_areas(flow.points, flow.triangles)[wet])


def suitability(
    habitat: Habitat, species: Model, stage: str | None, combine: Combine | None = None
) -> FloatArray | None:
    """At each node, by the curves that `weighted_usable_area` takes. None if there are none."""
    owner = _owner(species, stage)
    if owner.preferences:
        factors = [curve(habitat) for curve in suitability_curves(owner.preferences).values()]
        combine = combine or "product"
    elif birth := _preference_of_rates(owner):
        factors = [curve(habitat) / max(curve.peak, 1.0) for curve in birth.curves.values()]
        combine = combine or birth.combine
    else:
        return None
    check_combination(combine)
    return np.broadcast_to(combined(factors, combine), habitat.depth.shape)


def _owner(species: Model, name: str | None) -> Model | LifeStage:
    """The species, or that of its stages, whose curves are meant."""
    stages: dict[str, LifeStage] = {each.name: each for each in getattr(species, "stage", ())}
    if name is None:
        curved = (k for k in reversed(stages.values()) if k.preferences or _preference_of_rates(k))
        return species if species.preferences else next(curved, species)
    if name not in stages:
        choices = suggest(name, stages) if stages else "Leave the stage out."
        raise InputError(f"{species.name} has no stage '{name}'. {choices}")
    return stages[name]


def _preference_of_rates(owner: Model | LifeStage) -> Preference | None:
    for name in _BREEDING + _OF_STAGE * isinstance(owner, LifeStage):
        rate = getattr(owner, name, None)
        while isinstance(rate, Scaled | Seasonal):
            rate = rate.rate if isinstance(rate, Scaled) else rate.value
        if isinstance(rate, Preference):
            return rate
    return None
