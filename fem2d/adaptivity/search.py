"""Follow the principal mode from mesh to mesh, with every refuge that could turn out to beat it.

A coarse mesh can rank refuges wrongly, and would then never be refined at the right one. So this
is a branch-and-bound search. The river is cut into tiles, and each tile's mode is solved for. One
that could come out ahead is followed on a patch round it, and the rest of its tile is searched
again. The whole reach is one more candidate, which shows any mode that is too large for a tile.
"""

import itertools
import logging
from collections import ChainMap
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.candidates import Candidate, candidates, weigh_balancing
from fem2d.adaptivity.effectivity import SAFETY
from fem2d.adaptivity.loop import Demand
from fem2d.adaptivity.marking import Marking, marking
from fem2d.adaptivity.regions import (
    fits_a_patch,
    is_cramped,
    patches,
    pieces,
    renumbered,
    tiles,
    walled,
)
from fem2d.eigen.blocks import Blocks
from fem2d.eigen.convex import Minimum
from fem2d.operators.assembly import Operators
from fem2d.operators.dispersion import Dispersion
from fem2d.operators.placement import AtParent
from fem2d.spectrum import gate
from fem2d.spectrum.local import Quantity, value_at
from fem2d.spectrum.principal import principal_modes
from fem2d.spectrum.steepness import Patterns, safe_tilts
from hydraulics.errors import SolveError
from hydraulics.types import BoolArray, FloatArray, IntArray
from hydraulics.wet.domain import Domain

_log = logging.getLogger(__name__)
#: Refuges within this share of the best one's value are searched for and listed beside it.
NEAR_BEST = 0.03
#: A region whose R is so many times lower than the best is not solved to the end.
_OUTCLASSED = 5.0
#: On one mesh, each kind of search is repeated so many times at most.
_PASSES = 3
#: The solvers may use this share of the tolerance.
_OF_TOLERANCE = 0.05
#: A side result is solved to this many times the tolerance, with this many times less work.
OF_SIDE_RESULTS = 3.0
#: The whole reach replaces a patch if it beats it by this share of the allowed error. So much may
#: be lost at a patch's walls.
_OF_WALLS = 0.1


class Search:
    """One eigenproblem on a series of meshes. It assesses each mesh for `adapt`.

    Args:
        first: the operators on the first mesh.
        quantity: what to solve for.
        allowed: the absolute error that a candidate may have.
        name: what messages call the value.
        r0: for a growth rate, the finished search for R0, whose mesh and mode it starts from.

    Attributes:
        operators: those on the newest mesh.
        candidates: the best first.
        screened: the best value of any tile on the first mesh.
        marking: what the newest mesh has asked of the next.
    """

    def __init__(
        self,
        first: Operators,
        quantity: Quantity,
        allowed: Callable[[Candidate], float],
        name: str,
        r0: "Search | None" = None,
    ) -> None:
        hint = r0.best if r0 else None
        self._start: Operators = r0.operators if r0 else first
        self.operators: Operators = first
        self.quantity, self._allowed, self._hint = quantity, allowed, hint
        self.candidates: list[Candidate] = []
        self.screened, self._name = np.nan, name
        self.marking = Marking(np.zeros(1), -np.inf, np.zeros(1, dtype=bool), False)
        self._failure = f"fem2d's solver found no mode for {name}. Please report the case."
        self._patterns: list[Patterns] = []
        self._precision = _OF_TOLERANCE * first.settings.tolerance * (OF_SIDE_RESULTS if r0 else 1)
        self._flies = bool(first.placement.staying.min() < 1)
        dispersion = Dispersion.typical(first)
        self._typical = (typical := dispersion.least_r()).place
        self._width = dispersion.width(typical)
        #: Where the last search over the steepness ended, and so where the next begins.
        self.lowest = Minimum(hint.steepness if hint and hint.is_whole else self._typical, 0, 0)

    @property
    def best(self) -> Candidate:
        if not self.candidates:
            raise SolveError(self._failure)
        return self.candidates[0]

    @property
    def allowed(self) -> float:
        return self._allowed(self.best)

    @property
    def error(self) -> float:
        """The best candidate's own error, or the lead that another refuge could still have."""
        highest = max([self.marking.hidden, *(k.highest for k in self._rivals())])
        return float(max(self.best.error, highest - self.best.value))

    def __call__(self, domain: Domain, finer: csr_array | None) -> Demand:
        self.operators = self._start.on(domain)
        generation, earlier = self.operators.generation, self._leaders()
        if finer is not None:
            for candidate in self.candidates:
                candidate.carry(finer)
        hint = self._hint if self._hint and self._hint.domain is domain else None
        # With no slack water to hold it, a mode can be as long as the reach.
        is_canal = finer is None and self.patterns_on(self.operators).tilts.safe > 0
        is_whole_first = self._flies or is_canal or any(k and k.is_whole for k in [*earlier, hint])
        if is_whole_first:
            self._solve_whole()
        if is_whole_first and self.candidates and self.best.is_whole:
            self._finish()
        if hint and not hint.is_whole:
            self._follow([hint])
        if finer is None:
            self.screen()
        else:
            self._follow([k for k in self._leaders() if k.is_stale and not k.is_whole])
            # A core that has shrunk may have covered a second refuge.
            doubtful = self._cores(k for k in earlier if not k.is_wide)
            doubtful |= finer @ self.marking.suspects > 0
            self._explore(generation.drift.graph.grow(doubtful, 1) - 1)
        if finer is None and not is_whole_first:
            self._solve_whole()
        self._settle(1 if self._hint else _PASSES - 1)
        halvings = self._mark()
        if not (halvings.any() or finer is None or is_whole_first or self._hint):
            # Before it ends: has the best wandered off a better place, or been cut short?
            self.best.is_deflated = False
            self._solve_whole()
            self._settle(_PASSES)
            halvings = self._mark()
        _log.info(
            "On %d nodes, the search for %s gives %.6g +/- %.2g; %d of %d modes could be the best",
            *(generation.size, self._name, self.best.value, self.error),
            *(len(self._leaders()), len(self.candidates)),
        )
        excess = self.error / max(self.allowed, 1e-300)
        return Demand(
            halvings, f"Refining for {self._name}: its error is {excess:.2g} times the tolerance"
        )

    def screen(self) -> float:
        """Solve for the mode of each tile of the first mesh. Returns the best value so far."""
        self._explore(tiles(self.operators.generation))
        self.screened = self.best.value if self.candidates else np.nan
        return self.screened

    def follow_to(self, domain: Domain) -> None:
        """Solve for the leaders of a screening again, on a mesh that is refined from the first."""
        self._solve_whole()
        if domain is not self.operators.domain:
            self.operators = self.operators.on(domain)
            for candidate in self.candidates:
                candidate.carry(domain.from_unrefined)
        self._finish()

    def close(self) -> None:
        """Let go of all modes, which take much memory."""
        self.candidates, self._patterns, self._hint = [], [], None

    def like(self, first: Operators) -> "Search":
        """A new search for the same quantity with other operators."""
        return Search(first, self.quantity, self._allowed, self._name)

    def patterns_on(self, operators: Operators) -> Patterns:
        """The whole reach's modes on one of its meshes, with any that have been solved already."""
        for patterns in self._patterns:
            if patterns.generation is operators.generation:
                return patterns
        guess = self._guesses(gate.ceilings(operators.generation, self.quantity).max(keepdims=True))
        patterns = Patterns(operators.generation, self.quantity, self._precision, float(guess[0]))
        patterns.coarse = ChainMap(*(known.solved for known in reversed(self._patterns)))
        self._patterns = [*self._patterns[:1], patterns]
        return patterns

    def distinct(self) -> list[Candidate]:
        """The candidates, less those that are only the fringe of a better one."""
        graph, chosen = self.operators.generation.drift.graph, [self.best]
        for rival in self._rivals():
            if rival.highest > self.best.value - NEAR_BEST * self.best.unit or not rival.is_stale:
                chosen += [rival] * (not graph.grow(self._cores(chosen), 2)[rival.core].any())
        return chosen

    def _rivals(self) -> list[Candidate]:
        """All but the best, and but any that is only a part of the whole reach's mode."""
        best = self.best
        if not best.is_whole or best.is_stale:
            return self.candidates[1:]
        shares = np.zeros(self.operators.areas.size)
        shares[best.nodes] = best.importance
        return [k for k in self.candidates[1:] if shares[k.core].sum() < 0.1]

    def _leaders(self) -> list[Candidate]:
        """The best candidate, and those that could beat it by more than is allowed."""
        if not self.candidates:
            return []
        bar = self.best.value + self.allowed
        return [self.best, *(k for k in self._rivals() if k.highest > bar)]

    def _cores(self, chosen: Iterable[Candidate]) -> BoolArray:
        cores = np.zeros(self.operators.areas.size, dtype=bool)
        for candidate in chosen:
            cores[candidate.core] = True
        return cores

    def _settle(self, passes: int) -> None:
        """Solve for each leader on this mesh and with a good tilt, and search round it."""
        for _ in range(passes):
            self._follow([k for k in self._leaders() if k.is_stale and not k.is_whole])
            least, leaders = self.best.value - NEAR_BEST * self.best.unit, self._leaders()
            rest = np.zeros(self.operators.areas.size, dtype=bool)
            for candidate in leaders + [k for k in self._rivals() if k.value > least]:
                rest[candidate.region] |= not candidate.is_deflated
                candidate.is_deflated = True
            self._explore(rest - 1)
        self._finish()

    def _finish(self) -> None:
        """Solve for the best until it is on this mesh, with a good tilt and room enough."""
        generation, repeats = self.operators.generation, self.operators.settings.repeat
        for number in itertools.count():
            best = self.best
            if not best.is_stale:
                is_tilted_well = (best.is_whole and repeats) or best.better_tilt() == best.steepness
                has_room = best.is_whole or not is_cramped(generation, best.core, best.nodes)
                if (is_tilted_well and has_room) or number >= 2 * _PASSES:
                    break
            # If one stale value has fallen, the others above the fresh ones are likely to.
            ahead = [*itertools.takewhile(lambda k: k.is_stale and not k.is_whole, self.candidates)]
            followed = ahead if number and ahead else [best]
            self._solve_whole() if best.is_whole else self._follow(followed)
            has_gained = self.best.value > best.value + self._precision * best.unit
            if not (has_gained or best.is_stale or best.steepness or self.best.is_stale):
                break

    def _follow(self, earlier: list[Candidate]) -> None:
        """Solve for these candidates again, on patches that keep clear of better or other ones."""
        if len(earlier) > 1 and self.best in earlier:
            # The best one's patch must not be cut short by those of the others.
            others = [k for k in earlier if k is not self.best]
            self._follow([self.best])
            earlier = [k for k in others if k in self.candidates]
        if not earlier:
            return
        generation, cores = self.operators.generation, self._cores(earlier)
        near = generation.drift.graph.grow(cores, 2)
        apart = [k for k in self.candidates if not (k.is_whole or near[k.core].any())]
        hijackers = [k for k in apart if k.level() < max(map(self._level, earlier))]
        labels = patches(generation.drift.graph, [k.core for k in earlier], self._cores(hijackers))
        self._solve_regions(walled(generation.drift.graph, labels), earlier)

    def _explore(self, labels: IntArray) -> None:
        """Solve for a mode in each piece of these regions, apart from the cores that are known."""
        if labels.max() < 0:
            return
        generation = self.operators.generation
        known = self._cores(k for k in self.candidates if not (k.is_whole and self._flies))
        labels = walled(
            generation.drift.graph, np.where(generation.drift.graph.grow(known, 1), -1, labels)
        )
        self._solve_regions(
            walled(generation.drift.graph, pieces(generation.drift.graph, labels >= 0)), []
        )

    def _solve_regions(self, labels: IntArray, earlier: list[Candidate]) -> None:
        """Solve for the mode of each region that could matter, in place of the `earlier` ones."""
        generation, regions = self.operators.generation, Blocks(labels)
        unflown = replace(generation, placement=AtParent(generation.placement.staying))
        ceilings = regions.max(gate.ceilings(unflown, self.quantity))
        least, to_beat = 0.0 if self.quantity == "r0" else -np.inf, np.inf
        if self.candidates and self.best not in earlier:
            least = self.best.value - NEAR_BEST * self.best.unit
            to_beat = _OUTCLASSED / least if self.quantity == "r0" else np.inf
        labels = renumbered(np.where(regions.spread(ceilings > least) > 0, labels, -1))
        if labels.max() < 0:
            return self._replace(earlier, [])
        part = generation.within(labels >= 0)
        regions, guesses = Blocks(labels[part.nodes]), self._guesses(ceilings[ceilings > least])
        # Steeper than the typical pattern, a tilt would let crawlers grow by its errors alone.
        steepest = np.inf if self.operators.only_drifts else max(self._typical, 0)
        safe = safe_tilts(part, regions).clip(max=steepest)
        balanced, forebears = safe.copy(), {}
        for candidate in sorted(earlier, key=lambda k: k.value):
            if (met := labels[candidate.core]).max() >= 0:
                label = int(np.bincount(met[met >= 0]).argmax())
                # Where two have come to share a region, the lesser must be sought again.
                candidate.is_deflated &= label not in forebears
                forebears[label], guesses[label] = candidate, self._level(candidate)
                balanced[label] = min(candidate.better_tilt(), steepest) * (safe[label] > 0)
        cells = np.flatnonzero((labels >= 0)[generation.elements.corners].any(axis=0))
        for tilts in (balanced, safe):
            tilted = part.tilted(regions.spread(tilts))
            modes = principal_modes(
                tilted, regions, self.quantity, guesses, self._precision, to_beat
            )
            if modes is None or np.isfinite(modes.values[tilts > safe]).all():
                break
        solved = [k for k in candidates(modes, cells) if k.importance.any()] if modes else []
        for candidate in solved:
            candidate.shortfall = _OF_WALLS * self._allowed(candidate)
            forebear = forebears.get(candidate.label)
            if forebear and candidate.share_in(forebear) > 0.5:
                candidate.succeed(forebear)
        return self._replace(earlier, solved)

    def _level(self, candidate: Candidate) -> float:
        """One that is likely to lie a little below that of the candidate's region."""
        return candidate.growth_level() if candidate is self._hint else candidate.level()

    def _guesses(self, ceilings: FloatArray) -> FloatArray:
        """For regions with these ceilings, levels that are likely to lie below theirs."""
        life, known = self.operators.life, self._hint
        if self.candidates and not (
            known and self.best.is_stale and known.domain is self.operators.domain
        ):
            known = self.best
        usual, least = life.pace, -np.inf
        if self.quantity == "r0":
            usual, least = min(life.r0().max(), 1e6), 1e-100
        guesses = value_at(self.quantity, np.where(ceilings < np.inf, ceilings, usual).clip(least))
        level = self._level(known) if known else np.inf
        return np.maximum(guesses, level) if level < np.inf else guesses

    def _replace(self, earlier: list[Candidate], solved: list[Candidate]) -> None:
        """Put the `solved` modes in place of the `earlier` ones, and of any that they repeat."""
        covering = np.full(self.operators.areas.size, -np.inf)
        for candidate in sorted((k for k in solved if not k.is_whole), key=lambda k: k.value):
            covering[candidate.core] = candidate.value

        def is_repeated(known: Candidate) -> bool:
            # A new mode can mix two refuges and give the lesser's value, which disproves nothing.
            least = -np.inf if known.is_stale else known.value - known.error
            return not known.is_whole and bool((covering[known.core] > least).mean() >= 0.5)

        kept = [k for k in self.candidates if k not in earlier and not is_repeated(k)]
        self.candidates = sorted(kept + solved, key=lambda candidate: -candidate.value)
        if self.candidates:
            best = self.best
            least = best.value - best.error - NEAR_BEST * best.unit
            self.candidates = [
                k for k in self.candidates if k.highest >= least or k.needs_balancing_error
            ]

    def _solve_whole(self) -> None:
        """Add the whole reach's mode. Without flight, it must beat all those on patches."""
        earlier = [k for k in self.candidates if k.is_whole]
        to_beat, patterns = np.inf, self.patterns_on(self.operators)
        if self.candidates and not (earlier or self._flies):
            to_beat = min(k.level_beyond(_OF_WALLS * self.allowed) for k in self.candidates)
        solved: list[Candidate] = []
        for _ in range(_PASSES):
            if not (whole := self._whole_mode(patterns, earlier, to_beat)):
                break
            is_steepest = abs(whole.steepness) >= patterns.steepest_of_all
            if is_steepest and whole.shortfall > self._allowed(whole) and not self._flies:
                # R(s) is still falling, towards the value of a reach whose ends are not joined.
                self._replace(earlier, [])
                return self._explore(np.zeros(patterns.generation.size, dtype=np.int64))
            solved = [max([*solved, whole], key=lambda k: k.value)]
            best = self.best if self.candidates else whole
            if whole.value >= best.value or whole.share_in(best) > 0.1:
                break
            # The monotone scheme prefers a refuge that SUPG does not. Try again without it.
            barren = patterns.generation.barren_at(self._cores([whole]))
            patterns = replace(patterns, generation=barren)
        if not solved and (earlier or self._flies):
            # The modes of its parts may be far lower, and must not be taken for it.
            raise SolveError(self._failure)
        for whole in solved:
            if kin := [k for k in self.candidates if whole.share_in(k) > 0.5]:
                whole.succeed(max(kin, key=lambda k: (k.domain.elements.node_count, k.value)))
            whole.is_deflated = True
        self._replace(earlier, solved)

    def _whole_mode(
        self, patterns: Patterns, earlier: list[Candidate], to_beat: float
    ) -> Candidate | None:
        """At the steepness that gives least if the reach repeats, and otherwise at a good tilt."""
        generation, shortfall = patterns.generation, 0.0
        if self.operators.settings.repeat:
            start, _, _, curvature = self.lowest
            step = max(abs(start) / 3, min(0.3 / generation.distance.max(), self._width))
            self.lowest = patterns.lowest(start, step, to_beat, curvature)
            steepness, value, shortfall, _ = self.lowest
        else:
            safe = float(np.clip(self._typical, 0, patterns.tilts.safe))
            for steepness in (*(k.better_tilt() for k in earlier), safe):
                if (value := patterns.point(steepness, to_beat).value) < np.inf:
                    break
        if not (np.isfinite(value) and (modes := patterns.at(steepness))):
            return None
        if not (solved := candidates(modes)):
            return None
        (whole,) = solved
        whole.is_whole = self._flies or not fits_a_patch(generation, whole.core)
        whole.shortfall = SAFETY * shortfall
        return whole

    def _mark(self) -> FloatArray:
        """How often to halve each cell."""
        weigh_balancing([k for k in self.candidates if k.needs_balancing_error])
        self.marking = marking(self.operators, self._leaders(), self.allowed)
        return self.marking.halvings
