"""The mesh of a simulation: one on which it agrees with the R0 that the metrics report.

The metrics solve under a weight that a nonlinear model cannot use, and in fast water the plain
scheme has an R0 of its own. So the mesh is refined until the two agree.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fem2d.adaptivity.candidates import Candidate, candidates
from fem2d.adaptivity.loop import Demand, adapt, dorfler
from fem2d.dynamics.community import Community
from fem2d.dynamics.movement import Movement
from fem2d.metrics.budget import allowance
from fem2d.metrics.cautions import is_closed_drift, r0_cautions
from fem2d.metrics.iteration import plain_radius
from fem2d.metrics.persistence import Persistence
from fem2d.metrics.solve import solve_persistence
from fem2d.models.model import Model, Rates
from fem2d.operators.assembly import Operators
from fem2d.operators.dispersion import Dispersion
from fem2d.operators.life_cycle import net_losses
from fem2d.operators.resolvent import Resolvent
from fem2d.spectrum.steepness import Patterns
from fem2d.transport.scheme import Scheme
from hydraulics.channel import Channel
from hydraulics.errors import InputError
from hydraulics.fem import work
from hydraulics.findings import Finding
from hydraulics.flow import Flow
from hydraulics.types import BoolArray, FloatArray, Progress
from hydraulics.wet.domain import Domain

#: A simulation takes hundreds of solves, so it gets this share of the node budget.
_BUDGET_SHARE = 0.2
#: A mesh this small is refined all over once, and one this small may be the metrics' own.
_SMALL_MESH, _CHEAP_MESH = 2000, 10_000
#: A channel's cells are halved, up to this many, until they can hold the shape of a front.
_CHANNEL_CELLS = 7000
_FRONT_PECLET, _FRONT_REACTION = 0.15, 0.3
_RESTOCKED = Finding(
    "simulation.restocked",
    "In a reach that repeats, every reach is stocked alike, and what leaves "
    "one enters the next. This population grows that way, but its R0 is "
    "below 1: a real river would empty from one end.",
)


@dataclass(frozen=True, eq=False)
class Target:
    """A species' R0, and that of a long season, which its scheme must have."""

    own: Persistence
    long: Persistence

    @classmethod
    def of(cls, river: Flow | Channel, first: Operators, progress: Progress) -> "Target":
        """`first` is on the unrefined mesh."""
        species, settings = first.species, replace(first.settings, release=None, method="auto")
        kinds = [species]
        if (
            is_closed_drift(first)
            and species.yearly
            and getattr(species, "season", None) is not None
        ):
            kinds.append(replace(species, season=None))  # type: ignore[call-arg]
        rare = (Operators.of(first.reach, first.domain, each, settings) for each in kinds)
        found = [solve_persistence(river, each, progress) for each in rare]
        return cls(found[0], found[-1])

    @property
    def total_r0(self) -> float:
        return _total_r0(self.own)

    @property
    def is_doomed(self) -> bool:
        return self.total_r0 <= 1

    def is_met(self, operators: Operators, schemes: Sequence[Scheme], leeway: float = 1.0) -> bool:
        r0, error = _total_r0(self.long), self.long.r0_error
        margin = leeway * max(operators.settings.tolerance * r0, error)
        low = max(r0 - margin, 1.0) if r0 - error > 1 else r0 - margin
        high = min(r0 + margin, 1.0) if r0 + error < 1 else r0 + margin
        exceeds = _comparison(operators, schemes)
        return r0 == 0 or (exceeds(low) and not exceeds(high))

    def warnings(self, operators: Operators, schemes: Sequence[Scheme]) -> list[Finding]:
        """Those about R0, and one if these schemes do not give it."""
        # R0 has an error of its own, and the limiter moves the simulation's a little.
        cautions = r0_cautions(self.own) + [_RESTOCKED] * (self.own.r0 < 1 and not self.is_doomed)
        if self.is_met(operators, schemes, leeway=2.0):
            return cautions
        r0, long = _total_r0(self.own), _total_r0(self.long)
        low, high, exceeds = long / 1000, long * 1000, _comparison(operators, schemes)
        for _ in range(14):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if exceeds(middle) else (low, middle)
        own = high * r0 / long
        fate = ": it gets the population's fate wrong" * ((own > 1) != (r0 > 1))
        mend = (
            "Trust R0, and lower the tolerance or raise {max_nodes:option}."
            if operators.settings.refine
            else "Trust R0, and switch refinement on."
        )
        mismatch = Finding(
            "simulation.other_r0",
            "On its mesh, the simulation of {species} behaves as if R0 were {own:.4g}, not "
            "{r0:.4g}{fate}.",
            mend=mend,
            species=operators.species.name,
            own=own,
            r0=r0,
            fate=fate,
        )
        return [*cautions, mismatch]


def simulation_mesh(
    first: Sequence[Operators],
    targets: Sequence[Target | None],
    cell_size: float | None,
    progress: Progress,
) -> Domain:
    """The mesh of the metrics if it is affordable, refined to `cell_size` and to every target."""
    domain, settings = first[0].domain, first[0].settings
    budget = int(_BUDGET_SHARE * settings.max_nodes)
    affordable = min(budget, max(_CHEAP_MESH, 2 * domain.elements.node_count))
    for own in (target.own.operators.domain for target in targets if target):
        if domain.elements.node_count < own.elements.node_count <= affordable:
            domain = own
    if cell_size is not None:
        domain = _to_size(domain, cell_size, settings.max_nodes, progress)
    if not settings.refine:
        return domain

    for_r0 = domain.elements.node_count - first[0].areas.size

    def assess(mesh: Domain, finer: csr_array | None) -> Demand:
        elements, operators = mesh.elements, [each.on(mesh) for each in first]
        marked = np.zeros(len(elements.cells), dtype=bool)
        if elements.dimension == 1:
            marked = np.any([_blurs_fronts(each) for each in operators], axis=0)
            marked &= marked.sum() + marked.size <= _CHANNEL_CELLS + for_r0
        elif mesh is first[0].domain and elements.node_count < min(_SMALL_MESH, budget / 4):
            marked[:] = True
        if not marked.any():
            for each, target in zip(operators, targets, strict=True):
                marked |= target is not None and _disagreeing(each, target)
        return Demand(1.0 * marked, "Refining for the simulation")

    with work.budget(allowance(settings, domain.elements.node_count)):
        return adapt(domain, assess, budget, progress)[0]


def blurred_fronts(community: Community, domain: Domain, state: FloatArray) -> list[Finding]:
    """A warning for each species that mostly lives in cells longer than its drifters can mix."""
    elements, found = domain.elements, []
    sizes = (elements.dimension * elements.node_areas) ** (1 / elements.dimension)
    living = community.by_species(state).sum(axis=1)
    for each, rates, numbers in zip(community.species, community.rates, living, strict=True):
        pace = np.maximum(np.abs(_drift_loss(each, rates)), 1e-30)
        reach = np.sqrt(rates["diffusion"] / pace) + 0 * sizes
        if reach.all() and numbers @ (sizes > reach) > numbers.sum() / 2:
            typical = np.median(reach[sizes > reach])
            found.append(
                Finding(
                    "simulation.blurred_front",
                    "The drifters of {species} mix over only about {distance:.2g m}, which "
                    "is less than a cell, so the spread from the release is rough.",
                    mend="Try a cell size near that.",
                    species=each.name,
                    distance=typical,
                )
            )
    return found


def _drift_loss(species: Model, rates: Rates) -> FloatArray:
    """The net rate in 1/s at which the first compartment that drifts is left."""
    return np.asarray(net_losses(species, rates)[species.drifters[0], species.drifters[0]])


def _has_one_mover(operators: Operators) -> bool:
    """Whether V - F is one sparse matrix of the drifters, in a closed reach."""
    return is_closed_drift(operators) and not operators.life.is_timed


def _total_r0(found: Persistence) -> float:
    """The R0 that a simulation follows: where the reach repeats, that of the whole river."""
    return found.endless.r0_river if found.endless else found.r0


def _comparison(operators: Operators, schemes: Sequence[Scheme]) -> Callable[[float], bool]:
    """A test of whether the simulation's own R0, in a long season, is above a number."""
    if _has_one_mover(operators):
        return lambda r0: not _at_r0(operators, schemes, r0).is_stable
    radius = plain_radius(operators.generation)
    return lambda r0: radius is None or radius > r0


def _at_r0(operators: Operators, schemes: Sequence[Scheme], r0: float) -> Resolvent:
    """V - F / `r0`, for a species that only drifts."""
    life = operators.life.memoryless
    births = np.eye(len(life.losses))[life.entry, :, None, None] * life.output
    return Resolvent(schemes, np.zeros(1, dtype=np.int64), life.losses - births / max(r0, 1e-300))


def _disagreeing(operators: Operators, target: Target) -> BoolArray | bool:
    """The cells to refine, if SUPG or the upwinding that it will need make R0 miss its target."""
    transport, movement = operators.drift, Movement([operators])
    is_met = target.is_met(operators, movement.schemes)
    if is_met and (not _has_one_mover(operators) or target.long.r0 == 0):
        return False
    patterns = Patterns(
        operators.generation, "r0", operators.settings.tolerance, 0.9 / target.long.r0
    )
    tilt = np.clip(Dispersion.typical(operators).least_r().place, 0, patterns.tilts.safe)
    modes = patterns.at(0.0 if operators.settings.repeat else float(tilt))
    if modes is None or not (solved := candidates(modes)):
        return not is_met
    if not is_met:
        return _sensitive_cells(solved[0])

    # Just above R0, the plume from the refuge is close to the population's own shape.
    source = solved[0].importance

    def plume() -> tuple[FloatArray, FloatArray]:
        factors = _at_r0(operators, movement.schemes, 1.05 * target.long.r0).factors
        density = factors.solve(source, transposed=True)
        value = factors.solve(source * transport.capacity)
        return movement.schemes[0].numbers(density)[None], np.array([density, value])

    density, value = movement.limited(plume)[1]
    if target.is_met(operators, movement.schemes):
        return False
    own, plain = movement.schemes[0].stiffness, transport.supg.stiffness
    low, high = own.graph.low, own.graph.high
    with np.errstate(all="ignore"):
        moved = (own.upper - plain.upper) * density[low] - (own.lower - plain.lower) * density[high]
        errors = np.abs(moved * (value[high] - value[low]))[transport.elements.cell_edges]
    return (
        dorfler(errors.sum(axis=0), 0.9)
        if 0 < errors.sum() < np.inf
        else _sensitive_cells(solved[0])
    )


def _sensitive_cells(whole: Candidate) -> BoolArray:
    """The cells that hold most of the error in R0, and those too long for its exponential."""
    if not whole.steepness:
        return dorfler(whole.errors, 0.8)
    elements = whole.modes.vectors.generation.elements
    share = elements.mean(whole.importance / elements.node_areas) * elements.cell_areas
    return dorfler(whole.errors, 0.5) | dorfler(
        share * elements.cell_areas ** (2 / elements.dimension), 0.9
    )


def _to_size(domain: Domain, cell_size: float, max_nodes: int, progress: Progress) -> Domain:
    if not 0 < cell_size < np.inf:
        raise InputError(f"cell_size is {cell_size}: give a length above 0, in metres.")

    def assess(mesh: Domain, finer: csr_array | None) -> Demand:
        longest = mesh.elements.graph.lengths[mesh.elements.cell_edges].max(axis=0)
        return Demand(1.0 * (longest > cell_size), f"Refining to cells of {cell_size:g} m")

    if domain.area / cell_size**domain.elements.dimension <= max_nodes:
        domain, limit = adapt(domain, assess, max_nodes, progress)
        if limit is None:
            return domain
    raise InputError(
        Finding(
            "input.bad_value",
            "Cells of {size:g m} need more than {nodes:,} nodes here.",
            mend="Use larger cells, or raise {max_nodes:option}.",
            concerns="cell_size",
            size=cell_size,
            nodes=max_nodes,
        )
    )


def _blurs_fronts(operators: Operators) -> BoolArray:
    """The cells of a channel that are too long for a front."""
    transport, elements = operators.drift, operators.domain.elements
    pace = np.abs(_drift_loss(operators.species, operators.rates)) / transport.diffusion
    reaction = elements.cell_areas * np.sqrt(elements.mean(pace + 0 * transport.capacity))
    unresolved = (transport.peclet > _FRONT_PECLET) | (reaction > _FRONT_REACTION)
    # With no diffusion, no cell is short enough.
    return np.asarray(unresolved & operators.rates["diffusion"].all())
