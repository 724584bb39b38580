"""What each field is called, and the kind of scale that it gets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fem2d.models.life_stage import stage_quantities
from fem2d.pictures.units import map_units
from fem2d.text import identifier

#: The power of length in the unit that a legend states, by the first pattern that fits it.
_LENGTHS = {r"\(m(/s)?\)$": 1, "per m³.*per m²": -1, "per m²": -2, "per m³": -3}
_METRES = re.compile(r"m(?=[²³])|(?<=\()m(?=(/s)?\)$)")
_DENSITIES = ("_per_m2", "_per_m3")
_R_DELTA, _R_LOC, _R0 = r"$R_\delta$", r"$R_\mathrm{loc}$", "$R_0$"


@dataclass(frozen=True)
class Style:
    """How one field is shown. With a `centre`, the scale diverges from it."""

    title: str
    legend: str
    colours: str = "viridis"
    centre: float | None = None
    #: What the values below and above the centre mean.
    sides: tuple[str, str] = ("", "")
    logarithmic: bool = False
    #: How many powers of ten a logarithmic scale shows below the largest value.
    decades: int = 6
    from_zero: bool = False
    arrows: bool = False
    refuge: bool = False
    #: What it means where the water has no value.
    gaps: str = "No value"
    #: Whether a place with no value is dry ground.
    dry_gaps: bool = False
    #: What an SI value is multiplied by, to be in the legend's unit.
    factor: float = 1.0


def _density(title: str, legend: str, *, refuge: bool = True) -> Style:
    return Style(title, f"{legend} (per m²)", "YlGnBu", logarithmic=True, refuge=refuge)


def _change(title: str, legend: str, less: str = "worse", more: str = "better") -> Style:
    return Style(title, legend, "PuOr", centre=0.0, sides=(less, more), gaps="New water")


STYLES = {
    "r_delta": Style(
        "Sources and sinks",
        f"{_R_DELTA}: lifetime offspring of one individual that starts here",
        "RdBu",
        centre=1.0,
        sides=("sink", "source"),
        refuge=True,
    ),
    "r_loc": Style(
        "Fundamental niche",
        f"{_R_LOC}: lifetime offspring of one individual that never moves",
        "RdBu",
        centre=1.0,
        sides=("outside the niche", "inside the niche"),
    ),
    "next_generation": _density("Next-generation distribution", "Long-run share of births"),
    "elasticity": _density("Where births matter most", f"Elasticity of {_R0} to local birth"),
    "offspring": _density(
        "Where one individual's offspring are born", "Lifetime offspring", refuge=False
    ),
    "greens_function": Style(
        "Where a drifter spends its time", "Time adrift (s per m²)", "YlGnBu", logarithmic=True
    ),
    "residence_time": Style(
        "How long the water stays",
        "Mean time that water from here takes to leave the reach (s)",
        "YlGnBu",
        logarithmic=True,
        decades=3,
        refuge=True,
    ),
    "drift_distance": Style(
        "How far a drifter travels",
        "Mean distance drifted from here (m)",
        "YlOrRd",
        from_zero=True,
    ),
    "drift_density": Style(
        "Density of the drift",
        "Drifters per m³, with one individual per m² on the bed",
        "YlGnBu",
        logarithmic=True,
    ),
    "depth": Style("Depth", "Depth (m)", "YlGnBu", from_zero=True, arrows=True),
    "velocity": Style("Velocity", "Speed (m/s)", "YlOrRd", from_zero=True, arrows=True),
    "river_distance": Style("Distance along the river", "From the inlet (m)", from_zero=True),
    "bed": Style("Bed level", "Bed level (m)", "cividis"),
    "roughness": Style("Bed roughness", "Roughness height (m)"),
    "refuges": _density(
        "Where the population lives on", "Share of its reproductive value", refuge=False
    ),
    "stranding": _density("Where it is stranded", "Share of deaths on dry ground", refuge=False),
    "wet_time": Style("Time under water", "Share of the time", "YlGnBu", from_zero=True),
    "fall_rate": Style(
        "How fast the water falls",
        "Mean fall of the level as the ground dries",
        "YlOrRd",
        from_zero=True,
        gaps="Never dries",
    ),
    "r_delta_change": _change("Change in sources and sinks", f"Change in {_R_DELTA}"),
    "bed_change": _change("Change in the bed", "Change in level (m)", "cut", "fill"),
    "depth_change": _change("Change in depth", "Change in depth (m)", "shallower", "deeper"),
    "speed_change": _change("Change in speed", "Change in speed (m/s)", "slower", "faster"),
    "r0_gain": _change("Where a better bed raises R₀", f"Gain in {_R0} (per m² of better bed)"),
    "abundance_gain": _change(
        "Where a better bed adds animals", "Animals gained (per m² of better bed)"
    ),
}


#: By what stands before a stage's name in the field's. That name goes in the title.
STAGE_MAPS = {
    "density": _density("Where the stage '{}' lives", "Share of the stage's numbers", refuge=False),
    "value": Style(
        "What a place is worth to the stage '{}'",
        "Reproductive value: the offspring of one that enters the stage here",
        from_zero=True,
    ),
}


def style_of(field: str, units: str = "si", stages: Sequence[str] | None = None) -> Style:
    """The style of any field. One of the user's own keeps its name and its unit.

    Without the names of the result's `stages`, any field that is named like a stage's is one.
    """
    if stages is None:
        kind, _, name = field.partition("_")
        stages = [name.replace("_", " ")] * (kind in STAGE_MAPS and not field.endswith(_DENSITIES))
    style, system = _of_stage(field, stages) or _in_si(field), map_units(units)
    if style.legend == field.replace("_", " "):
        return style
    if field == "fall_rate":
        unit, size = system.fall_rate
        return replace(style, legend=f"{style.legend} ({unit})", factor=1 / size)
    for pattern, power in _LENGTHS.items():
        if re.search(pattern, style.legend):
            legend = _METRES.sub(system.length, style.legend)
            return replace(style, legend=legend, factor=system.metres**-power)
    return style


def _of_stage(field: str, stages: Sequence[str]) -> Style | None:
    kind, _, rest = field.partition("_")
    for stage in stages:
        name = (stage if len(stage) <= 28 else f"{stage[:27]}…").replace("$", r"\$")
        if kind in STAGE_MAPS and rest == identifier(stage):
            return replace(STAGE_MAPS[kind], title=STAGE_MAPS[kind].title.format(name))
        keys = {identifier(f"{stage}.{key}"): key for key in stage_quantities("bed")}
        if kind == "elasticity" and rest in keys:
            rate = keys[rest].replace("_", " ")
            title = f"Stage '{name}': where R₀ depends on {rate}"
            return _density(title, f"Elasticity of {_R0} to local {rate}")
    return None


def _in_si(field: str) -> Style:
    words = field.replace("_", " ").replace("$", r"\$")
    if re.fullmatch(r"r_delta_\d+", field):
        return replace(STYLES["r_delta"], refuge=False, dry_gaps=True)
    if field not in STYLES and field.startswith("elasticity_"):
        rate = words.removeprefix("elasticity ")
        return _density(f"Where {rate} matters most", f"Elasticity of {_R0} to local {rate}")
    if field.endswith(_DENSITIES):
        legend = f"Individuals per m{field[-1].replace('2', '²').replace('3', '³')}"
        return Style(f"Density: {words[:-7]}", legend, "YlGnBu", logarithmic=True, dry_gaps=True)
    return STYLES.get(field) or Style(words[:1].upper() + words[1:], words)
