"""How uncertain rates carry through to R0, for every sample in every case.

R0 is in proportion to births. For the other rates a few samples are solved, each with its
elasticities, and an emulator gives the rest. More are solved until it predicts those that it is not
told. A case between two that have samples solved takes their curvature and its own elasticities.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem2d.metrics.uniform import r0_from_washout
from fem2d.models.model import BIRTHS
from fem2d.species.numbers import number_of
from fem2d.study.emulator import Emulator
from fem2d.study.plan import Change, Species, Study
from fem2d.study.running.cases import Case, select
from fem2d.study.running.result import Result
from fem2d.study.running.runner import Runner
from hydraulics.errors import InputError
from hydraulics.findings import Finding
from hydraulics.types import FloatArray

#: The shares of the samples below the band's lower edge, its middle and its upper edge.
BAND = (0.05, 0.5, 0.95)
#: So many samples are solved first. They are doubled until the emulator misses by less than this
#: share, but it takes no more than so many.
_FIRST_SOLVED, GOOD_ENOUGH, _MOST_EMULATED = 8, 0.03, 128
#: Below this share of its median, a rate counts by its size and not by its logarithm.
_SMALL = 0.05
_LEAST_R0 = 1e-12


@dataclass(frozen=True, eq=False)
class Odds:
    """The share of samples with R0 above 1, and R0 at the `BAND`'s shares.

    Attributes:
        solved: how many of the samples were solved for this case.
        miss: the emulator's typical error, as a share of R0.
        r0: of each sample. All the cases of one species have the same samples.
    """

    probability: float
    low: float
    median: float
    high: float
    samples: int
    solved: int = 0
    miss: float = 0.0
    r0: FloatArray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, r0: FloatArray, solved: int = 0, miss: float = 0.0) -> "Odds":
        low, median, high = np.quantile(r0, BAND).tolist()
        return cls(float(np.mean(r0 > 1)), low, median, high, len(r0), solved, miss, r0)


class Draws:
    """The samples of one species, at steady flows or with `drying` under regimes.

    Attributes:
        rates: each sample's value of each rate, or its factor on one that varies.
        by_births: each one's factor on R0 from its births.
        names: the rates whose effect takes a solve.
        points: (samples, names): those as the emulator takes them, which is 0 as given.
    """

    def __init__(self, study: Study, species: Species, *, drying: bool) -> None:
        self.species, self.rates = species, species.draws(study.samples, study.seed, drying=drying)
        given = {
            k: 1.0 if species.is_relative(k) else number_of(species.model, k) or 0.0
            for k in self.rates
        }
        self.by_births = np.ones(study.samples)
        for name in self.rates.keys() & species.rates(*BIRTHS):
            # No solve will see it, and a factor can take a share above 1.
            if isinstance(own := getattr(species.model, name), float):
                values = self.rates[name] * (own if species.is_relative(name) else 1)
                species.model.quantities()[name].check(name, values)
            self.by_births *= self.rates[name] / given[name]
        self.names = sorted(species.solved(drying=drying))
        self._given = np.array([given[name] for name in self.names])
        self._values = np.reshape([self.rates[k] for k in self.names], (-1, study.samples)).T
        # A rate that reaches 0 has no logarithm.
        is_positive = (self._values > 0).all(axis=0) & (self._given > 0)
        typical, spread = np.median(self._values, axis=0), self._values.std(axis=0)
        self._scales = np.where(is_positive, _SMALL * typical, spread).clip(1e-300)
        self.points = np.arcsinh(self._values / self._scales)
        self.points -= np.arcsinh(self._given / self._scales)

    def changes(self, count: int) -> list[tuple[Change, ...]]:
        """Those of the rates as given, which are none, and then of the first samples."""
        relative = list(map(self.species.is_relative, self.names))
        rows = self._values[:count].tolist()
        return [(), *(tuple(map(Change, self.names, row, relative)) for row in rows)]

    def slopes(self, results: Sequence[Result]) -> FloatArray:
        """Of log R0 against the `points`, from the `results` of the `changes`. NaN if unknown."""
        values = np.vstack([self._given, self._values[: len(results) - 1]])
        known = [[each.elasticities.get(name, np.nan) for name in self.names] for each in results]
        return np.asarray(known * np.hypot(values, self._scales) / np.where(values, values, np.nan))

    def tangent(self, case: Case) -> FloatArray:
        """Each sample's change in log R0 by a case's elasticities alone, births aside."""
        return np.asarray(self.points @ np.nan_to_num(self.slopes([case.result])[0]))

    def by_formula(self, washout_rate: float) -> FloatArray:
        """Each sample's R0 from the washout rate, for a species that `fits_formula`."""
        species, rates = self.species, {}
        for name, values in self.rates.items():
            own = getattr(species.model, name)
            rates[name] = values * own if species.is_relative(name) else values
            species.model.quantities()[name].check(name, rates[name])
        r0 = r0_from_washout(species.model, washout_rate, rates)
        return np.broadcast_to(r0, self.by_births.shape)

    def between(self, case: Case, neighbours: Mapping[Case, tuple[Odds, float]]) -> Odds:
        """For a case that has no samples solved, from some that have, each with its weight."""
        logs, miss = self.tangent(case), 0.0
        for other, (odds, weight) in neighbours.items():
            ratios = odds.r0.clip(_LEAST_R0) / (other.r0 * self.by_births).clip(_LEAST_R0)
            logs, miss = (
                logs + weight * (np.log(ratios) - self.tangent(other)),
                max(miss, odds.miss),
            )
        return Odds.of(case.r0 * self.by_births * np.exp(logs), miss=miss)


def run_samples(
    study: Study, cases: Sequence[Case], runner: Runner
) -> tuple[dict[Case, Odds], dict[Case, Finding]]:
    """The odds in each unswept case of a species with uncertain rates, and any that have none.

    The `cases` are all steady, or all under regimes.
    """
    odds: dict[Case, Odds] = {}
    trouble: dict[Case, Finding] = {}
    draws: dict[Species, Draws] = {}
    waiting = []
    for case in (each for each in cases if not (each.change or each.outcome.error)):
        species, drying = case.species, not case.is_steady
        if not (species.sampled_under_regimes if drying else species.sampled):
            continue
        try:
            own = draws[species] = draws.get(species) or Draws(study, species, drying=drying)
            is_even = not any(each.factors for each in case.scenario.works)
            if case.is_steady and is_even and species.fits_formula(study.settings):
                odds[case] = Odds.of(own.by_formula(case.result.washout_rate))
            elif not own.names:
                odds[case] = Odds.of(case.r0 * own.by_births)
            else:
                # A sample that the model refuses is the input's fault, and no solve's.
                list(map(species.changed, own.changes(study.solved_samples)))
                waiting.append(case)
        except InputError as error:
            trouble[case] = _no_band(error)
    neighbours = {case: _neighbours(case, waiting) for case in waiting}
    _solve(study, [k for k in waiting if not neighbours[k]], draws, runner, odds, trouble)
    for case, weights in neighbours.items():
        if failed := [trouble[other] for other in weights if other in trouble]:
            trouble[case] = failed[0]
        elif weights:
            known = {other: (odds[other], weight) for other, weight in weights.items()}
            odds[case] = draws[case.species].between(case, known)
    return odds, trouble


def _neighbours(case: Case, cases: Sequence[Case]) -> dict[Case, float]:
    """For a discharge that was added between two others, those with their weights."""
    if not (case.is_steady and case.river.is_between):
        return {}
    along = [k for k in select(cases, case.scenario, case.species) if not k.river.is_between]
    below = [k for k in along if k.river.discharge < case.river.discharge][-1:]
    above = [k for k in along if k.river.discharge > case.river.discharge][:1]
    if not (below and above):
        return {}
    low, here, high = np.log([k.river.discharge for k in (*below, case, *above)])
    return {below[0]: (high - here) / (high - low), above[0]: (here - low) / (high - low)}


def _solve(
    study: Study,
    cases: Sequence[Case],
    draws: Mapping[Species, Draws],
    runner: Runner,
    odds: dict[Case, Odds],
    trouble: dict[Case, Finding],
) -> None:
    """Put each case among the `odds` or the `trouble`.

    The solves are rough, so only their ratios to that of the rates as given are used.
    """
    solves_all = study.samples <= study.solved_samples
    most = study.samples if solves_all else min(study.solved_samples, _MOST_EMULATED)
    count = most if solves_all else min(_FIRST_SOLVED, most)
    while cases:
        jobs = {
            case: [
                replace(case, sample=each).job(study, "sample")
                for each in draws[case.species].changes(count)
            ]
            for case in cases
        }
        outcomes, cases = runner.run([k for own in jobs.values() for k in own], "Samples"), []
        for case, planned in jobs.items():
            # The samples that fail are not a random few, so the rest would mislead.
            if errors := [error for job in planned if (error := outcomes[job.key].error)]:
                trouble[case] = _no_band(errors[0], len(errors))
                continue
            own, results = draws[case.species], [outcomes[k.key].value or Result() for k in planned]
            logs = np.log(np.maximum([each.r0 for each in results], _LEAST_R0))
            logs, miss = logs - logs[0], 0.0
            if not solves_all:
                points = np.vstack([0 * own.points[:1], own.points[:count]])
                emulator = Emulator(points, logs, own.slopes(results))
                logs, miss = np.append(logs, emulator(own.points[count:])), emulator.miss
            odds[case] = Odds.of(case.r0 * own.by_births * np.exp(logs[1:]), count, miss)
            cases += [case] * (miss > GOOD_ENOUGH and count < most)
        count = min(2 * count, most)


def _no_band(why: object, failed: int = 0) -> Finding:
    if failed:
        words = "{failed:count sample} failed, so there is no band. {why}"
        return Finding("r0.no_band", words, failed=failed, why=why)
    return Finding("r0.no_band", "The uncertain rates have no band. {why}", why=why)
