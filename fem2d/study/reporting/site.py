"""What the report says of the river and its flows: origin, friction, boundaries and audit."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem2d.hydrographs.summary import summary_rows
from fem2d.study.analysis.results import CaseResults
from fem2d.study.plan import Scenario
from fem2d.study.reading.scenarios import PLAIN_SIZES
from fem2d.study.reporting.tables import Row
from fem2d.study.running.flows import ScenarioFlow
from fem2d.study.units import Units
from fem2d.text import listed, number, percent
from hydraulics.flow import Boundary, Flow
from hydraulics.geometry.crs import metres_per_unit
from hydraulics.geometry.triangles import signed_areas
from hydraulics.read_options import ReadOptions
from hydraulics.solver.conditions import MANNING
from hydraulics.types import FloatArray
from hydraulics.units import FOOT

_MOST_NAMED = 12


def rivers_of(results: CaseResults, scenario: Scenario) -> list[ScenarioFlow]:
    """The listed flows that could be read or solved, by rising discharge."""
    own = [river for river in results.audits if river.scenario is scenario]
    return sorted(own, key=lambda river: river.discharge)


def site_facts(results: CaseResults) -> Row:
    """The reach in a few figures."""
    units, rivers = results.units, rivers_of(results, results.study.scenarios[0])
    audits = [each for river in rivers if (each := results.audits[river])]
    if not audits or not (flow := rivers[-1].flow):
        return {}
    areas, used = [each.wet_area for each in audits], np.unique(flow.triangles)
    name, size = _coordinate_unit(flow, units)
    low, high = flow.points[used].min(axis=0) / size, flow.points[used].max(axis=0) / size
    facts = {
        "Discharges listed": units.span(rivers[0].discharge, rivers[-1].discharge),
        "Area of flowing water": units.span(min(areas), max(areas), "m2"),
        "Greatest depth": units.amount(max(each.max_depth for each in audits), "m", 2),
        "Map extent": f"x from {low[0]:,.0f} to {high[0]:,.0f} and y from {low[1]:,.0f} to "
        f"{high[1]:,.0f}, in the model's coordinates ({name})",
    }
    if record := results.study.record:
        flows = units.span(record.discharge.min(), record.discharge.max())
        facts["Flow record"] = (
            f"{len(record.days):,} days from {record.days[0]} to {record.days[-1]}: {flows}, with "
            f"a median of {units.amount(float(np.median(record.discharge)))}"
        )
    return facts


def record_facts(results: CaseResults) -> list[Row]:
    """What was understood of each gauge's record."""
    study = results.study
    found = [study.record and study.record.summary, *(k.record for k in study.regimes.regimes)]
    records = [each for n, each in enumerate(found) if each and each not in found[:n]]
    return [summary_rows(each, results.units.amount) for each in records]


def hydraulic_facts(results: CaseResults, scenario: Scenario) -> Row:
    """Where a scenario's flows came from, and what they assume."""
    units, rivers = results.units, rivers_of(results, scenario)
    flows = [river.flow for river in rivers if river.flow]
    facts = {"Origin": _origin(results, scenario)}
    if scenario.is_today_edited:
        facts = {"Origin": "Today's river, with the edits that are shown under Restoration."}
        return facts | ({"Roughness": _roughness(flows, units)} if flows else {})
    is_solved = bool(scenario.reach or scenario.resolves)
    if flows:
        facts |= {
            "Mesh": _mesh(flows, units),
            "Roughness": _roughness(flows, units),
            "Inflow": _inflow(flows[-1], solved=is_solved),
            "Outflow": _outflow(flows, units, solved=is_solved),
            "Coordinate system": _coordinates(flows[-1], units),
        }
    files = [scenario.reach.file] if scenario.reach and scenario.reach.file else scenario.flows
    read = {words: each for each in files if (words := _reading(each.options))}
    if read:
        named = [f"{each.path.name}: " * (len(read) > 1) + words for words, each in read.items()]
        facts["Read with"] = ". ".join(named)
    return facts


def audit_table(results: CaseResults, scenario: Scenario) -> list[Row]:
    """A row for each listed flow."""
    units, rows = results.units, []
    for river in rivers_of(results, scenario):
        if not (audit := results.audits[river]):
            continue
        pools = sum(pool.area for pool in audit.pools)
        figures = {
            "Discharge": (river.discharge, "m3/s", results.digits),
            "Outflow": (audit.outflow, "m3/s", 3),
            "Wet area": (audit.wet_area, "m2", 3),
            "Greatest depth": (audit.max_depth, "m", 2),
            "Greatest speed": (audit.max_speed, "m/s", 2),
            "Isolated pools": (pools, "m2", 2),
        }
        rows.append(
            {
                f"{name} ({units.name(each[1])})": units.number(*each)
                for name, each in figures.items()
            }
            | {"Correction": percent(audit.discharge_correction)}
            | ({} if scenario.reach else {"File": river.name})
        )
    return rows


def _origin(results: CaseResults, scenario: Scenario) -> str:
    reach, units = scenario.reach, results.units
    if reach is None:
        names = listed([each.path.name for each in scenario.flows], _MOST_NAMED)
        fate = "They were not solved again."
        if scenario.resolves:
            fate = "fem2d solved them again, on a mesh that resolves the edits, to compare them."
        return f"Computed before this study, and read from {names}. {fate}"
    bed = f"on the mesh and bed of {reach.name}"
    if reach.sizes:
        sizes = [
            f"{name.replace('_', ' ')} {units.amount(size, PLAIN_SIZES.get(name, 'm'))}"
            for name, size in reach.sizes.items()
            if size and name != "roughness"
        ]
        bed = f"in an idealised reach, not a surveyed one: “{reach.name}”, with {listed(sizes)}"
    own = {case.river for case in results.cases if case.river.scenario is scenario}
    added = sum(river.added for river in own)
    discharges = listed(
        [units.number(k, digits=results.digits) for k in reach.discharges], _MOST_NAMED
    )
    are = "discharges listed are" if len(reach.discharges) > 1 else "discharge listed is"
    more = f" The study added {added} more, and was allowed {results.study.extra_discharges}."
    return (
        f"Solved by fem2d, from the steady depth-averaged (Saint-Venant) equations, {bed}. "
        f"The {are} {discharges} {units.name()}.{more * bool(added)}"
    )


def _mesh(flows: Sequence[Flow], units: Units) -> str:
    flow = flows[-1]
    counts = sorted({len(each.points) for each in flows})
    nodes = " to ".join(f"{count:,}" for count in dict.fromkeys((counts[0], counts[-1])))
    areas = signed_areas(flow.points, flow.triangles)
    wet = (flow.depth[flow.triangles] > 0).any(axis=1)
    side = np.sqrt(4 / np.sqrt(3) * np.median(areas[wet] if wet.any() else areas))
    return f"{nodes} nodes. A typical wet triangle has sides of {units.amount(side, 'm', 2)}."


def _roughness(flows: Sequence[Flow], units: Units) -> str:
    def under_water(values: list[FloatArray | None]) -> FloatArray:
        pairs = zip(values, flows, strict=True)
        known = np.concatenate([[], *(v[flow.depth > 0] for v, flow in pairs if v is not None)])
        return np.asarray(known[np.isfinite(known)])

    manning = under_water([flow.fields.get(MANNING) for flow in flows])
    if manning.size:
        return f"Manning's n of {units.span(manning.min(), manning.max(), '')}."
    heights = under_water([flow.roughness for flow in flows])
    if heights.size:
        return f"A roughness height of {units.span(heights.min(), heights.max(), 'm', 2)}."
    return "Not given in the files."


def _inflow(flow: Flow, *, solved: bool) -> str:
    count = sum(each.kind == "inflow" for each in flow.boundaries)
    ends = "one boundary" if count == 1 else f"{count} boundaries"
    if solved:
        return f"A steady discharge through {ends}{', in fixed proportions' * (count > 1)}."
    return f"Through {ends}."


def _outflow(flows: Sequence[Flow], units: Units, *, solved: bool) -> str:
    ends = [each for flow in flows for each in flow.boundaries if each.kind == "outflow"]
    stages = [each.stage for each in ends if each.stage is not None]
    words = list(dict.fromkeys(filter(None, (_condition(each, units) for each in ends))))
    if stages:
        words.append(f"a fixed water level of {units.span(min(stages), max(stages), 'm', 6)}")
    if not words:
        return "The files do not give its condition."
    return f"{'Held at' if solved else 'The files declare'} {listed(words, _MOST_NAMED)}."


def _condition(outflow: Boundary, units: Units) -> str:
    if outflow.slope is not None:
        return f"normal depth, for a slope of {number(outflow.slope)}"
    if outflow.rating is None:
        return ""
    factor, power = outflow.rating
    factor *= units.size("m") ** power / units.size("m2/s")
    return (
        f"the rating q = {number(factor)} h^{number(power)}, with q in {units.name('m2/s')} and "
        f"h in {units.name('m')}"
    )


def _coordinate_unit(flow: Flow, units: Units) -> tuple[str, float]:
    """As on the maps. A metric system's places in feet would find nothing."""
    size = metres_per_unit(flow.crs) if units.customary else 1.0
    return ("feet", size) if abs(size / FOOT - 1) < 1e-4 else ("metres", 1.0)


def _coordinates(flow: Flow, units: Units) -> str:
    places = f"Places are given in {_coordinate_unit(flow, units)[0]}."
    if not flow.crs:
        return f"None is stated, so the coordinates are the model's own. {places}"
    named = re.search(r'\[\s*"([^"]+)"', flow.crs)
    return f"{named[1].replace('_', ' ') if named else flow.crs[:100]}. {places}"


def _reading(options: ReadOptions) -> str:
    """How a file was read, without the folders of the author's computer."""

    def words(name: str, value: Any) -> str:
        if name in ("channel_index", "companions"):
            paths = value if name == "companions" else [value]
            return listed([re.split(r"[/\\]", str(each))[-1] for each in paths])
        if name.endswith("flows"):
            return listed(["drawn from ({}, {}) to ({}, {})".format(*np.ravel(k)) for k in value])
        return str(value)

    given = {name: value for name, value in options.given().items() if name != "crs"}
    return "; ".join(f"{k.replace('_', ' ')} {words(k, value)}" for k, value in given.items())
