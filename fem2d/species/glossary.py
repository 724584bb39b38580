"""What each key of a species file means, in a few words."""

from fem2d.models.model import Model, plain_name
from fem2d.species.traits import STEEPNESS_TRAITS, TRAITS, derivations_in

MEANINGS = {
    "birth": "offspring of one animal",
    "benthic_mortality": "deaths on the bed",
    "drift_mortality": "deaths in the drift",
    "mortality": "deaths",
    "drift_entry": "leaving the bed",
    "settling": "settling from the drift",
    "diffusion": "mixing in the water",
    "capacity": "the density at which growth stops",
    "crawling": "random movement on the bed",
    "upstream_crawling": "mean speed of crawling against the current",
    "flight_spread": "standard deviation of the flight along the river",
    "flight_upstream": "mean flight upstream",
    "flight_share": "share of the eggs laid after a flight",
    "egg_laying": "weight for where flown eggs are laid",
    "dry_mortality": "deaths on dry ground",
    "escape": "share that reaches water as its ground dries",
    "fecundity": "larvae of one adult in a year",
    "larval_mortality": "deaths of drifting larvae",
    "survival": "share that lives through a year",
    "settler_survival": "share of settlers that become juveniles",
    "juvenile_survival": "share of juveniles that become adults",
    "adult_survival": "share of adults that live through a year",
    "temperature": "of the water, in degrees Celsius",
    "season": "how long larvae have to settle",
    "competition": "strength of competition for space",
    "settler_length": "shell length of a settler",
    "juvenile_length": "shell length of a juvenile",
    "adult_length": "shell length of an adult",
    "latching": "latching on to wood",
    "leaving": "leaving the wood",
    "growth": "growth on the wood",
    "blocking": "how much those on the wood hinder latching",
    "displacement": "how much crowding adds to leaving",
    "inflow_density": "drifters in the water that enters",
    "eggs": "eggs of a female that reaches adulthood, in her whole life",
    "survival_to_adulthood": "share of eggs that become adults, when uncrowded",
    "generation_time": "mean age of a mother when her eggs are laid",
    "female_share": "share of adults that are female",
    "drift_distance": "mean length of one drift",
    "drift_velocity": "the current in which that length was measured",
    "drift_time": "mean duration of one drift",
    "daily_drift": "share of those on the bed that drift in a day",
    "drift_density": "animals in the drift, per volume of water",
    "benthic_density": "animals on the bed at the same place",
    "drift_depth": "the depth at that place",
    "drift_steepness": "the power of the current with which drift entry rises",
    "drift_reference_speed": "the speed at which drift entry is as given",
    "drift_reference_stress": "or the shear stress at which it is",
}
#: The keys that only a stage has, or that mean something else in one.
STAGE_MEANINGS = {
    "duration": "its mean length",
    "degree_days": "the warmth that it needs, above its base temperature",
    "base_temperature": "below which it does not develop, in degrees Celsius",
    "duration_cv": "its length's standard deviation over its mean",
    "survival": "share that lives through it",
    "swimming": "random movement of a fish",
    "upstream_swimming": "mean speed of swimming against the current",
    "eggs": "eggs of a female, laid at its end",
    "birth": "daughters of one female",
    "capacity": "the most that a place holds",
}


def meaning_of(key: str) -> str:
    """That of a species' key, or of a stage's such as "nymph.survival"; "" if it has none."""
    return (MEANINGS | STAGE_MEANINGS if "." in key else MEANINGS).get(plain_name(key), "")


def keys_of(model: type[Model]) -> dict[str, tuple[str, str]]:
    """The rates and traits that a file of this model may give: each one's SI unit and meaning."""
    quantities = model.quantities()
    for each in derivations_in(quantities):
        quantities |= {key: TRAITS[key] for key in each.needs + each.options}
    quantities |= {key: TRAITS[key] for key in STEEPNESS_TRAITS if "drift_entry" in quantities}
    return {key: (each.unit, MEANINGS.get(key, "")) for key, each in quantities.items()}


#: As a report names them.
_NAMES = {
    "birth": "birth rate",
    "benthic_mortality": "mortality on the bed",
    "drift_mortality": "mortality in the drift",
    "dry_mortality": "mortality on dry ground",
    "drift_entry": "entry into the drift",
    "settling": "settling from the drift",
    "diffusion": "mixing in the water",
    "flight_spread": "spread of the adults' flight",
    "flight_upstream": "mean flight upstream",
    "flight_share": "share of eggs laid after a flight",
    "capacity": "carrying capacity",
    "preferences": "habitat suitability",
}


def name_of(key: str) -> str:
    """A rate or a trait as the reader knows it."""
    stage, _, key = key.rpartition(".")
    words = f"{stage}: " * bool(stage) + _NAMES.get(key, key.replace("_", " "))
    return words[:1].upper() + words[1:]
