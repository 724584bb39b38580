"""Carry a community through the spells of a regime, with the steps that its R0 was solved by."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fem2d.dynamics.community import Community
from fem2d.dynamics.movement import absorbed, filled
from fem2d.dynamics.years import yearly_step
from fem2d.operators.nodewise import times
from fem2d.regimes.operators import PeriodicOperators, drying_rate
from fem2d.regimes.period import Period, Spell
from fem2d.regimes.schedule import Schedule
from fem2d.regimes.years import Years, yearly_staying
from fem2d.transport.imex import StepSize, explicit_mean, implicit_mean
from hydraulics.errors import SolveError
from hydraulics.types import FloatArray

#: Crowding is explicit, and may change an individual's fate by this much in a step.
_CROWDING_IN_STEP = 0.4
_MOST_HALVINGS = 14


class ChangingFlow:
    """States are (species, stages, quadrats). `budget` has the rows of `BUDGET`, and stranding."""

    def __init__(self, operators: Sequence[PeriodicOperators], longest_spell: float) -> None:
        own = [Period(each, is_limited=True) for each in operators]
        steps = np.min([each.schedule.longest_steps for each in own], axis=0)
        self.periods = [replace(each, shared=(steps, longest_spell)) for each in own]
        self.budget, self.steps = np.zeros((5, len(operators))), 0

    @property
    def schedule(self) -> Schedule:
        return self.periods[0].schedule

    def advance(self, number: int, state: FloatArray, share: float = 1.0) -> FloatArray:
        """The state at a spell's end, or after this share of it."""
        periods, whole = self.periods, [each.spell(number) for each in self.periods]
        spells, flow = [replace(k, length=share * k.length) for k in whole], whole[0].flow
        state = np.array([each.escaped(spells[k], state[k]) for k, each in enumerate(periods)])
        flows = [each.operators.flows[spells[0].flow_class] for each in periods]
        community = Community(
            [replace(k, rates=s.rates) for k, s in zip(flows, spells, strict=True)]
        )
        before = after = np.array([flow.totals(each) for each in state])
        pending = [share * each for each in self.schedule.steps(number)]
        shortest = pending[0] / 2**_MOST_HALVINGS
        while pending:
            length, rest = pending.pop(), _explicit_rates(community, spells, after)[0]
            if np.abs(rest).max() * length > _CROWDING_IN_STEP:
                if length < shortest:
                    raise SolveError("The population is too crowded to follow. Start with fewer.")
                pending += [length / 2] * 2
            else:
                after = self._step(community, spells, after, length)
        crowded = _explicit_rates(community, spells, (before + after) / 2)
        for k, (period, spell) in enumerate(zip(periods, spells, strict=True)):
            dry = state[k] @ ~flow.wet
            exposure = drying_rate(spell.rates, "dry_mortality") * spell.length
            self.budget[4, k] += dry[0] - np.expm1(-exposure) * dry[1:].sum()
            now = replace(spell, losses=spell.implicit - crowded[0][k], fertility=crowded[1][k])
            state[k] = filled(flow.carried(state[k], before[k], after[k], period.staying(now)))
        return state

    def _step(
        self, community: Community, spells: list[Spell], numbers: FloatArray, length: float
    ) -> FloatArray:
        newborn, flow = self.periods[0].operators.newborn, spells[0].flow_class
        flows = [each.operators.flows[flow] for each in self.periods]
        entering = np.maximum(-flows[0].domain.node_outflow, 0.0) * (not flows[0].settings.repeat)
        size, explicit_terms, implicit_terms = StepSize(length, False), [], []

        def explicit(now: FloatArray) -> FloatArray:
            gains, terms = np.zeros_like(now), np.zeros((4, len(now)))
            for k, (rest, fertility) in enumerate(
                zip(*_explicit_rates(community, spells, now), strict=True)
            ):
                gains[k], births = times(rest, now[k]), (fertility * now[k]).sum(axis=0)
                laid = flows[k].placement.place(births)
                arriving = entering * spells[k].rates.get("inflow_density", 0.0)
                terms[:, k] = births.sum(), -gains[k].sum(), (births - laid).sum(), arriving.sum()
                gains[k, newborn] += laid
                gains[k, 0] += arriving
            explicit_terms.append(terms)
            return gains

        def solve(load: FloatArray) -> FloatArray:
            solved, terms = np.empty_like(load), np.zeros((4, len(load)))
            for k, (period, spell) in enumerate(zip(self.periods, spells, strict=True)):
                system, moving = period.system(spell, size), flows[k].movements
                solved[k], densities, supply = system.solve(load[k])
                gains = supply - times(system.losses, solved[k, list(moving)])
                stages = zip(moving.values(), period.schemes(flow), densities, gains, strict=True)
                terms[1, k] = times(spell.implicit, solved[k]).sum()
                terms[2, k] = sum(t.exit_rate @ u + absorbed(s, u, g) for t, s, u, g in stages)
            implicit_terms.append(terms)
            return solved

        end = size.take(numbers, solve, explicit).end
        self.budget[:4] += length * (explicit_mean(explicit_terms) + implicit_mean(implicit_terms))
        self.steps += 1
        return end


def _explicit_rates(
    community: Community, spells: list[Spell], numbers: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each species under the crowding of these numbers: the rest of -V, and the births."""
    count, newborn = len(community.stages), community.newborn
    rates = community.per_capita(numbers.reshape(community.size, -1))
    rests, births = [], []
    for k, (spell, first) in enumerate(zip(spells, community.drifting, strict=True)):
        rows = slice(first, first + count)
        births.append(rates[community.size + k, rows])
        rests.append(rates[rows, rows] + spell.implicit)
        rests[-1][newborn[k] - first] -= births[-1]
    return np.array(rests), np.array(births)


class ChangingYears:
    """The sibling of `ChangingFlow` for a yearly model, whose births are the larvae released."""

    def __init__(self, operators: Sequence[PeriodicOperators]) -> None:
        self.periods = [Years(each, is_limited=True) for each in operators]
        self.budget, self.steps = np.zeros((5, len(operators))), 0

    def advance(self, number: int, state: FloatArray) -> FloatArray:
        """The state a year on. All species share the first one's larval season."""
        result, first = np.zeros_like(state), self.periods[0]
        for share, flow_class, _ in first.seasons(number):
            flow = first.operators.river.flows[flow_class]
            rates_now = [{k: own for _, k, own in each.seasons(number)} for each in self.periods]
            flows = [
                replace(
                    own := each.operators.flows[flow_class], rates=now.get(flow_class, own.rates)
                )
                for each, now in zip(self.periods, rates_now, strict=True)
            ]
            community, totals = Community(flows), np.vstack([flow.totals(each) for each in state])
            drift = partial(self._drift, flow_class, share)
            before, after, rates, turnover = yearly_step(community, totals, drift)
            self.budget[:2] += share * turnover
            for k, row in enumerate(community.drifting):
                rows = slice(row, row + len(community.stages))
                staying = yearly_staying(-rates[rows, rows], flow)
                result[k] += share * flow.carried(state[k], before[rows], after[rows], staying)
                dry = state[k, 1:] @ ~flow.wet
                self.budget[1, k] += share * (dry - staying[..., -1] @ dry).sum()
        survival = np.array([each.survival(number) for each in self.periods])[:, None]
        self.budget[4] += (result * (1 - survival)).sum(axis=(1, 2))
        self.steps += 1
        return np.array([filled(each) for each in result * survival])

    def _drift(
        self, flow: int, share: float, released: FloatArray, losses: FloatArray
    ) -> FloatArray:
        solvers = (
            k.drift(flow, loss[None, None]) for k, loss in zip(self.periods, losses, strict=True)
        )
        drifted = np.vstack(
            [k.solve_numbers(larvae[None]) for k, larvae in zip(solvers, released, strict=True)]
        )
        # What is not lost on the way is washed out, or outlasts the season.
        self.budget[2] += share * (released - losses * drifted).sum(axis=1)
        return drifted
