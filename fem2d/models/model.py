"""What every life cycle supplies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fem2d.rates.habitat import Habitat
from fem2d.rates.quantities import Quantity, Rate, at_nodes, in_si, rate
from fem2d.rates.seasonal import Seasonal
from fem2d.text import YEAR
from hydraulics.errors import InputError
from hydraulics.findings import Finding
from hydraulics.types import FloatArray

#: The rates of crawling and flight, which any model may have.
MOVEMENT = (
    "crawling",
    "upstream_crawling",
    "flight_spread",
    "flight_upstream",
    "flight_share",
    "egg_laying",
    "swimming",
    "upstream_swimming",
)
#: What becomes of a stage on the bed when its ground dries. Any model may have these too.
DRYING = ("dry_mortality", "escape")
#: In the models of species files, R0 is in proportion to these rates.
BIRTHS = ("birth", "fecundity", "growth", "eggs", "female_share")
#: Each rate by name, of shape (nodes,), or (1,) where it is the same everywhere.
Rates = Mapping[str, FloatArray]
#: Entry [i][j] is the effect of stage j on stage i.
StageMatrix = Sequence[Sequence[FloatArray | float]]


class StageRates(NamedTuple):
    """One link of a life's chain. Its parts are those of `fem2d.operators.life_cycle.Stage`."""

    losses: StageMatrix
    output: Sequence[FloatArray | float]
    entry: int
    steps: int = 1
    pace: FloatArray = np.zeros(1)
    completion: FloatArray = np.zeros(1)
    room: FloatArray = np.ones(1)
    completes: bool = False


def plain_name(name: str) -> str:
    """A rate's name without that of its stage: "survival" for "nymph.survival"."""
    return name.rpartition(".")[2]


def is_movement(name: str) -> bool:
    """Whether this rate says how animals move, and so plays no part in V and F at one place."""
    return plain_name(name) in ("diffusion", *MOVEMENT)


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A species: a life cycle with its rates. At low density, dN/dt = (F - V) N - transport.

    N holds each stage's number per area of bed. The first stage drifts. The others stay put, unless
    the species has `crawling`; and births stay with their parents, unless it has `flight_spread`.
    A subclass declares its rates with `rate`, one of them named `diffusion`. A rate named
    `inflow_density` is the drifters per volume in the water that enters the river.

    In a `yearly` model the settled stages go from N to N + (F - V) N once a year. What they release
    into the drift has left it within that year, or within a rate named `season`, and the drifting
    stage's N is its integral over that time.

    Args:
        name: what results call it; "species" by default.
        preferences: suitability curves from 0 to 1 by habitat variable, for weighted usable area.
            They do not change R0. There are none by default.
        crawling: random movement on the bed, as a diffusion in m2/s. There is none by default.
        upstream_crawling: the mean speed of crawling against the current, in m/s; 0 by default.
        flight_spread: the standard deviation of the distance along the river from a parent to its
            eggs, in m. By default nothing flies.
        flight_upstream: the mean of that distance, in m, positive upstream; 0 by default.
        flight_share: the share of the births that is laid after a flight; 1 by default.
        egg_laying: a weight for where flown eggs are laid; 1 everywhere by default.
        dry_mortality: deaths on dry ground, in 1/s. A regime of flows needs it if ground dries.
        escape: the share that reaches wet ground as its own dries; 0 by default.

    Example:
        Algae whose births halve at 50 cells per cubic metre:

        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True, kw_only=True, eq=False)
        ... class Algae(fem2d.Model):
        ...     stages, newborn_stage = ("drift",), "drift"
        ...     birth: float = fem2d.rate("1/s")
        ...     mortality: float = fem2d.rate("1/s", positive=True)
        ...     diffusion: float = fem2d.rate("m^2/s", positive=True)
        ...     def losses(self, rates):
        ...         return [[rates["mortality"]]]
        ...     def births(self, rates):
        ...         return [[rates["birth"]]]
        ...     def crowding(self, rates, numbers, depth):
        ...         return {"cells": numbers["drift"] / depth}
        ...     def crowded(self, rates, crowding):
        ...         return {**rates, "birth": rates["birth"] / (1 + crowding["cells"] / 50)}
        >>> algae = Algae(birth="0.5 /day", mortality="0.1 /day", diffusion=0.3)
        >>> rates = {"birth": 0.5, "mortality": 0.1}
        >>> algae.losses(rates), algae.births(rates), algae.r_loc(rates)
        ([[0.1]], [[0.5]], None)
        >>> algae.crowded(rates, algae.crowding(rates, {"drift": 100}, depth=2))["birth"]
        0.25
        >>> algae.crawlers(rates), algae.flies(rates), algae.only_drifts(rates)
        ([], False, True)
    """

    #: The names of the stages, the drifting one first.
    stages: ClassVar[tuple[str, ...]]
    #: The stage in which individuals start their lives, and in which offspring are counted.
    newborn_stage: ClassVar[str]
    yearly: ClassVar[bool] = False
    #: The rates that play no part in a rare population left to itself, and so none in R0.
    simulation_rates: ClassVar[tuple[str, ...]] = ()

    #: The stages that crawl, in a species with `crawling`. By default, all but the drifting one.
    crawling_stages: ClassVar[tuple[str, ...] | None] = None

    name: str = "species"
    #: Suitability from 0 to 1 by habitat variable, for weighted usable area.
    preferences: Mapping[str, Rate] = field(default_factory=dict)
    crawling: Rate | None = rate("m^2/s", default=None)
    upstream_crawling: Rate | None = rate("m/s", default=None)
    flight_spread: Rate | None = rate("m", default=None, positive=True)
    flight_upstream: Rate | None = rate("m", default=None, signed=True)
    flight_share: Rate | None = rate("", default=None, maximum=1)
    egg_laying: Rate | None = rate("", default=None)
    dry_mortality: Rate | None = rate("1/s", default=None)
    escape: Rate | None = rate("", default=None, maximum=1)

    def __post_init__(self) -> None:
        for name, quantity in self.quantities().items():
            # A stage has checked its own.
            if vars(self).get(name) is not None:
                object.__setattr__(self, name, in_si(name, getattr(self, name), quantity))
        check_movement(self)
        season = getattr(self, "season", None)
        if (
            self.yearly
            and season is not None
            and not (isinstance(season, float) and season <= YEAR)
        ):
            raise InputError(
                Finding(
                    "species.bad_value",
                    "{season:key} must be one length of time, of a year or less.",
                )
            )

    @classmethod
    def quantities(cls) -> dict[str, Quantity]:
        """The model's rates by name, each with its unit and limits."""
        own_first = sorted(fields(cls), key=lambda each: each.name in MOVEMENT + DRYING)
        return {f.name: f.metadata["quantity"] for f in own_first if "quantity" in f.metadata}

    def rates(self, habitat: Habitat, *, simulation: bool = False) -> Rates:
        """The rates that are set, at the habitat's nodes: all of them only for a `simulation`."""
        return {
            name: at_nodes(name, getattr(self, name), quantity, habitat)
            for name, quantity in self.quantities().items()
            if getattr(self, name) is not None and (simulation or name not in self.simulation_rates)
        }

    def with_rates(self, rates: Mapping[str, Rate | None]) -> Self:
        """A copy with some rates replaced.

        Args:
            rates: by their names in `quantities`, each given as to the model itself.

        Returns:
            The new species.

        Example:
            >>> midge = fem2d.read_species(fem2d.example("midge.toml"))
            >>> midge.with_rates({"settling": "6 /minute"}).settling
            0.1
        """
        return replace(self, **rates)  # type: ignore[arg-type]

    @property
    def drifters(self) -> tuple[int, ...]:
        """The places in `stages` of those that drift."""
        return (0,)

    def rate_name(self, place: int, name: str) -> str:
        """What a rate of crawling or of drying is called for one of the `stages`.

        Args:
            place: in `stages`.
            name: the rate's own, such as "escape".

        Returns:
            Its name among the `rates`.
        """
        return name

    def crawlers(self, rates: Rates) -> list[int]:
        """The places in `stages` of those that crawl.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            Their indices, or an empty list.
        """
        names = self.stages[1:] if self.crawling_stages is None else self.crawling_stages
        return (
            [self.stages.index(name) for name in names] if np.any(rates.get("crawling", 0)) else []
        )

    @property
    def may_move(self) -> bool:
        """Whether any rate of crawling or flight is given."""
        names = (name for name in self.quantities() if plain_name(name) in MOVEMENT)
        return any(getattr(self, name) is not None for name in names)

    def only_drifts(self, rates: Rates) -> bool:
        """Whether nothing crawls or flies.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            True if drift is the only movement.
        """
        return not (self.crawlers(rates) or self.flies(rates))

    def flies(self, rates: Rates) -> bool:
        """Whether any eggs are laid after a flight.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            True if it has a flight, and some share of the births takes it.
        """
        return "flight_spread" in rates and bool(np.any(rates.get("flight_share", 1.0)))

    @abstractmethod
    def losses(self, rates: Rates) -> StageMatrix:
        """V: deaths and departures on the diagonal, and minus the transfers off it.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            A row for each stage, in 1/s. Entry [i][j] is the effect of stage j on stage i.
        """

    @abstractmethod
    def births(self, rates: Rates) -> StageMatrix:
        """F: new individuals. Only the row of `newborn_stage` may be other than 0.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            A row for each stage, in 1/s. Entry [i][j] is the births into i from one of j.
        """

    def chain(self, rates: Rates) -> list[StageRates]:
        """Its life as a chain of stages. For animals of no age, V and F make its one link.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            For each link, its `losses` and its `output` in 1/s, and how it is timed.
        """
        births, newborn = self.births(rates), self.stages.index(self.newborn_stage)
        if any(np.any(k) for row, entries in enumerate(births) if row != newborn for k in entries):
            raise InputError(f"The model's births must all go to '{self.newborn_stage}'.")
        return [StageRates(self.losses(rates), births[newborn], newborn)]

    def by_temperature(self) -> dict[str, Seasonal]:
        """By name, any further factors that `chain` takes from a regime's temperatures."""
        return {}

    def r_loc(self, rates: Rates) -> FloatArray | None:
        """R_loc, where the model defines it otherwise than as R_delta without transport.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.

        Returns:
            The offspring in a life at each node, or None for that default.
        """
        return None

    def crowding(self, rates: Rates, numbers: Rates, depth: FloatArray) -> Rates:
        """By name, how this species crowds each place, given each stage's number per area.

        Where several species are simulated together, their crowdings of one name add up.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.
            numbers: by stage, the individuals per area of bed at each node, in 1/m2.
            depth: at each node, in m.

        Returns:
            Arrays by names of the model's own choice, for `crowded`. By default there are none.
        """
        return {}

    def crowded(self, rates: Rates, crowding: Rates) -> Rates:
        """The rates under that crowding. V and F of these are the nonlinear model.

        Args:
            rates: by name, in SI units, each with one value for each node or one in all.
            crowding: by name, what `crowding` gave, summed over the species.

        Returns:
            All the rates, with those that crowding changes replaced.
        """
        return rates


def check_movement(species: Model) -> None:
    """Raise unless the rates of crawling and flight make sense together, and for this model."""

    def has(name: str) -> bool:
        value = getattr(species, name)
        return value is not None and not (isinstance(value, float) and value == 0)

    if has("upstream_crawling") and not has("crawling"):
        raise InputError(
            Finding(
                "species.missing_key",
                '{upstream_crawling:key} needs {crawling:key} too, such as "2 m^2/day".',
            )
        )
    for name in ("flight_upstream", "flight_share", "egg_laying"):
        if has(name) and not has("flight_spread"):
            raise InputError(
                Finding(
                    "species.missing_key",
                    '{name:key} needs a {flight_spread:key} too, such as "100 m".',
                    name=name,
                )
            )
    for name in ("flight_spread", "flight_upstream"):
        if not isinstance(getattr(species, name), float | None):
            raise InputError(
                Finding(
                    "species.bad_value",
                    "{name:key} must be one distance: it cannot vary from place to place.",
                    name=name,
                )
            )
    for name in ("diffusion", *MOVEMENT):
        if isinstance(getattr(species, name, None), Seasonal):
            raise InputError(
                Finding(
                    "species.bad_value",
                    "{name:key} cannot follow the date or the temperature. Births, deaths, "
                    "drift entry and settling can.",
                    name=name,
                )
            )
    if species.yearly and (has("crawling") or has("flight_spread")):
        raise InputError(
            Finding(
                "species.conflict",
                "In a yearly model, such as the mussel's, only the larvae move. Leave "
                "out {crawling:key} and {flight_spread:key}.",
                concerns="crawling" if has("crawling") else "flight_spread",
            )
        )
    settled = species.stages[1:]
    named = settled if species.crawling_stages is None else species.crawling_stages
    if has("crawling") and not (named and set(named) <= set(settled)):
        raise InputError(
            Finding(
                "species.conflict",
                "{crawling:key} needs a stage that lives on the bed, and this model names none.",
            )
        )


def logistic(rates: Rates, mortality: str, density: FloatArray) -> Rates:
    """The rates with `birth` falling in a straight line, to equal this mortality at `capacity`.

    Once births have stopped, deaths rise instead. Outside the niche there is nothing to crowd out.
    """
    if "capacity" not in rates:
        return rates
    surplus = np.maximum(rates["birth"] - rates[mortality], 0.0)
    birth = rates["birth"] - surplus * density / rates["capacity"]
    return {
        **rates,
        "birth": np.maximum(birth, 0.0),
        mortality: rates[mortality] + np.maximum(-birth, 0.0),
    }
