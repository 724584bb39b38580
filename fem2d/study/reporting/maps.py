"""The report's maps, drawn by the workers in one frame and on one scale for each slider."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem2d.metrics.result import FieldSummary
from fem2d.pictures.frame import Panel, frame
from fem2d.pictures.map_data import MapData, map_data_of, whole_mesh
from fem2d.pictures.maps import draw
from fem2d.pictures.scales import Scale, scale_for, style_of
from fem2d.pictures.sheet import Sheet
from fem2d.study.analysis import doubts
from fem2d.study.analysis.results import CaseResults
from fem2d.study.keys import key_of
from fem2d.study.plan import Scenario, Species
from fem2d.study.reporting.site import rivers_of
from fem2d.study.reporting.tables import thinned
from fem2d.study.running.cases import Case
from fem2d.study.running.differences import opened
from fem2d.study.running.runner import Answer, Job, Runner
from fem2d.study.running.store import Outcome
from fem2d.text import listed, typeset

#: More maps than this on a slider would make the report too large to send, or to print.
MOST_MAPS, MOST_PRINTED = 16, 4
_DPI = 160
#: Matplotlib is not safe in several threads at once.
_DRAWING = threading.Lock()
_SOURCES = (
    "sources and sinks. Rδ is the lifetime offspring of one individual that starts at a place, "
    "wherever it may drift. Above 1 the place is a source."
)
Frames = dict[Scenario, tuple[Panel, ...]]


@dataclass(frozen=True, eq=False)
class Slide:
    """One map: its discharge in words, its job, and then a PNG file or an error."""

    label: str
    job: Job[None]
    printed: bool = True
    outcome: Outcome[None] = field(default_factory=Outcome)


@dataclass(frozen=True, eq=False)
class Slider:
    """Maps of one field, for a species or for a state of the river."""

    subject: Species | Scenario
    caption: str
    maps: list[Slide]


def draw_sliders(results: CaseResults, runner: Runner) -> list[Slider]:
    """The bed, depth and speed; R_delta for each species; and its change in the scenario."""
    frames = _frames(results)
    rivers = (scenario for scenario in frames if scenario.has_own_flows)
    planned = [each for scenario in rivers for each in _hydraulics(results, scenario, frames)]
    for species in results.study.species:
        planned += _sources(results, species, frames)
        planned += _changes(results, species, frames)
    drawn = runner.run([each.job for slider in planned for each in slider.maps], "Drawing the maps")
    return [
        replace(slider, maps=[replace(each, outcome=drawn[each.job.key]) for each in slider.maps])
        for slider in planned
        if slider.maps
    ]


def picture(
    source: bytes | MapData | str,
    field: str,
    panels: tuple[Panel, ...],
    scale: Scale,
    caption: str,
    units: str = "si",
    doubt: str = "",
) -> Answer[None]:
    """On a worker: one map as a PNG, from a VTU or its data. Text says why there is none."""
    if isinstance(source, str):
        raise ValueError(source)
    data = replace(opened(source) if isinstance(source, bytes) else source, caption=caption)
    sheet = Sheet(data, field, panels, scale, _DPI, units, field == "bed", doubt)
    with _DRAWING:
        # The same pixels as PyVista's, without starting it for each map.
        (page,) = draw([sheet], renderer="matplotlib")
        return None, page.encoded()


def _frames(results: CaseResults) -> Frames:
    """For each scenario, the frame of its widest water."""
    frames = {}
    for scenario in results.study.scenarios:
        cases = [c for each in results.series if each.scenario is scenario for c in each.solved]
        widest = max(cases, key=lambda case: case.result.wet_area, default=None)
        if widest and widest.river.flow:
            frames[scenario] = frame(
                map_data_of(widest.river.flow, results.study.settings.min_depth)
            )
    return frames


def _hydraulics(results: CaseResults, scenario: Scenario, frames: Frames) -> Iterator[Slider]:
    """The bed, and the water at the lowest and the highest discharge listed."""
    units, depth = results.units, results.study.settings.min_depth
    solved = {case.river for case in results.cases if not case.outcome.error}
    rivers = thinned([each for each in rivers_of(results, scenario) if each in solved], 2)
    waters = {each: map_data_of(each.flow, depth) for each in rivers if each.flow}
    whose = f" ({scenario.name})" * (len(results.study.scenarios) > 1)
    if not rivers or not (flow := rivers[-1].flow):
        return
    ground = whole_mesh(flow)
    if (flow.bed + flow.depth).any():  # A flow that came without a bed has a level surface at 0.
        scale = scale_for(style_of("bed", units.system), ground.values("bed"))
        job = _job(rivers[-1].key, ground, "bed", frame(ground), scale, "", units.system)
        yield Slider(scenario, f"The bed and banks{whose}.", [Slide("any discharge", job)])
    for name, title in (("depth", "Depth"), ("velocity", "Speed")):
        values = np.concatenate([each.values(name) for each in waters.values()])
        look = (name, frames[scenario], scale_for(style_of(name, units.system), values))
        slides = []
        for river, water in waters.items():
            label = results.discharge(river)
            audit = results.audits[river]
            is_off = audit is not None and audit.discharge_correction > doubts.LARGE
            words = (typeset(f"At {label}"), units.system, _doubt("F" * is_off))
            slides.append(Slide(label, _job((river.key, depth), water, *look, *words)))
        yield Slider(scenario, f"{title}{whose} at {listed([k.label for k in slides])}.", slides)


def _sources(results: CaseResults, species: Species, frames: Frames) -> Iterator[Slider]:
    """At the listed discharges, and at the one with the least R0."""
    everything = [each for each in results.series_of(species) if each.solved]
    scale = _scale(
        "r_delta", [case.result.r_delta_range for each in everything for case in each.solved]
    )
    for series in everything:
        worst = min(series.solved, key=lambda case: case.r0)
        others = [case for case in series.solved if not case.river.added and case is not worst]
        shown = [worst, *thinned(others, MOST_MAPS - 1)]
        printed = [worst, *thinned(shown[1:], MOST_PRINTED - 1)]
        slides = [
            replace(_slide(results, [case], case.outcome, frames, scale), printed=case in printed)
            for case in series.solved
            if case in shown
        ]
        yield Slider(species, f"{series.label}: {_SOURCES}", slides)


def _changes(results: CaseResults, species: Species, frames: Frames) -> Iterator[Slider]:
    mapped = [each for each in results.differences if each.file and each.after.species is species]
    scale = _scale("r_delta_change", [each.spread for each in mapped])
    for series in results.series_of(species)[1:]:
        shown = thinned([k for k in mapped if k.after.scenario is series.scenario], MOST_MAPS)
        slides = [
            replace(
                _slide(results, (each.before, each.after), Outcome(file=each.file), frames, scale),
                printed=each in thinned(shown, MOST_PRINTED),
            )
            for each in shown
        ]
        yield Slider(species, f"{series.label}: the change in Rδ from today.", slides)


def _scale(field: str, spreads: Sequence[FieldSummary]) -> Scale:
    ends = [end for spread in spreads for end in (spread.min, spread.max)]
    return scale_for(style_of(field), np.array(ends, dtype=np.float64))


def _slide(
    results: CaseResults, cases: Sequence[Case], source: Outcome[Any], frames: Frames, scale: Scale
) -> Slide:
    """Of one case, or of the change from one to another."""
    last, units = cases[-1], results.units
    label = results.discharge(last.river)
    whose = next(each.label for each in results.series if last in each.cases)
    r0 = " to ".join(map(doubts.r0_and_error, cases))
    caption = f"{whose} at {typeset(label)}: R0 = {r0}, {last.verdict}"
    doubt = _doubt("".join(dict.fromkeys("".join(map(results.flags, cases)))))
    name = "r_delta" if len(cases) == 1 else "r_delta_change"
    look = (name, frames[last.river.scenario], scale, caption, units.system, doubt)
    return Slide(label, _job(source.file and source.file.name, source.file or source.error, *look))


def _job(source_key: object, source: object, *look: object) -> Job[None]:
    return Job(key_of("picture", source_key, look), picture, (source, *look), ".png")


def _doubt(letters: str) -> str:
    return typeset(f"Doubtful: {doubts.in_words(letters)}.") if letters else ""
