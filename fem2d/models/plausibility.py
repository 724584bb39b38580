"""The one check of a species and its river that comes before every calculation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from fem2d.models.model import Model, Rates, plain_name
from fem2d.models.validation import check_life_cycle
from fem2d.rates.fall_rate import FallRate
from fem2d.rates.habitat import Habitat
from fem2d.rates.plausibility import curve_warnings, percent_warnings, size_warnings
from fem2d.rates.preference import Curve, Preference
from fem2d.rates.seasonal import Seasonal
from fem2d.rates.varying import FallVelocity, PowerLaw, ShearDiffusion, power_law_in
from hydraulics.channel import Channel
from hydraulics.findings import Finding, keys
from hydraulics.flow import MIN_DEPTH, Flow
from hydraulics.plausibility import section_warnings

#: Lifetime offspring. A rate per day that is given bare is out by 86,400, and so is this.
_FEWEST_OFFSPRING, _MOST_OFFSPRING = 5e-4, 5000.0
#: The least likely length of a stage, in s.
_BRIEFEST = 600.0


def check_inputs(
    species: Model, river: Flow | Channel | None = None, min_depth: float = MIN_DEPTH
) -> tuple[Finding, ...]:
    """Refuse a model that is no life cycle, and find the values that are valid but implausible.

    Args:
        river: the place. Without one, rates that vary in space are judged by their own numbers.
        min_depth: in m. Rates are judged where the water is deeper.

    Returns:
        Warnings, each with what was read in everyday units and what was probably meant. Those
        about a 2D flow are not among them: its audit gives them.

    Raises:
        InputError: the model's V and F cannot be a life cycle, or a rate cannot be used here.
    """
    habitat = None if river is None else _wet_nodes(river, min_depth)
    given = {name: getattr(species, name) for name in species.quantities()}
    rates: Rates = {
        name: np.array([value])
        for name, value in given.items()
        if isinstance(value, float) and name not in species.simulation_rates
    }
    if habitat is not None:
        rates = species.rates(habitat)
    needed = {name for name, value in given.items() if value is not None}
    is_whole = needed <= {*rates, *species.simulation_rates}
    found = check_life_cycle(species, rates) if is_whole else []
    sizes = list(_sizes(species, rates))
    found += sizes or _offspring(rates)
    found += _brief_stages(species)
    found += _curves(species, habitat)
    if isinstance(river, Channel):
        found += section_warnings(river.depth, river.width, river.discharge)
    return tuple(found)


def steady_warnings(species: Model) -> tuple[Finding, ...]:
    """What a calculation at one steady flow leaves out of the species."""
    given = {name: getattr(species, name) for name in species.quantities()}
    # The hour of the day changes nothing where the flow never does.
    names = [
        name
        for name, rate in given.items()
        if isinstance(rate, Seasonal) and (rate.follows_date or rate.temperature)
    ]
    return (
        Finding(
            "species.no_seasons",
            "A steady flow has no seasons, so {keys} took the yearly mean of any factor by date, "
            "and no factor for temperature. A regime follows both.",
            keys=keys(names),
        ),
    ) * bool(names)


def _in_space(species: Model, name: str) -> Any:
    """A rate without its seasons, and at the reference of any power law."""
    given = getattr(species, name)
    own = power_law_in(given) or given
    return own.value if isinstance(own, Seasonal | PowerLaw) else own


def _wet_nodes(river: Flow | Channel, min_depth: float) -> Habitat | None:
    if isinstance(river, Channel):
        x = river.distance
        return Habitat(x, np.zeros_like(x), river.depth, river.velocity, channel=river)
    used = np.bincount(river.triangles.ravel(), minlength=len(river.points)) > 0
    wet = np.flatnonzero(used & (river.depth > min_depth))
    if not len(wet):
        return None
    depth = river.depth[wet]
    speed = np.hypot(*river.unit_discharge[wet].T) / depth
    x, y = river.points[wet].T
    return Habitat(x, y, depth, speed, river, eye_array(len(used), format="csr")[wet])


def _sizes(species: Model, rates: Rates) -> Iterator[Finding]:
    for name, quantity in species.quantities().items():
        given = _in_space(species, name)
        stated = getattr(given, "value", given)
        yield from percent_warnings(name, stated)
        if isinstance(given, FallVelocity):
            yield from size_warnings(f"{name}.fall_velocity", "m/s", float(given.fall_velocity))
        elif isinstance(given, ShearDiffusion):
            yield from size_warnings(f"{name}.minimum", quantity.unit, float(given.minimum))
        elif isinstance(given, Preference) and max(c.peak for c in given.curves.values()) >= 0.5:
            yield from size_warnings(name, quantity.unit, stated)
        elif isinstance(given, float):
            yield from size_warnings(name, quantity.unit, given)
        elif name in rates and rates[name].any():
            # A rate that fades away in places is judged where it is large.
            usual = np.quantile(np.abs(rates[name][rates[name] != 0]), 0.9)
            if any(size_warnings(name, quantity.unit, float(np.abs(rates[name]).max()))):
                yield from size_warnings(name, quantity.unit, float(f"{usual:.3g}"))


def _offspring(rates: Rates) -> list[Finding]:
    """One small rate may be per second by mistake, and plausible on its own."""
    death = next((name for name in ("benthic_mortality", "mortality") if name in rates), None)
    if death is None or "birth" not in rates or not (rates["birth"].any() and rates[death].all()):
        return []
    offspring = float(rates["birth"].max() / np.median(rates[death]))
    if _FEWEST_OFFSPRING <= offspring <= _MOST_OFFSPRING:
        return []
    return [
        Finding(
            "species.implausible_life",
            "With these values of {birth:key} and {death:key}, an individual has "
            "{offspring:3} offspring in its life. Check that both have their units: "
            "a bare number is per second.",
            death=death,
            offspring=offspring,
        )
    ]


def _brief_stages(species: Model) -> Iterator[Finding]:
    """A stage in the drift may be brief, so a bare number of hours is not refused."""
    for stage in getattr(species, "stage", ()):
        given = _in_space(species, stage.key("duration"))
        if isinstance(length := getattr(given, "value", given), float) and length < _BRIEFEST:
            yield Finding(
                "species.implausible_rate",
                "{name:key} is {time:time}, which is implausibly short.",
                mend='A bare number is in seconds: if you meant "{given:g} hours", write that.',
                name=stage.key("duration"),
                time=length,
                given=length,
            )


def _curves(species: Model, habitat: Habitat | None) -> Iterator[Finding]:
    for name in species.quantities():
        given = _in_space(species, name)
        for curve in given.curves.values() if isinstance(given, Preference) else [given]:
            if isinstance(curve, Curve):
                yield from curve_warnings(name, curve, habitat)
        is_escape = plain_name(name) == "escape" and isinstance(given, FallRate)
        if is_escape and np.diff(given.factors(np.array([0, np.inf]))) > 0:
            yield Finding(
                "species.implausible_curve",
                "By its {fall_rate:key} curve, more animals escape from a fast fall than "
                "from a slow one. Give the share that escapes, and not the share that is "
                "stranded.",
                concerns=name,
            )
    of_stages = {k.key("preferences"): k.preferences for k in getattr(species, "stage", ())}
    for name, curves in {"preferences": species.preferences, **of_stages}.items():
        for curve in curves.values():
            if isinstance(curve, Curve):
                yield from curve_warnings(name, curve, habitat)
