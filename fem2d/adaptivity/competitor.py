"""One refuge, followed from mesh to mesh on a patch of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.candidates import CORE, Candidate
from fem2d.adaptivity.effectivity import History
from fem2d.adaptivity.loop import dorfler
from fem2d.operators.settings import PRECISION
from fem2d.spectrum.principal import MOST_OF_MESH, Patch, Solution, solve_on, solve_plain
from hydraulics.fem import work
from hydraulics.types import BoolArray, FloatArray
from hydraulics.wet.domain import Domain

#: A patch has this many times the area of the core that it is laid round.
_PATCH_FACTOR = 3
#: It is too small if the core fills this share of it, or this much importance lies at its edge.
_FILLED, _CUT = 0.6, 0.002
#: But it is wide enough once widening it changes the quantity by this share of the allowed error.
_STEADY = 0.2
#: A weight hides a refuge whose eigenvalue without it is under this share of that with it.
_HIDDEN = 0.7
#: The factor by which a refuge's loss by transport can be out: at least, and at most.
_LEAST_FACTOR, _MOST_FACTOR = 1.5, 10.0


@dataclass(eq=False)
class Competitor:
    """A candidate as it was last solved on `domain`. `core` and `weight` are on the newest mesh.

    Attributes:
        is_fringe: whether it is only the edge of a better refuge.
        solution: None unless it has been solved on the newest mesh.
        is_refined: whether the mesh has been refined for it since it was solved.
        bound: the most that its water could give by its local speed and shear, if that is known.
    """

    candidate: Candidate
    domain: Domain
    core: BoolArray
    weight: FloatArray | None = None
    is_fringe: bool = False
    solution: Solution | None = None
    is_refined: bool = False
    bound: float = np.inf
    history: History = field(default_factory=History)

    @property
    def quantity(self) -> float:
        return self.candidate.quantity

    @property
    def ceiling(self) -> float:
        return self.quantity + min(self.candidate.rise, max(self.bound - self.quantity, 0.0))

    @property
    def error(self) -> float:
        """Before any check, this allows for a wider miss than `ceiling` does."""
        found = self.candidate
        if self.solution and not self.history.ratios:
            estimate = self.history.error(found.errors.sum(), 0.0)
            found = found.within(self.solution.patch.problem, estimate, _MOST_FACTOR)
        return max(found.rise, found.fall, PRECISION * abs(found.quantity))

    def carry(self, finer: csr_array) -> None:
        """On to the next mesh."""
        self.core, self.solution = carried(finer, self.core), None
        self.weight = None if self.weight is None else finer @ self.weight

    def solve(
        self,
        domain: Domain,
        whole: Patch,
        guess: float | None,
        allowed: Callable[[float], float],
        taken: BoolArray,
        to_beat: float,
    ) -> None:
        """Solve on a patch round the core, and on wider ones while the mode fills them.

        The patches keep clear of the nodes that are `taken` by better refuges. One that is still
        short of the quantity `to_beat` is widened only once on each mesh.
        """
        graph, areas = domain.elements.graph, domain.elements.node_areas
        core, quantity = self.core, np.inf
        while True:
            distances = graph.nearest(core)[0]
            order = np.argsort(distances)
            count = np.searchsorted(np.cumsum(areas[order]), _PATCH_FACTOR * (areas @ core))
            inside = graph.grow(core, 3) | (distances <= distances[order[count - 1]])
            inside &= ~taken | self.core
            inside |= inside.mean() > MOST_OF_MESH
            solution = solve_on(whole.within(inside), guess, self.weight)
            patch, mode = solution.patch, solution.mode
            if self.weight is None and patch.transport.weight is not None:
                # On a coarse mesh the weight can hide a refuge that its own core still shows.
                tight = solve_plain(whole.within(graph.grow(self.core, 1)), guess)
                if tight and tight.mode.eigenvalue < _HIDDEN * mode.eigenvalue:
                    return self._take(tight, domain)
            self.weight = None if patch.transport.weight is None else patch.extended(graph)
            importance = patch.spread(mode.importance, core.size)
            is_cut = importance @ graph.grow(~inside, 2) > _CUT
            is_roomy = areas @ dorfler(importance, CORE) < _FILLED * (areas @ inside) and not is_cut
            guess, last = mode.eigenvalue, quantity
            quantity = float(patch.problem.quantity(guess))
            is_steady = abs(quantity - last) < _STEADY * allowed(quantity)
            if (
                (inside | taken).all()
                or is_roomy
                or is_steady
                or (np.isfinite(last) and quantity < to_beat - allowed(to_beat))
                or solution.at_pole
                or work.share_spent() > 1
            ):
                return self._take(solution, domain)
            core = inside

    def _take(self, solution: Solution, domain: Domain) -> None:
        last, found = self.candidate, Candidate.of(solution)
        if self.is_refined:
            change = abs(found.quantity - last.quantity) * np.sqrt(found.slope * last.slope)
            self.history = self.history.after(change, last.errors.sum(), found.errors.sum())
        if self.history.ratios:
            diffusive = found.errors @ (1 / np.hypot(1, solution.patch.transport.peclet))
            moved = self.history.change / (abs(found.transport_loss) + 1e-300)
            found = found.within(
                solution.patch.problem,
                self.history.error(found.errors.sum(), float(diffusive)),
                np.clip(1 + 3 * moved, _LEAST_FACTOR, _MOST_FACTOR),
            )
        self.candidate, self.solution, self.domain = found, solution, domain
        self.core, self.is_refined, self.is_fringe = found.core(self.core.size), False, False


def carried(finer: csr_array, nodes: BoolArray) -> BoolArray:
    """A set of nodes on a finer mesh: the new nodes that lie at least about halfway into it."""
    return np.asarray(finer @ nodes > 0.4)
