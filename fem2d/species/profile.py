"""A species both ways, as rates and as what one animal does, so that a slip shows at once."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fem2d.models import model_name
from fem2d.models.model import Model, plain_name
from fem2d.models.plausibility import check_inputs
from fem2d.models.stages import Stages
from fem2d.rates.fall_rate import FallRate
from fem2d.rates.habitat import Habitat
from fem2d.rates.preference import Preference
from fem2d.rates.quantities import Quantity, Rate, at_nodes, number_in_si
from fem2d.rates.seasonal import Seasonal
from fem2d.rates.varying import FallVelocity, PowerLaw
from fem2d.species.file import SpeciesFile
from fem2d.species.glossary import meaning_of
from fem2d.species.life_history import LifeHistory, life_history
from fem2d.species.life_story import LifeStory, life_story
from fem2d.species.slips import life_slips, story_slips
from fem2d.species.traits import stated_number
from fem2d.species.wording import (
    PLACES,
    Figure,
    Rows,
    known,
    length,
    life_rows,
    share,
    stage_rows,
    time,
)
from fem2d.text import DAY, number, ratio
from hydraulics.errors import InputError
from hydraulics.findings import Finding

#: A riffle, in m/s and m, for a file that names no place where its drift was measured.
VELOCITY, DEPTH = 0.3, 0.3
#: The rates in these units, or with these names, are shown per day.
_DAILY = {
    "1/s": "/day",
    "crawling": "m^2/day",
    "upstream_crawling": "m/day",
    "swimming": "m^2/day",
    "upstream_swimming": "m/day",
}


@dataclass(frozen=True)
class Profile:
    """A species in a uniform river of this `velocity` and `depth`, in SI units.

    Attributes:
        rates: where their curves are 1, as yearly means. NaN for those that need a real river.
        life: what those rates mean for one animal.
        r_loc_here: R_loc with the curves read at this velocity and depth, if it has curves.
        story: the life stage by stage, if it has stages.
    """

    file: SpeciesFile
    velocity: float
    depth: float
    rates: Mapping[str, float]
    life: LifeHistory
    r_loc_here: float
    warnings: tuple[Finding, ...]
    story: LifeStory | None = None

    @property
    def place(self) -> str:
        """The river, in words."""
        return f"{number(self.velocity)} m/s and {number(self.depth)} m deep"

    def sections(self) -> list[tuple[str, Rows]]:
        """Titled tables of text: the file's figures, the rates, and one animal's life."""
        given: Rows = [
            (key, each.value + (f" (range {each.range_text})" if each.range else ""))
            for key, each in self.file.entries.items()
        ]
        return [
            ("In the file", given),
            ("As rates", list(self._rate_rows())),
            *self._life_sections(),
        ]

    def summary(self) -> dict[str, Any]:
        """All of it for a program, in SI units."""
        entries = {
            key: {
                "value": each.value,
                "source": each.source or None,
                "assumed": each.assumed,
                "range": each.range and [each.range.numbers[0], each.range.numbers[-1]],
                "relative": each.range and each.range.relative,
                "distribution": each.range and each.range.kind,
            }
            for key, each in self.file.entries.items()
        }
        return {
            "name": self.file.model.name,
            "model": model_name(self.file.model),
            "velocity": self.velocity,
            "depth": self.depth,
            "rates": dict(self.rates),
            **asdict(self.life),
            **self._story_summary(),
            "r_loc_here": self.r_loc_here,
            "entries": entries,
            "assumptions": list(self.file.assumptions),
            "warnings": list(self.warnings),
        }

    def _story_summary(self) -> dict[str, Any]:
        if self.story is None:
            return {}
        return {
            "stages": [asdict(each) for each in self.story.stages],
            "survival_to_breeding": self.story.survival_to_breeding,
            "net_movement": self.story.net_movement,
        }

    def _life_sections(self) -> Iterator[tuple[str, Rows]]:
        species = self.file.model
        if not (self.story and isinstance(species, Stages)):
            yield f"As one animal lives them, in water at {self.place}", self._life_rows()
            return
        for count, (stage, story) in enumerate(zip(species.stage, self.story.stages, strict=True)):
            title = f"Stage {count + 1}: {stage.name}, {PLACES[stage.lives]}"
            yield title, stage_rows(species, stage, story)
        yield f"The whole life, in water at {self.place}", life_rows(self.story, self.r_loc_here)

    def _rate_rows(self) -> Iterator[tuple[str, ...]]:
        species = self.file.model
        for name, value in self.rates.items():
            unit, rate = species.quantities()[name].unit, getattr(species, name)
            remarks = [meaning_of(name)]
            if unit == "1/s" and value > 0:
                remarks.append(f"once in {time(1 / value)}")
            if isinstance(rate, Seasonal):
                if rate.follows_date or rate.temperature:
                    remarks.append("a yearly mean" if rate.follows_date else "before temperature")
                if rate.hours:
                    remarks.append("from {} to {}".format(*map(_clock, rate.hours)))
                rate = rate.value
            if isinstance(rate, PowerLaw):
                remarks.append("at the reference current")
                rate = rate.value
            if isinstance(rate, FallRate):
                remarks.append("where its curve of the fall rate is 1")
            if isinstance(rate, Preference | FallVelocity):
                curves = isinstance(rate, Preference)
                remarks.append(
                    "where its curves are 1" if curves else f"{number(self.depth)} m deep"
                )
            yield name, rate_amount(name, value, unit), "; ".join(filter(None, remarks))

    def _life_rows(self) -> Rows:
        life, yearly = self.life, self.file.model.yearly
        offspring = "Adults that an adult leaves" if yearly else "Offspring in a life"
        with_drift = life.offspring if life.offspring != life.r_loc else math.nan
        rows: list[Figure] = [
            (f"{offspring} (R_loc)", life.r_loc, ratio),
            ("  with its curves read at this speed and depth", self.r_loc_here, ratio),
            ("  less the deaths in the drift", with_drift, ratio),
            (f"Mean lifetime {'as an adult' if yearly else 'in the model'}", life.lifetime, time),
            ("Generation time", life.generation_time, time),
            ("Share that drifts each day", life.daily_drift, share),
            ("Time adrift, in one drift", life.drift_time, time),
            ("Distance of one drift", life.drift_distance, length),
            ("Drifts that end in death", 1 - life.drift_survival, share),
            ("Drift density for 1,000 /m^2 on the bed", 1000 * life.drift_ratio, _density),
            ("Drifts in a life", life.drifts, number),
            ("Distance drifted in a life", life.drifted, length),
            ("  and in a generation", life.drifted * life.generation_time / life.lifetime, length),
            ("Crawled upstream in a life", life.crawled, length),
            ("Crawled at random in a life, either way", life.crawling_range, length),
            ("Flown upstream", life.flown, length),
            ("On dry ground, half die in", life.dry_half_life, time),
        ]
        return known(rows)


def profile_of(
    file: SpeciesFile, velocity: float | str | None = None, depth: float | str | None = None
) -> Profile:
    """The species at a `velocity` and `depth`: by default where its drift was measured."""
    species = file.model
    measured = {plain_name(key): each for key, each in reversed([*file.given.items()])}
    speed, deep = (
        number_in_si(
            name, measured.get(f"drift_{name}", usual) if value is None else value, quantity
        )
        for name, value, usual, quantity in (
            ("velocity", velocity, VELOCITY, Quantity("m/s")),
            ("depth", depth, DEPTH, Quantity("m", positive=True)),
        )
    )
    names = [name for name in species.quantities() if getattr(species, name) is not None]
    rates = {name: _stated(getattr(species, name), deep) for name in names}
    life, story = _life(species, rates, speed, deep)
    local = {name: _at_place(getattr(species, name), speed, deep) for name in names}
    here = _life(species, local, speed, deep)[0].r_loc
    here = math.nan if math.isclose(here, life.r_loc) else here
    warnings = check_inputs(species)
    if all(each.kind == "species.curve_left_out" for each in warnings):
        warnings += tuple(story_slips(story) if story else life_slips(file, life))
    return Profile(file, speed, deep, rates, life, here, warnings, story)


def _life(
    species: Model, rates: Mapping[str, float], speed: float, depth: float
) -> tuple[LifeHistory, LifeStory | None]:
    if not isinstance(species, Stages):
        return life_history(species, rates, speed, depth), None
    story = life_story(species, rates, speed)
    flown = story.flown if "flight_spread" in rates else math.nan
    whole = LifeHistory(
        story.r_loc, story.r_loc, story.lifetime, story.generation_time, flown=flown
    )
    return whole, story


def _stated(rate: object, depth: float) -> float:
    if isinstance(rate, Seasonal):
        return rate.mean_factor * _stated(rate.value, depth)
    value = stated_number(rate)
    return math.nan if value is None else value / (depth if isinstance(rate, FallVelocity) else 1)


def _at_place(rate: Rate, speed: float, depth: float) -> float:
    if stated_number(rate) is None:
        return math.nan
    place = Habitat(np.zeros(1), np.zeros(1), np.array([depth]), np.array([speed]))
    try:
        return float(at_nodes("rate", rate, Quantity("", signed=True), place)[0])
    except InputError:  # A curve of shear or of substrate needs a real bed.
        return math.nan


def rate_amount(name: str, value: float, unit: str) -> str:
    """A rate or a trait whose `value` is in this SI `unit`, in an everyday one."""
    if math.isnan(value):
        return "set by the river"
    if daily := _DAILY.get(plain_name(name), _DAILY.get(unit)):
        return f"{number(value * DAY)} {daily}"
    return time(value) if unit == "s" else f"{number(value)} {unit.removeprefix('1')}".strip()


def _clock(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hours), 60))


def _density(per_volume: float) -> str:
    return f"{number(per_volume)} /m^3"
