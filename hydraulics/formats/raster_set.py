"""Which GeoTIFFs and bands belong to one flow, and what each of them holds."""

import re
from dataclasses import dataclass
from pathlib import Path

from hydraulics.errors import InputError
from hydraulics.files import geotiff
from hydraulics.files.headings import heading_unit
from hydraulics.files.text import naming
from hydraulics.formats.source import Probe, Source
from hydraulics.units import dimension_of

_VELOCITY = r"(?:velocity|vel|v|u)"
#: The words that say what a raster holds. The first to fit is taken. The single letters come last:
#: what they mean depends on which others there are.
_ROLES = {
    "direction": rf"({_VELOCITY} |flow )?(direction|dir|angle|azimuth|bearing|theta)",
    "x": rf"{_VELOCITY} ?(x|east(ward)?)|(x|u|east(ward)?) ?vel(ocity)?|vel(ocity)? ?u",
    "y": rf"{_VELOCITY} ?(y|north(ward)?)|(y|v|north(ward)?) ?vel(ocity)?|vel(ocity)? ?v",
    "speed": r"speed|(velocity|vel|v) ?mag(nitude)?|velocity|vel|magnitude",
    "depth": r"(water ?)?depth|dep",
    "level": r"wsel?|wl|water ?(level|surface)( elevation)?|stage",
    "bed": r"dem|dtm|bed( level| elevation)?|terrain|elevation",
    **{letter: letter for letter in "dhuv"},
}
_ENVELOPE = re.compile(r"\b(max|maximum|peak)\b")


@dataclass(frozen=True)
class Band:
    """One band of a file, with the unit that the file or its name gives, if any."""

    path: Path
    number: int
    unit: str


def recognises(probe: Probe) -> bool:
    return probe.head.startswith(geotiff.SIGNATURES)


def find_bands(source: Source) -> dict[str, Band]:
    """By role: "depth" (or "level" and "bed"), and "x" and "y" (or "speed" and "direction")."""
    found: dict[str, Band] = {}
    for probe in filter(recognises, [Probe(source.path), *source.named]):
        _add(found, probe.path, given=True)
    if not _is_whole(_without_letters(found)):
        run = _role_and_run(source.path.stem)[1]
        for probe in filter(recognises, source.beside(".tif", ".tiff")):
            role, its_run = _role_and_run(probe.path.stem)
            if role and role not in found and its_run == run:
                _add(found, probe.path, given=False)
    bands = _without_letters(found)
    if _ENVELOPE.search(_role_and_run(source.path.stem)[1]):
        source.warnings.append(
            "By its name the raster holds the greatest values of a run, which need not have "
            "come at one time. Export one steady time step."
        )
    if _is_whole(bands):
        return bands
    listed = ", ".join(f"{role} in {band.path.name}" for role, band in bands.items())
    if "speed" in bands and not bands.keys() & {"x", "y", "direction"}:
        raise InputError(
            f"the rasters give a speed but no direction ({listed}), and drift needs both. Export "
            "the velocity's components or its direction too. Or mesh the raster of the bed with "
            "'fem2d mesh', and solve the flow on it with 'fem2d flow'."
        )
    raise InputError(
        f"the rasters give only: {listed}. A flow needs depth, with velocity_x and velocity_y or "
        "with speed and direction: name their files with --companion. For a raster of the bed "
        "alone, use 'fem2d mesh'."
    )


def _add(found: dict[str, Band], path: Path, given: bool) -> None:
    with naming(path), geotiff.opened(path) as raster:
        labels = [each or "" for each in raster.descriptions]
        if raster.count == 1 and not _role_and_run(labels[0])[0]:
            labels = [path.stem]
        roles = [_role_and_run(label)[0] for label in labels]
        if given and not any(roles):
            raise InputError(
                "neither its name nor its bands' names say what it holds. Name them like depth, "
                "velocity_x and velocity_y, or speed and direction. For a raster of the bed, use "
                "'fem2d mesh'."
            )
        for number, (role, label) in enumerate(zip(roles, labels, strict=True), 1):
            unit = raster.units[number - 1] or _unit_in(label)
            if role and found.setdefault(role, Band(path, number, unit)) != Band(
                path, number, unit
            ):
                raise InputError(
                    f"{found[role].path.name} has a raster of the same kind. Keep one."
                )


def _unit_in(label: str) -> str:
    """The unit at the end of a name, as in "depth_ft" or "velocity_x (m/s)"."""
    words = re.split(r"[\s_]+", label)
    endings = [heading_unit(label) or "", *(" ".join(words[-n:]) for n in (3, 2, 1))]
    return next((each for each in endings if dimension_of(each) in ((1, 0), (1, -1))), "")


def _role_and_run(label: str) -> tuple[str | None, str]:
    """What a name says is held, and the rest of it: "Q20_depth" and "Q20_vx" are one run."""
    if unit := _unit_in(label):
        label = label.rstrip(")] ")[: -len(unit)]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))
    for role, pattern in _ROLES.items():
        if found := list(re.finditer(rf"\b({pattern})\b", words)):
            return role, " ".join((words[: found[-1].start()] + words[found[-1].end() :]).split())
    return None, words


def _without_letters(found: dict[str, Band]) -> dict[str, Band]:
    """To TUFLOW, d is the depth and h the level. Alone, u or v is a speed."""
    both = {"u", "v"} <= found.keys()
    letters = {"d": "depth", "h": "level" if found.keys() & {"d", "depth"} else "depth"}
    letters |= {"u": "x", "v": "y"} if both else {"u": "speed", "v": "speed"}
    named = {role: band for role, band in found.items() if role not in letters}
    return {letters[role]: band for role, band in found.items() if role in letters} | named


def _is_whole(bands: dict[str, Band]) -> bool:
    roles = bands.keys()
    moves = {"x", "y"} <= roles or {"speed", "direction"} <= roles
    return moves and ("depth" in roles or {"level", "bed"} <= roles)
