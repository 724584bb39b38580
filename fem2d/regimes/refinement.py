"""Refine the whole mesh for R0 under a regime, in the one loop that steady flows use too."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.candidates import is_wide
from fem2d.adaptivity.effectivity import History
from fem2d.adaptivity.loop import Demand, mark
from fem2d.adaptivity.marking import CHEAP_NODES, LEAST_CHECK
from fem2d.metrics.budget import allowed_error
from fem2d.regimes.floquet import Modes
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.principal import first_period, solve, with_whole
from fem2d.regimes.screening import screened
from fem2d.regimes.sensitivity import mesh_errors
from fem2d.regimes.solution import Solution, cores_of
from fem2d.regimes.steady_refuge import steady_refuge
from hydraulics.types import FloatArray, IntArray
from hydraulics.wet.domain import Domain

_log = logging.getLogger(__name__)
#: The mesh may have so many tolerances of error, since each round costs as much as several steady
#: cases do.
_TOLERANCES = 1.5
#: Where the best mode is wide, all but R0 is solved on the finest mesh with at most so many times
#: the first one's nodes, and so many more.
_WORKING_FACTOR, _WORKING_NODES = 1.25, 2000
#: A refuge that is within this share of the best may be ahead in other classes or flows.
NEAR_BEST = 0.04
#: On a mesh that has not been refined for it, a refuge may be out by this share. Each refinement
#: leaves this share of that doubt, and adds the change that it made.
_FIRST_DOUBT, _LEFT = 0.3, 0.25
#: The river is screened again if R0 falls by this factor.
_FALLEN = 1.15
#: A mesh with this share of the nodes that are allowed is the last.
_FULL = 0.8


@dataclass(frozen=True, eq=False)
class _Contender:
    """One mode that could be the best.

    Attributes:
        core: the nodes that hold it.
        errors: each node's part in the estimated error of its value.
        most: a bound on that error, from how refinement has changed it.
        is_marked: whether the next mesh is refined for it.
    """

    value: float
    core: IntArray
    errors: FloatArray
    history: History
    most: float
    is_whole: bool
    is_marked: bool = False

    @property
    def estimate(self) -> float:
        return self.history.effectivity * float(self.errors.sum())

    @property
    def error(self) -> float:
        return min(self.estimate, self.most)


class Refinement:
    """Assesses each mesh for `adapt`.

    Args:
        first: the solution on the river's own mesh.
        precision: the error that the solvers may leave, as a share of R0.
        most_nodes: that a mesh may have.

    Attributes:
        values: on each mesh so far, R0; or where the best mode is local, that of its refuge alone.
        error: the last one's.
    """

    def __init__(self, first: Solution, precision: float, most_nodes: float) -> None:
        self._refuge, self._is_hidden = steady_refuge(first.operators), False
        self._unrefined, self._first = first.operators, first
        self._working = self._last = first
        self._precision, self._most_nodes = precision, most_nodes
        self._contenders: list[_Contender] = []
        self.values: list[float] = []
        self.error = np.nan

    def __call__(self, mesh: Domain, finer: csr_array | None) -> Demand:
        first, nodes = self._unrefined, mesh.elements.node_count
        earlier = [
            replace(k, core=_carried(k.core, finer)) for k in self._contenders if finer is not None
        ]
        if earlier:
            lead = replace(self._last.lead(), cores=[k.core for k in earlier if not k.is_whole])
            if self._refuge and self._is_hidden:
                lead = replace(lead, cores=[*lead.cores, self._refuge.nodes_of(mesh)])
            lead = replace(lead, lowest=None) if self._first.is_local else lead
            period = first_period(PeriodicOperators(first.river.on(mesh), first.species))
            self._last = solve(period, "r0", lead, self._precision, seeks_steepness=True)
            if self._last.value * _FALLEN < self.values[-1]:
                # The last mesh's best was false, and has hidden the refuges that it outdid.
                lead = replace(
                    screened(period.operators, self._precision)[0], halvings=lead.halvings
                )
                self._last = solve(period, "r0", lead, self._precision, seeks_steepness=True)
                self._first = self._working = self._last
            if nodes <= _WORKING_FACTOR * first.river.mesh.elements.node_count + _WORKING_NODES:
                self._working = self._last
        solved = [self._last.refuges, None if self._first.is_local else self._last.whole]
        contenders = [k for modes in solved if modes for k in _contenders(modes, earlier)]
        best, *rivals = sorted(contenders, key=lambda k: -k.value)
        allowed = _TOLERANCES * allowed_error(first.river.settings)(best.value)
        self.values.append(best.value)
        self.error = max(k.value + k.error for k in contenders) - best.value
        least = best.value * (1 - NEAR_BEST) - best.error
        elements, halvings = mesh.elements, np.zeros(len(mesh.elements.cells))
        self._contenders = []
        for contender in [best, *(k for k in rivals if k.value + k.error > least or k.is_whole)]:
            room = best.value + allowed - contender.value
            if is_marked := contender.error > room and nodes < _FULL * self._most_nodes:
                excess = contender.estimate / room * contender.history.likely_share
                errors = elements.mean(contender.errors / elements.node_areas) * elements.cell_areas
                halvings = np.maximum(halvings, mark(errors, max(excess, LEAST_CHECK)))
            self._contenders.append(replace(contender, is_marked=is_marked))
        if self._refuge:
            halvings = np.maximum(halvings, wanted := self._refuge.halvings(mesh))
            self._is_hidden = finer is None or bool(wanted.any())
        if finer is None and nodes < CHEAP_NODES:
            halvings = np.maximum(halvings, np.isin(elements.corners, best.core).any(axis=0))
        _log.info(
            "On %d nodes, R0 under the regime is %.6g +/- %.2g; %d modes are followed",
            *(nodes, best.value, self.error, len(self._contenders)),
        )
        status = f"Refining for R0: its error is {self.error / allowed:.2g} times what is allowed"
        return Demand(halvings, status)

    def finished(self) -> tuple[Solution, Solution]:
        """The solutions on the working mesh and on the last. A refuge needs the last for both."""
        first, last = self._first, self._last
        if first.whole and not last.whole:
            lead = replace(first.lead(), births=1 / last.value)
            last = with_whole(
                last.refuges, first_period(last.operators), "r0", lead, self._precision
            )
        return last if last.is_local else self._working, last


def _contenders(modes: Modes, earlier: Sequence[_Contender]) -> list[_Contender]:
    """One for each region, with what refinement has shown of the `earlier` one in its place."""
    period, errors, importance, contenders = modes.period, mesh_errors(modes), modes.importance, []
    labels, is_whole = (
        period.movements.blocks(np.arange(errors.size)).labels,
        period.movements.regions is None,
    )
    areas = period.operators.river.quadrats.areas
    for k, core in enumerate(cores_of(period, importance)):
        value, own = float(modes.results[k]), errors * (labels == k)
        wide = is_wide(importance * (period.movements.quadrats.labels == k), areas)
        history, most = History(), _FIRST_DOUBT * value
        kin = [
            old
            for old in earlier
            if old.is_whole == is_whole and np.isin(core, old.core).mean() > 0.3
        ]
        if old := max(kin, key=lambda old: old.value, default=None):
            change = value - old.value
            history = old.history.after(change, float(old.errors.sum()), float(own.sum()), wide)
            most = _LEFT * old.error + abs(change) if old.is_marked else old.most + abs(change)
        contenders.append(_Contender(value, core, own, history, np.inf if wide else most, is_whole))
    return contenders


def _carried(nodes: IntArray, finer: csr_array) -> IntArray:
    """The same place on the next mesh."""
    return np.flatnonzero(finer @ np.bincount(nodes, minlength=finer.shape[1]) > 0.4)
