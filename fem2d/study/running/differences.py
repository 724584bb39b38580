"""What each scenario changes from today, with the error of that change, and its maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import nan
from pathlib import Path

import numpy as np

from fem2d.metrics.persistence import Estimate
from fem2d.metrics.result import FieldSummary
from fem2d.models.model import Model
from fem2d.operators.settings import Settings
from fem2d.pictures.map_data import MapData, map_data_of, write_map_data
from fem2d.restoration.change import RICHARDSON_FACTOR, Steps, extrapolated, other_solver, steps
from fem2d.restoration.earthwork import Earthwork, rates_meant
from fem2d.restoration.rivers import Construction, construction, finer_pair, solved_pair
from fem2d.study.curve import CLOSE_ENOUGH
from fem2d.study.keys import key_of
from fem2d.study.plan import Study
from fem2d.study.running.cases import Case, select, solve_cases
from fem2d.study.running.jobs import written
from fem2d.study.running.runner import Answer, Job, Runner
from hydraulics.files.atomic import temporary_file
from hydraulics.findings import Finding
from hydraulics.flow import Flow
from hydraulics.geometry.sampling import sampling

#: The maps of change, each with the map that it is the change in.
CHANGES = {"r_delta_change": "r_delta", "depth_change": "depth", "speed_change": "velocity"}
#: Under a regime, the solvers may leave this share of R0 in the difference of two.
_OF_SOLVERS = 0.002


@dataclass(frozen=True, eq=False)
class Difference:
    """From a case of today's to the like one of a scenario.

    Attributes:
        r0, abundance: what is added to each, with its error.
        built: what the edits move, at a steady flow in today's river.
        r0_as_given: today's, in its file's flow, if that was solved again.
        file, spread: the scenario's maps with those of the `CHANGES`, and the range of the first.
    """

    before: Case
    after: Case
    r0: Estimate
    abundance: Estimate
    built: Construction | None = None
    r0_as_given: float = nan
    warnings: tuple[Finding, ...] = ()
    file: Path | None = None
    spread: FieldSummary = field(default_factory=lambda: FieldSummary(0.0, 0.0, nan))

    @classmethod
    def of(cls, before: Case, after: Case) -> "Difference":
        """With the two cases' errors added."""
        old, new = before.result, after.result
        numbers = Estimate(new.abundance - old.abundance, old.abundance_error + new.abundance_error)
        return cls(before, after, Estimate(new.r0 - old.r0, before.error + after.error), numbers)


@dataclass(frozen=True)
class Compared:
    """Some edits at one flow: what they move, and each species' steps on two meshes."""

    built: Construction
    coarse: tuple[Steps, ...]
    fine: tuple[Steps, ...]


def run_differences(
    study: Study, steady: Sequence[Case], under_regimes: Sequence[Case], runner: Runner
) -> list[Difference]:
    """At each listed discharge that a scenario shares with today, and then under each regime."""
    found = _with_maps(_paired(study, _steady_pairs(study, steady), runner), runner)
    todays = {(k.species, k.plan): k for k in under_regimes if k.scenario is study.scenarios[0]}
    pairs = ((todays[case.species, case.plan], case) for case in under_regimes)
    plain = [
        Difference.of(old, new) for old, new in pairs if old is not new and old.r0 + new.r0 >= 0
    ]
    edited = [each for each in plain if each.after.scenario.is_today_edited]
    cases = list(dict.fromkeys(case for each in edited for case in (each.before, each.after)))
    rough = dict(zip(cases, solve_cases(study, cases, "rough", runner, "Comparing"), strict=True))
    return found + [_under_regime(k, rough, found) if k in edited else k for k in plain]


def compare(
    today: Flow, species: Sequence[Model], works: Sequence[Earthwork], settings: Settings
) -> Answer[Compared]:
    """On a worker."""
    pair = solved_pair(today, works)
    coarse, fine = (
        tuple(steps(each, k, works, settings, counts=True) for k in species)
        for each in (pair, finer_pair(pair, works))
    )
    return Compared(construction(pair, works), coarse, fine), b""


def changed_maps(today: bytes, scenario: bytes, works: Sequence[Earthwork]) -> Answer[FieldSummary]:
    """On a worker: the scenario's VTU, with its `CHANGES` from today's where both are wet."""
    before, after = opened(today), opened(scenario)
    carry, reached = sampling(before.mesh.points, before.mesh.triangles, after.mesh.points)
    changes = {
        name: np.where(reached, after.values(of) - carry @ before.values(of), np.nan)
        for name, of in CHANGES.items()
    }
    mesh = replace(after.mesh, fields={**after.mesh.fields, **changes})
    maps = replace(after, mesh=mesh, outlines={each.name: each.footprint for each in works})
    known = np.nan_to_num(changes["r_delta_change"], posinf=0, neginf=0)
    return FieldSummary(known.min(), known.max(), nan), written(partial(write_map_data, maps))


def opened(vtu: bytes) -> MapData:
    with temporary_file("case.vtu") as path:
        path.write_bytes(vtu)
        return map_data_of(path)


def _steady_pairs(study: Study, cases: Sequence[Case]) -> list[Difference]:
    listed, found = [k for k in cases if not (k.is_added or k.outcome.error)], []
    for species in study.species:
        today, *others = (select(listed, each, species) for each in study.scenarios)
        for own, before in ((own, before) for own in others if own for before in today):
            q = before.river.discharge
            after = min(own, key=lambda case: abs(case.river.discharge - q))
            if abs(after.river.discharge - q) <= (CLOSE_ENOUGH - 1) * q:
                found.append(Difference.of(before, after))
    return found


def _paired(study: Study, plain: Sequence[Difference], runner: Runner) -> list[Difference]:
    """The same, but that each of an edit to today's river has its own error."""
    groups: dict[object, list[Difference]] = {}
    for each in (k for k in plain if k.after.scenario.is_today_edited):
        groups.setdefault((each.before.river, each.after.scenario), []).append(each)

    def job(group: Sequence[Difference]) -> Job[Compared]:
        river, works = group[0].before.river, group[0].after.scenario.works
        species = [each.before.species for each in group]
        key = key_of("compare", river.key, [k.key for k in species], works, study.settings)
        arguments = (river.flow, [each.model for each in species], works, study.settings)
        return Job(key, compare, arguments, kind=Compared)

    planned, found = [(group, job(group)) for group in groups.values()], {}
    outcomes = runner.run([each for _, each in planned], "Comparing on a finer mesh")
    given = {
        each.before: replace(each.before, rivers=(river,))
        for each in plain
        if (river := each.before.river.as_given)
    }
    solved = solve_cases(study, list(given.values()), "r0", runner, "The flows as given")
    given = dict(zip(given, solved, strict=True))
    for group, own in planned:
        for number, each in enumerate(group):
            before, compared = each.before, outcomes[own.key].value
            r0_as_given = given[before].r0 if before in given else nan
            doubts = [*_idle_factors(each.after), *other_solver(r0_as_given, before.r0)]
            if compared is None:
                doubts.append(_unchecked(outcomes[own.key].error))
                found[each] = replace(each, r0_as_given=r0_as_given, warnings=tuple(doubts))
                continue
            coarse, fine = compared.coarse[number], compared.fine[number]
            r0, numbers = (
                extrapolated(
                    getattr(coarse, k),
                    getattr(fine, k),
                    getattr(before.result, k),
                    fine.disturbance,
                )
                for k in ("r0", "abundance")
            )
            doubts += compared.built.warnings
            figures = (r0, numbers, compared.built, r0_as_given, tuple(doubts))
            found[each] = Difference(before, each.after, *figures)
    return [found.get(each, each) for each in plain]


def _under_regime(
    plain: Difference, rough: Mapping[Case, Case], steady: Sequence[Difference]
) -> Difference:
    """Its error is from the unrefined mesh's change, and from the errors at the steady flows."""
    before, after, (change, summed) = plain.before, plain.after, plain.r0
    unrefined = before.r0 * (rough[after].r0 / rough[before].r0 - 1)
    own = RICHARDSON_FACTOR * abs(change - unrefined) + _OF_SOLVERS * after.r0
    own += abs(change) * summed / before.r0
    alike = (
        k for k in steady if (k.after.scenario, k.after.species) == (after.scenario, after.species)
    )
    shares = [k.r0.error / (k.before.r0 or nan) for k in alike if k.built]
    if not shares:
        return replace(
            plain, warnings=(_unchecked("No steady flow was compared on a finer mesh."),)
        )
    error = np.fmin(own, summed) + before.r0 * np.fmax.reduce(shares, initial=0.0)
    return replace(plain, r0=Estimate(change, float(error)))


def _with_maps(steady: Sequence[Difference], runner: Runner) -> list[Difference]:
    jobs = [
        Job(
            key_of("change", each.before.key, each.after.key, works := each.after.scenario.works),
            changed_maps,
            (each.before.outcome.file, each.after.outcome.file, works),
            kind=FieldSummary,
        )
        for each in steady
    ]
    outcomes = runner.run(jobs, "Mapping the changes")
    return [
        replace(each, file=own.file, spread=own.value) if (own := outcomes[job.key]).value else each
        for each, job in zip(steady, jobs, strict=True)
    ]


def _idle_factors(case: Case) -> list[Finding]:
    return [
        Finding(
            "edit.idle_factor",
            "The species has no rate {rate:key}, so that factor of the edit '{name}' does nothing "
            "for it.",
            rate=rate,
            name=work.name,
        )
        for work in case.scenario.works
        for rate in work.factors
        if not rates_meant(rate, case.species.model)
    ]


def _unchecked(failure: object) -> Finding:
    words = "The error of the change from today leaves out the hydraulic mesh. {failure}"
    return Finding("r0.mesh_unchecked", words, failure=failure)
