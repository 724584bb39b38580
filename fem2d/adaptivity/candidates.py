"""A mode that might be the principal one, with its value and how surely that is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.effectivity import SAFETY, History
from fem2d.adaptivity.estimate import balancing_errors, flux_effects, level_errors, unevenness
from fem2d.adaptivity.loop import dorfler, smoothed
from fem2d.eigen.blocks import Blocks, reciprocal
from fem2d.operators.placement import AtParent
from fem2d.operators.settings import PRECISION
from fem2d.spectrum import gate
from fem2d.spectrum.local import value_at
from fem2d.spectrum.principal import LEAST_UNIT, Modes
from fem2d.spectrum.steepness import ABOVE
from hydraulics.types import BoolArray, FloatArray, IntArray
from hydraulics.wet.domain import Domain

#: A mode's core holds this share of its importance.
_CORE = 0.99
#: A mesh that shows a refuge at all seldom overstates its loss by movement by a larger factor.
_MOST_FACTOR = 5.0
#: No error is taken to be a greater logarithm than this.
_MOST_LOG = 50.0
#: A mode whose core is only a node and its neighbours may be out by all that movement does to it.
_FEW_NODES = 7
#: A rival is dropped for good, so after one refinement its effectivity is at least this.
_OF_RIVALS = 3.0
#: A mode is wide if its core covers this share of the river.
_WIDE = 0.1
#: A mode has been refined if its core holds so many times the nodes that it did.
_GROWN = 1.2
#: A tilt is worth changing if this share of a unit hangs on it.
_RETILT = 1e-3


@dataclass(eq=False)
class Candidate:
    """The mode of one region. Errors are absolute, and in the units of the value.

    Attributes:
        modes, label: the solution that it is part of, and the number of its region there.
        nodes, importance: where it was sought, in the mesh that it was solved on, and each node's
            share in it.
        cells, errors: each cell's part in the estimated error of its value.
        flux_effects: on those cells, how the drifters' flux changes its value.
        of_births: the part of that estimate which the birth rate accounts for.
        unborn: the share by which its births would rise at the best birth rate of its region.
        carried: by how much its value would rise if movement took none away, to first order. What
            an even current is sure to take is left out.
        ceiling: the most that any mode of its region can give.
        core, region: the nodes that hold nearly all of its importance, and all those where it has
            been sought, on the newest mesh.
        is_whole: whether it is the whole reach's, with any flight and any way round the seam.
        shortfall: what its patch's walls, or a search over the steepness, may have left to gain.
        balancing_error: what cells beyond its core add to its error through the flux; None until
            that has been weighed.
        is_deflated: whether the rest of its region has been searched for further modes.
        is_stale: whether it was solved on an earlier mesh.
        is_refined: whether the mesh has been refined for it since.
    """

    modes: Modes
    label: int
    nodes: IntArray
    importance: FloatArray
    cells: IntArray
    errors: FloatArray
    flux_effects: FloatArray
    of_births: float
    unborn: float
    carried: float
    ceiling: float
    is_whole: bool = False
    shortfall: float = 0.0
    balancing_error: float | None = None
    is_deflated: bool = False
    is_stale: bool = False
    is_refined: bool = False
    history: History = field(default_factory=History)

    def __post_init__(self) -> None:
        areas = self.domain.elements.node_areas[self.nodes]
        self.core, self.region = self.nodes[dorfler(self.importance, _CORE, areas)], self.nodes
        self.is_wide = bool(
            self.domain.elements.node_areas[self.core].sum() > _WIDE * self.domain.area
        )
        self.value = float(self.modes.values[self.label])
        self.unit = float(self.modes.units[self.label])
        self.estimate = float(self.errors.sum())

    @property
    def needs_balancing_error(self) -> bool:
        """Whether refinement has narrowed its error so far that a `balancing_error` could tell."""
        is_narrowed = bool(self.history.ratios) and not (self.is_stale or self.is_wide)
        return is_narrowed and self.balancing_error is None and self.domain.elements.dimension > 1

    def carry(self, finer: csr_array) -> None:
        """On to the next mesh, given the interpolation to it."""
        places = np.zeros((finer.shape[1], 2))
        places[self.core, 0] = places[self.region, 1] = 1.0
        before = self.core.size
        self.core, self.region = (np.flatnonzero(k > 0.4) for k in (finer @ places).T)
        self.is_stale, self.is_refined = True, self.is_refined or self.core.size > _GROWN * before

    def succeed(self, earlier: "Candidate") -> None:
        """Take over what refinement has shown of an `earlier` solution for the same mode."""
        self.history, self.is_deflated = earlier.history, earlier.is_deflated
        # Counting is several times faster than the sort in `np.union1d`.
        self.region = np.flatnonzero(np.bincount(np.append(self.region, earlier.region)))
        if earlier.is_stale and earlier.is_refined:
            change = self.value - earlier.value
            self.history = self.history.after(change, earlier.estimate, self.estimate, self.is_wide)

    def share_in(self, other: "Candidate") -> float:
        """That of its importance which lies in the core of an `other`. It must not be stale."""
        return float(self.importance @ np.isin(self.nodes, other.core))

    def level(self, rise: float = ABOVE) -> float:
        """The monotone scheme's root, if its value were higher by this share of a unit."""
        quantity, root = self.modes.quantity, self.modes.monotone.roots[self.label]
        return float(value_at(quantity, value_at(quantity, root) + rise * self.unit))

    def level_beyond(self, lead: float) -> float:
        """That of a mode which has this `lead` on it, by the monotone scheme."""
        return float(value_at(self.modes.quantity, self._monotone_value + lead))

    @property
    def _is_r(self) -> bool:
        return self.modes.quantity == "r0"

    @property
    def _monotone_value(self) -> float:
        return float(self.modes.monotone.results[self.label])

    def growth_level(self) -> float:
        """For a mode of R, a level just below its growth rate's, by one step of Newton's method."""
        vectors = self.modes.vectors
        births, time = (float(k[..., self.inside].sum()) for k in (vectors.births, vectors.times))
        return (1 - 1 / self.level()) * births / max(time, 1e-300)

    @property
    def domain(self) -> Domain:
        """The whole mesh that it was solved on."""
        return self.modes.vectors.generation.domain

    @property
    def mesh_error(self) -> float:
        """The part of its error that refinement lessens."""
        is_unverified = not (self.modes.is_accepted[self.label] or self.history.ratios)
        rise = self._rise(self.history.effectivity)
        return max(rise, self.carried * is_unverified)

    @property
    def error(self) -> float:
        relative = PRECISION + self.modes.monotone.generation.error
        return self.mesh_error + relative * self.unit + self.shortfall

    @property
    def highest(self) -> float:
        """The most that it could give on a fine mesh."""
        rise = self._rise(
            max(self.history.effectivity, _OF_RIVALS / max(len(self.history.ratios), 1))
        )
        return min(self.value + rise, max(self.ceiling, self.value))

    def _rise(self, effectivity: float) -> float:
        """By how much its value may be too low, if the true error is so many times the estimate."""
        error, of_solver = effectivity * self.estimate, float(self.modes.solver_errors[self.label])
        if self.history.ratios and not self.modes.is_accepted[self.label]:
            # Refinement has checked the monotone value better than what the gate refused can.
            of_solver = min(of_solver, error)
        error += of_solver + (self.balancing_error or 0.0)
        if not self.history.ratios:
            # Until refinement has checked the estimate, the two schemes check each other.
            error = max(error, SAFETY * abs(self.value - self._monotone_value))
            error = max(error, self.carried * min(_FEW_NODES / self.core.size, 1.0) ** 2)
        if self.is_whole:
            return error
        # A refuge can gain no more than by losing fewer to movement, and by its best births.
        is_timed, share = self.modes.monotone.generation.life.is_timed, 1 - 1 / _MOST_FACTOR
        births = min(effectivity * self.of_births, np.inf if is_timed else self.unborn * self.unit)
        if self._is_r and not is_timed:
            lessened = share * min(self.carried / self.unit, 1.0)
            return min(error, self.unit * lessened / (1 - lessened) + births)
        spared = self.carried * min(error / (error + self.carried + 1e-300), share)
        rise = min(error, spared + births)
        if not self._is_r:
            return rise
        # Through a set time, survival is exponential in any loss.
        compounded = self.unit * float(np.expm1(min(rise / self.unit, _MOST_LOG)))
        return min(compounded, max(self.ceiling - self.value, rise))

    @property
    def steepness(self) -> float:
        """That which it was solved with, in 1/m."""
        steepness = self.modes.monotone.generation.steepness
        return float(steepness[0] if steepness.size == 1 else steepness[self.inside][0])

    def better_tilt(self) -> float:
        """In 1/m: one that would balance its vectors, if it has a tilt and that is far off."""
        if not self.steepness:
            return 0.0
        change, of_level = (float(k[self.label]) for k in self.modes.monotone.imbalances())
        is_far = of_level * (self.value**2 if self._is_r else 1) > _RETILT * self.unit
        return max(self.steepness + change * is_far, self.steepness / 2)

    def on_mesh(self, nodal: FloatArray) -> FloatArray:
        """Values at the nodes of its `modes` on their whole mesh, and 0 beyond its own."""
        values = np.zeros(self.domain.elements.node_count)
        values[self.nodes] = nodal[self.inside]
        return values

    @property
    def inside(self) -> BoolArray:
        """Which nodes of its `modes` are its own."""
        return np.asarray(self.modes.monotone.regions.labels == self.label)


def is_wide(importance: FloatArray, areas: FloatArray) -> bool:
    """Whether the core of a mode with this `importance` covers much of these `areas`."""
    return bool(areas[dorfler(importance, _CORE, areas)].sum() > _WIDE * areas.sum())


def candidates(modes: Modes, cells: IntArray | None = None) -> list[Candidate]:
    """One for each region that has a mode. `cells` are the modes' own, if not the whole mesh."""
    monotone = modes.monotone
    generation, regions = monotone.generation, monotone.regions
    of_cells = Blocks(regions.labels[generation.elements.corners].max(axis=0), regions.count)
    cells = np.arange(of_cells.labels.size) if cells is None else cells
    is_finite = np.isfinite(modes.values) & (modes.units > LEAST_UNIT)
    # A level is 1 / R, or minus the growth rate.
    scales = (
        np.where(is_finite, modes.values, 0) ** 2
        if modes.quantity == "r0"
        else np.where(is_finite, 1.0, 0.0)
    )
    # The monotone vectors are rough on skewed cells, and SUPG's wiggle on long ones.
    by_supg = modes.by_vectors
    rough, fine = (np.array(level_errors(k)) for k in (monotone, by_supg))
    effects = flux_effects(by_supg) * of_cells.spread(scales)
    is_finer = of_cells.spread(of_cells.sum(fine.sum(axis=0)) < of_cells.sum(rough.sum(axis=0)))
    of_movement, of_births = np.where(is_finer, fine, rough) * of_cells.spread(scales)
    errors = smoothed(generation.elements, of_movement + of_births)
    drifting, moving = list(generation.life.drifting), list(generation.movements)
    uniform_loss = monotone.unresolved[drifting] + generation.drift.potential.clip(0)
    uniform_loss *= 1 - generation.elements.recover(unevenness(generation.drift)[None])[0]
    lost = (monotone.rewards * monotone.numbers)[moving].sum(axis=0)
    drifters = monotone.numbers[drifting] * monotone.values[drifting]
    carried = regions.sum(lost - (uniform_loss * drifters).sum(axis=0))
    # Where only drifters move, what a tilt takes from them is a bound on their loss.
    is_bound = moving == drifting and isinstance(generation.placement, AtParent)
    least = regions.spread(-regions.max(-generation.drift.potential + 0 * generation.areas)).clip(0)
    ceilings = regions.max(gate.ceilings(generation, modes.quantity, least * is_bound))
    output = generation.life.memoryless.output + 0 * generation.areas
    worth = generation.placement.worth(monotone.worth)
    peaks = np.array([regions.spread(regions.max(rates)) for rates in output])
    most, born = (regions.sum(worth * (k * monotone.numbers).sum(axis=0)) for k in (peaks, output))
    unborn = (most - born) * reciprocal(born)
    figures = np.column_stack(
        [of_cells.sum(of_births), unborn, np.abs(carried) * scales, ceilings]
    ).tolist()
    return [
        Candidate(
            modes,
            k,
            generation.nodes[nodes],
            monotone.importance[nodes],
            cells[inside],
            errors[inside],
            effects[:, inside],
            *figures[k],
        )
        for k, (nodes, inside) in enumerate(zip(regions.members(), of_cells.members(), strict=True))
        if is_finite[k]
    ]


def weigh_balancing(solved: Sequence[Candidate]) -> None:
    """Give each of these candidates of one mesh the `balancing_errors` of the cells nearest to it.

    Those within its core are left out, since refinement shows them in its effectivity.
    """
    if not solved:
        return
    domain, elements = solved[0].domain, solved[0].domain.elements
    owners, effects = np.full(elements.node_count, -1), np.zeros((2, len(elements.cells)))
    for number, candidate in reversed(list(enumerate(solved))):
        owners[candidate.core], effects[:, candidate.cells] = number, candidate.flux_effects
    errors = balancing_errors(domain, effects) * (owners[elements.corners].max(axis=0) < 0)
    nearest = owners[elements.graph.nearest(owners >= 0)[1].clip(0)][elements.corners[0]]
    for number, candidate in enumerate(solved):
        candidate.balancing_error = float(errors @ (nearest == number))
        of_cells = errors * (nearest == number) / candidate.history.effectivity
        of_cells[candidate.cells] += candidate.errors
        candidate.cells, candidate.errors = np.flatnonzero(of_cells), of_cells[of_cells > 0]
