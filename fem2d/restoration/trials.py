"""Lay one structure at each of many places, and solve for what it changes there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from fem2d.models.model import Model
from fem2d.operators.settings import Settings
from fem2d.restoration.change import (
    Solved,
    Step,
    Steps,
    steps,
)
from fem2d.restoration.design import check_factors, laid_out
from fem2d.restoration.drawn import drawn_shapes
from fem2d.restoration.earthwork import Earthwork
from fem2d.restoration.edits import Alteration, as_points
from fem2d.restoration.rivers import Construction, construction, finer_pair, solved_pair
from fem2d.restoration.site import Site
from hydraulics.errors import InputError
from hydraulics.findings import Finding
from hydraulics.flow import Flow
from hydraulics.types import FloatArray, PathLike

MAX_PLACES = 500
Measure = Literal["r0", "abundance"]
MEASURES = ("r0", "abundance")
#: A number of places along the river, each as (x, y), or a GIS file of points.
Places = int | Sequence[Sequence[float | str]] | PathLike
#: Even places keep this share of the river's length from its ends, whose conditions are fixed.
_FROM_ENDS = 0.05
#: A check halves the cells at which the `changes` of the flow are above this.
_DISTURBED = 0.03


@dataclass(frozen=True, eq=False)
class Spot:
    """A place as `Place` has it, with the structure's `work` there or the `failure` to lay it."""

    number: int
    x: float
    y: float
    distance: float
    work: Earthwork | None = None
    failure: Finding | None = None


@dataclass(frozen=True)
class Trial:
    """A structure at one place: its steps on the `coarse` mesh, and on any `fine` one."""

    built: Construction
    by: Measure
    coarse: Steps
    fine: Steps | None = None

    def step(self, *, finest: bool = False) -> Step:
        steps = self.fine if finest and self.fine else self.coarse
        return steps.r0 if self.by == "r0" else steps.abundance


@dataclass(frozen=True, eq=False)
class Baseline:
    """What every place starts from: today's `flow`, and the species' result `today` if known."""

    flow: Flow
    species: Model
    settings: Settings
    by: Measure
    today: Solved | None

    def try_place(self, work: Earthwork, trial: Trial | None) -> Trial:
        """An earlier `trial` there is checked instead, by halving the cells that are disturbed."""
        pair = solved_pair(self.flow, [work])
        if trial is not None:
            is_changed = (pair.changes() > _DISTURBED) | work.covers(pair.before.points)
            pair = finer_pair(pair, [work], is_changed[pair.before.triangles].sum(axis=1) > 0)
        built, counts = construction(pair, [work]), self.by != "r0"
        found = steps(pair, self.species, [work], self.settings, counts=counts, today=self.today)
        return replace(trial, built=built, fine=found) if trial else Trial(built, self.by, found)


def check_structure(structure: Alteration) -> None:
    """Raise unless it can be tried at many places."""
    if not isinstance(structure, Alteration):
        raise InputError("Give one structure, such as a `Riffle`, or an `Edit` with a radius.")
    if structure.is_placed:
        raise InputError(
            "A structure that is tried at many places has none of its own. Leave out its 'at', "
            "'distance', 'polygon' or 'file'."
        )


def spots_for(
    structure: Alteration, places: Places, site: Site, species: Sequence[Model]
) -> list[Spot]:
    """Each place with the structure as it lies there, or with why it cannot."""
    points = _points(places, site)
    distances = site.distance_at(points)
    if isinstance(places, int):
        distances = _evenly(places, site)
    spots = []
    for number, ((x, y), distance) in enumerate(zip(points.tolist(), distances, strict=True), 1):
        spot, name = Spot(number, x, y, float(distance)), structure.name or structure.shape
        try:
            placed = replace(structure, at=(x, y), name=f"{name} at place {number}")
            (work,) = laid_out([placed], site)
            spots.append(replace(spot, work=work))
        except InputError as error:
            spots.append(replace(spot, failure=error.finding))
    if not (works := [each.work for each in spots if each.work]):
        raise InputError(spots[0].failure)
    check_factors(works[:1], species, site.flow)
    return spots


def to_check(trials: Mapping[Spot, Trial | Finding], count: int) -> dict[Spot, Trial]:
    """In turn, the places with the greatest gain and those that disturb the flow most."""
    done = {spot: each for spot, each in trials.items() if isinstance(each, Trial)}
    by_gain = sorted(done, key=lambda k: -done[k].step().change(1.0).value)
    by_disturbance = sorted(by_gain, key=lambda k: -done[k].coarse.disturbance)
    in_turn = (each for pair in zip(by_gain, by_disturbance, strict=True) for each in pair)
    return {spot: done[spot] for spot in list(dict.fromkeys(in_turn))[:count]}


def _evenly(count: int, site: Site) -> FloatArray:
    return site.length * (_FROM_ENDS + (1 - 2 * _FROM_ENDS) * (np.arange(count) + 0.5) / count)


def _points(places: Places, site: Site) -> FloatArray:
    if isinstance(places, str | Path):
        points = shapely.get_coordinates(drawn_shapes(Path(places), None, 0, site.flow))
    elif type(places) is not int:
        points = as_points("places", places)
    count = places if type(places) is int else len(points)
    if not 1 <= count <= MAX_PLACES:
        raise InputError(f"There are {count:,} 'places': give 1 to {MAX_PLACES}.")
    if type(places) is int:
        points = np.array([site.place_at(each) for each in _evenly(count, site)])
    return np.asarray(points)
