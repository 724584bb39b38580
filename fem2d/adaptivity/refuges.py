"""Follow the best refuge and its competitors from mesh to mesh, until the best is known.

A coarse mesh can rank refuges wrongly, and would then never be refined at the right one. So this
is a branch-and-bound search: each refuge that could still come out ahead is solved and refined on
a patch of its own, the most promising first.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from fem2d.adaptivity.candidates import UNCHECKED, Candidate
from fem2d.adaptivity.layers import Layers
from fem2d.adaptivity.loop import dorfler, mark
from fem2d.adaptivity.screening import Bars, Screening, rough_candidate
from fem2d.operators.settings import PRECISION
from fem2d.spectrum.principal import Patch, Solution, quick_solution, solve_on, solve_plain
from hydraulics.fem import work
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

#: The estimate can be many times too high. It is scaled by twice what the last two refinements
#: have shown, but by no less than this after one and after two, since a change can be small by chance.
_LEAST_EFFECTIVITY = (0.25, 0.06)
#: Before any check, the best refuge's loss by transport may be out by this factor.
_MOST_FACTOR = 10.0
#: A mesh this small is refined all over once. That is cheap, and it may hide anything.
_SMALL_MESH = 1000
#: Refuges with so many nodes in all are solved in one round, each counted with an overhead. The
#: others wait, and are often outdone meanwhile.
_AT_ONCE, _OVERHEAD = 5000, 500
#: A node of a finer mesh is in a set if it lies next to a node of the set, or between two.
_CARRIED = 0.4
#: A patch has this many times the area of the core that it is laid round.
_PATCH_FACTOR = 3
#: A weight hides a refuge whose eigenvalue without it is under this share of that with it.
_HIDDEN = 0.7
#: For a refuge smaller than a hydraulic cell, cells are split no finer than this share of its area.
_FINEST = 4.0**-6


@dataclass(eq=False)
class Refuge:
    """A candidate as it was last solved on `domain`. `core` and `weight` are on the newest mesh."""

    candidate: Candidate
    domain: Domain
    core: BoolArray
    weight: FloatArray | None
    is_fringe: bool = False
    solution: Solution | None = None
    #: For each refinement so far, its change in the quantity over its change in the estimate.
    effectivities: tuple[float, ...] = ()
    #: By how much the last refinement changed its loss by transport.
    change: float = 0.0
    is_refined: bool = False

    @property
    def ceiling(self) -> float:
        return self.candidate.quantity + self.candidate.rise

    @property
    def error(self) -> float:
        found = self.candidate
        return max(found.rise, found.fall, PRECISION * abs(found.quantity))

    def update(self, solution: Solution, domain: Domain) -> None:
        """Take a new solution, and scale its estimate by what the refinements have shown."""
        last, found = self.candidate, Candidate.of(solution)
        if self.is_refined:
            before = last.errors.sum()
            self.change = abs(found.quantity - last.quantity) * np.sqrt(found.slope * last.slope)
            # The estimate hardly falls if the mode has moved to cells that were not refined.
            fall = max(before - found.errors.sum(), before / 3, 1e-300)
            self.effectivities += (self.change / fall,)
        if shown := self.effectivities[-2:]:
            # Errors cancel along a current, but not where diffusion rules.
            diffusive = found.errors @ (1 / np.hypot(1, solution.patch.transport.peclet))
            total = found.errors.sum() + 1e-300
            least = max(_LEAST_EFFECTIVITY[len(shown) - 1], (diffusive + self.change) / 2 / total)
            effectivity = max(min(2 * max(shown), UNCHECKED), least)
            most = np.clip(
                1 + 3 * self.change / (abs(found.transport_loss) + 1e-300), 1.5, _MOST_FACTOR
            )
            found = found.trusting(solution.patch.problem, effectivity, most)
        self.candidate, self.solution, self.domain = found, solution, domain
        self.core, self.is_refined, self.is_fringe = found.core(self.core.size), False, False


class RefugeSearch:
    """One eigenproblem on a series of meshes.

    Args:
        allowed: the error that is good enough, for a value of the quantity.
        listed: for the best quantity, the least that another refuge must have to be kept.
    """

    def __init__(self, allowed: Callable[[float], float], listed: Callable[[float], float]) -> None:
        self._bars = Bars(allowed, listed)
        #: The quantity on the first mesh.
        self.unrefined = np.nan
        self.refuges: list[Refuge] = []
        self._suspects, self._thorough = np.zeros(0, dtype=bool), False
        self._layer_ceiling = -np.inf
        #: Whether refinement has stopped for a refuge that is smaller than a hydraulic cell.
        self.is_below_resolution = False

    @property
    def best(self) -> Refuge:
        return max(self.refuges, key=lambda each: each.candidate.quantity)

    @property
    def solution(self) -> Solution:
        assert self.best.solution is not None
        return self.best.solution

    @property
    def quantity(self) -> float:
        return self.best.candidate.quantity

    @property
    def error(self) -> float:
        """The best refuge's own error, or the lead that a competitor could still have."""
        if self._is_exact:
            return 0.0
        ceiling = max(self._layer_ceiling, *(each.ceiling for each in self.refuges))
        return max(self._own_error, ceiling - self.quantity)

    @property
    def _is_checked(self) -> bool:
        return any(each.effectivities for each in self.refuges)

    @property
    def _is_exact(self) -> bool:
        """Whether nothing leaves, or drifters never come back to breed."""
        transport, problem = self._whole.transport, self._whole.problem
        is_even = transport.is_lossless and not problem.has_pole and problem.coefficients.size == 1
        return is_even or not problem.sensitivity(problem.start).any()

    @property
    def _own_error(self) -> float:
        best = self.best
        if not best.effectivities and best.solution:
            unchecked = best.candidate.trusting(
                best.solution.patch.problem, UNCHECKED, _MOST_FACTOR
            )
            best = replace(best, candidate=unchecked)
        return best.error

    @property
    def allowed(self) -> float:
        return self._bars.allowed(self.quantity)

    def nearby(self, whole: Patch, unrefined: Patch, is_related: bool) -> "RefugeSearch":
        """Another problem, solved on this mesh at its own best refuge on the `unrefined` one.

        One that `is_related` is solved at this problem's best refuge too.
        """
        other = RefugeSearch(lambda best: np.inf, lambda best: best)
        other._domain, other._whole = self._domain, whole
        best, rough = self.best, rough_candidate(unrefined)
        if rough:
            core = self._from_first @ rough.core(unrefined.nodes.size) > _CARRIED
            is_related = is_related and (core & best.core).sum() < best.core.sum() / 2
            other.refuges.append(Refuge(rough, self._domain, core, None))
            other._solve(other.refuges[0], rough.eigenvalue)
        if is_related or not rough:
            other.refuges.append(Refuge(best.candidate, self._domain, best.core, best.weight))
            other._solve(other.refuges[-1], best.candidate.frozen_eigenvalue(whole.problem))
        return other

    def finish(self) -> None:
        """Make sure that the best refuge is solved on the last mesh."""
        while self.best.solution is None:
            self._solve(self.best, self.best.candidate.eigenvalue)

    def solve(self, domain: Domain, whole: Patch, finer: csr_array | None, thorough: bool) -> None:
        """Solve on the first mesh, or on one that `finer` interpolates to.

        Unless `thorough`, no competitors are sought where one factorisation gives an answer.
        """
        self._domain, self._whole, self._thorough = domain, whole, thorough
        if finer is None:
            self._from_first = eye_array(whole.nodes.size, format="csr")
            self._begin()
        else:
            for each in self.refuges:
                each.core, each.solution = finer @ each.core > _CARRIED, None
                each.weight = None if each.weight is None else finer @ each.weight
            self._suspects = finer @ self._suspects > _CARRIED
            self._from_first = finer @ self._from_first
        self._solve_leaders()
        if finer is not None and self._suspects.any():
            self._screen(domain.elements.graph.grow(self._suspects, 2))
            self._solve_leaders()
        self._find_layers()
        self.unrefined = self.quantity if finer is None else self.unrefined

    def halvings(self, hydraulic_areas: FloatArray) -> FloatArray:
        """How often to halve each cell. `hydraulic_areas` are the input's cells', at the nodes."""
        elements, best = self._domain.elements, self.best
        if self._is_exact:
            return np.zeros(len(elements.cells))
        finest = elements.cell_areas < _FINEST * 2 * elements.mean(hydraulic_areas)
        halvings = np.where(self._suspect_cells & ~finest, self._suspect_halvings, 0.0)
        self.is_below_resolution = False
        if elements.node_count < _SMALL_MESH and not self._is_checked:
            halvings[:] = 1.0
        for each in self.refuges:
            found = each.candidate
            # One round is always run, as a check on the estimate.
            checking = each is best and not self._is_checked
            error = self._own_error if each is best else each.ceiling - self.quantity
            if each.solution is None or not (error > self.allowed or checking):
                continue
            wanted = min(self.allowed / max(error, 1e-300), 0.5 if checking else 1.0)
            errors = found.errors
            if is_below_resolution(found, self._domain, hydraulic_areas):
                errors = errors * ~finest[found.cells]
                if errors.sum() < found.errors.sum() / 2:
                    self.is_below_resolution = True
                    continue
            own = mark(errors, wanted * errors.sum())
            halvings[found.cells] = np.maximum(halvings[found.cells], own)
            each.is_refined = bool(own.any())
        return halvings

    def _begin(self) -> None:
        everywhere = np.ones_like(self._whole.transport.fixed)
        if quick := quick_solution(self._whole):
            found = Candidate.of(quick)
            self.refuges = [Refuge(found, self._domain, found.core(everywhere.size), None)]
            self.refuges[0].solution = quick
            if not self._thorough or self._is_exact:
                return
        self._screen(everywhere)

    def _screen(self, among: BoolArray) -> None:
        """Add the refuges among these nodes that are not known yet."""
        graph = self._whole.transport.elements.graph
        known = graph.grow(np.any([~among & False, *(k.core for k in self.refuges)], axis=0), 1)
        if not (among & ~known & ~self._whole.transport.fixed).any():
            return
        best = self.quantity if self.refuges else -np.inf
        patch = self._whole.within(among & ~known)
        screening = Screening(patch, among.size, best, self._bars, self._thorough)
        beside = graph.grow(known, 1)
        for found, weight in screening.found:
            core = found.core(among.size)
            fringe = found in screening.adjoining or bool((core & beside).any())
            self.refuges.append(Refuge(found, self._domain, core, weight, fringe))

    def _solve_leaders(self) -> None:
        """Solve the best refuge on this mesh, and a few that could beat it by too much."""
        while True:
            chosen, bar = self.best, self.quantity + self.allowed
            is_settled = (
                chosen.effectivities and not chosen.is_refined and chosen.error <= self.allowed
            )
            if chosen.solution is not None or is_settled:
                threats = [each for each in self.refuges if each.ceiling > bar]
                waiting = [each for each in threats if each.solution is None]
                busy = sum(
                    each.candidate.nodes.size + _OVERHEAD for each in threats if each.solution
                )
                if not waiting or busy > _AT_ONCE or not self._thorough or work.share_spent() > 1:
                    return
                chosen = max(
                    waiting, key=lambda each: each.candidate.quantity + each.candidate.rise / 4
                )
            self._solve(chosen, chosen.candidate.eigenvalue)
            self._drop_twins(chosen)

    def _solve(self, refuge: Refuge, guess: float | None) -> None:
        """Solve on a patch round the core, and on wider ones while the mode fills them."""
        graph, fixed = self._whole.transport.elements.graph, self._whole.transport.fixed
        core, areas = refuge.core, self._domain.elements.node_areas
        while True:
            distances = graph.nearest(core)[0]
            order = np.argsort(distances)
            count = np.searchsorted(np.cumsum(areas[order]), _PATCH_FACTOR * (areas @ core))
            inside = graph.grow(core, 3) | (distances <= distances[order[count - 1]])
            solution = solve_on(self._whole.within(inside), guess, refuge.weight)
            if refuge.weight is None and solution.patch.transport.weight is not None:
                # On a coarse mesh the weight can hide a refuge that its own core still shows.
                tight = solve_plain(self._whole.within(graph.grow(refuge.core, 1)), guess)
                if tight and tight.mode.eigenvalue < _HIDDEN * solution.mode.eigenvalue:
                    return refuge.update(tight, self._domain)
            patch, guess = solution.patch, solution.mode.eigenvalue
            refuge.weight = None if patch.transport.weight is None else patch.extended(graph)
            wide = patch.spread(dorfler(solution.mode.importance, 0.999), core.size) > 0
            is_cut = (graph.grow(wide, 2) & ~inside & ~fixed).any()
            is_roomy = areas @ wide < 0.7 * (areas @ inside) and not is_cut
            if inside.all() or is_roomy or solution.at_pole or work.share_spent() > 1:
                return refuge.update(solution, self._domain)
            core = graph.grow(core | wide, 1)

    def _drop_twins(self, solved: Refuge) -> None:
        """Of two that have turned out to be one refuge, keep that with the longer record."""
        peak = solved.candidate.nodes[solved.candidate.importance.argmax()]
        for other in [each for each in self.refuges if each is not solved]:
            shared = (other.core & solved.core).sum()
            if other.solution is not None and other.core[peak]:
                keep_other = (
                    other.candidate.quantity + self.allowed / 10 >= solved.candidate.quantity
                )
                self.refuges.remove(solved if keep_other else other)
                if keep_other:
                    return
            elif other.solution is None and shared > other.core.sum() / 2:
                self.refuges.remove(other)

    def _find_layers(self) -> None:
        """The cells whose hidden layers could beat the best refuge."""
        problem, elements = self._whole.problem, self._domain.elements
        layers = Layers(self._whole.transport)
        own = layers.eigenvalues(problem, layers.hidden, problem.parameter(self.quantity))
        with np.errstate(invalid="ignore"):
            ceilings = np.where(np.isfinite(own), problem.quantity(own), -np.inf)
        self._layer_ceiling = float(ceilings.max())
        # While the best refuge is still rising, it may yet outdo them.
        self._suspect_cells = ceilings > max(self.best.ceiling, self.quantity + self.allowed)
        rank = np.argsort(np.argsort(own))
        self._suspect_halvings = 1 - rank / max(self._suspect_cells.sum(), 1)
        self._suspects = np.zeros(elements.node_count, dtype=bool)
        self._suspects[elements.cells[self._suspect_cells]] = True


def half_area(shares: FloatArray, areas: FloatArray) -> float:
    """The smallest area that holds half of the shares."""
    order = np.argsort(-shares / areas)
    held, covered = (np.cumsum(np.append(0.0, values[order])) for values in (shares, areas))
    return float(np.interp(0.5, held, covered))


def is_below_resolution(found: Candidate, domain: Domain, hydraulic_areas: FloatArray) -> bool:
    """Whether the refuge is smaller than the cells that the flow was solved on."""
    area = half_area(found.shares, domain.elements.node_areas[found.nodes])
    return area < float(found.shares @ hydraulic_areas[found.nodes])
