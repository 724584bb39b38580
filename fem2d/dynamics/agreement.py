"""Make a simulation agree with the R0 that the metrics report.

The metrics solve under a weight that a nonlinear model cannot use, and in fast water the plain
scheme has an R0 of its own. So the mesh is refined until the two agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from fem2d.dynamics.community import Community
from fem2d.dynamics.drift import RINGS, Drift, dips, transport_of
from fem2d.eigen.adapt import leading
from fem2d.eigen.estimate import cell_errors
from fem2d.eigen.principal import Solution, principal_mode
from fem2d.eigen.problem import Problem
from fem2d.metrics.channel_site import AnySite
from fem2d.metrics.compute import metrics_and_domain
from fem2d.metrics.life import Life, net_losses
from fem2d.metrics.result import Metrics
from fem2d.metrics.settings import Settings
from fem2d.models.model import Model, Rates
from fem2d.transport.scheme import Scheme
from hydraulics.channel import Channel
from hydraulics.errors import InputError, SolveError
from hydraulics.flow import Flow
from hydraulics.types import BoolArray, FloatArray, Progress
from hydraulics.wet.domain import Domain
from hydraulics.wet.refinement import refine

#: A simulation takes hundreds of solves, so it gets this share of the node budget.
_BUDGET_SHARE = 0.2
_MAX_ROUNDS = 12
_SMALL_MESH, _CHEAP_MESH = 2000, 10_000
#: A channel's cells are halved, up to this many, until they can hold the shape of a front.
_CHANNEL_CELLS = 5000
_FRONT_PECLET, _FRONT_REACTION = 0.15, 0.3


@dataclass(frozen=True, eq=False)
class Target:
    """A species' metrics and their domain, and the long season's R0 that its scheme must have."""

    metrics: Metrics
    domain: Domain
    r0: float
    error: float

    @classmethod
    def of(
        cls, river: Flow | Channel, species: Model, settings: Settings, progress: Progress
    ) -> "Target":
        metrics, domain = metrics_and_domain(river, species, settings, progress)
        long = metrics
        if species.yearly and getattr(species, "season", None) is not None:
            unhurried = replace(species, season=None)  # type: ignore[call-arg]
            long = metrics_and_domain(river, unhurried, settings, progress)[0]
        return cls(metrics, domain, long.r0, long.r0_error)

    def is_met(self, scheme: Scheme, life: Life, leeway: float = 1.0) -> bool:
        margin = leeway * max(self.metrics.settings.tolerance * self.r0, self.error)
        low, high = self.r0 - margin, self.r0 + margin
        if self.r0 - self.error > 1:
            low = max(low, 1.0)
        elif self.r0 + self.error < 1:
            high = min(high, 1.0)
        return self.r0 == 0 or (_exceeds(scheme, life, low) and not _exceeds(scheme, life, high))

    def warning(self, scheme: Scheme, life: Life) -> str | None:
        # R0 has an error of its own, and the mends move the simulation's a little.
        if self.is_met(scheme, life, leeway=2.0):
            return None
        low, high = self.r0 / 1000, self.r0 * 1000
        for _ in range(14):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if _exceeds(scheme, life, middle) else (low, middle)
        r0, settings = self.metrics.r0, self.metrics.settings
        own = high * r0 / self.r0
        return (
            f"On its mesh, the simulation of {self.metrics.species.name} behaves as if R0 were "
            f"{own:.4g}, not {r0:.4g}"
            + (": it gets the population's fate wrong. " if (own > 1) != (r0 > 1) else ". ")
            + "Trust R0, and "
            + (
                "lower the tolerance or raise max_nodes."
                if settings.refine
                else "switch refinement on."
            )
        )


def simulation_mesh(
    site: AnySite,
    species: tuple[Model, ...],
    targets: list[Target | None],
    settings: Settings,
    cell_size: float | None,
    progress: Progress,
) -> Domain:
    """The mesh of the metrics if it is affordable, refined to `cell_size` and to every target."""
    domain = first = site.domain()
    budget = _BUDGET_SHARE * settings.max_nodes
    affordable = min(budget, max(_CHEAP_MESH, 2 * first.elements.node_count))
    for own in (target.domain for target in targets if target):
        if domain.elements.node_count < own.elements.node_count <= affordable:
            domain = own
    if cell_size is not None:
        domain = _to_size(domain, cell_size, settings.max_nodes)
    if not settings.refine:
        return domain
    elements = domain.elements
    if elements.dimension == 1:
        domain = _for_fronts(site, domain, species, settings)
    elif domain is first and elements.node_count < min(_SMALL_MESH, budget / 4):
        domain = refine(domain, np.ones(len(elements.cells), dtype=bool))[0]
    for _ in range(_MAX_ROUNDS):
        marked = np.zeros(len(domain.elements.cells), dtype=bool)
        for each, target in zip(species, targets, strict=True):
            rates = each.rates(site.habitat(domain))
            if target:
                marked |= _wanting(Drift(domain, rates, settings), Life.of(each, rates), target)
        if not marked.any():
            break
        finer = refine(domain, marked)[0]
        if finer.elements.node_count > budget:
            break
        domain = finer
        progress(f"Refining for the simulation: {domain.elements.node_count:,} nodes")
    return domain


def blurred_fronts(community: Community, domain: Domain, state: FloatArray) -> list[str]:
    """A warning for each species that mostly lives in cells longer than its drifters can mix."""
    elements, found = domain.elements, []
    sizes = (elements.dimension * elements.node_areas) ** (1 / elements.dimension)
    living = community.by_species(state).sum(axis=1)
    for each, rates, numbers in zip(community.species, community.rates, living, strict=True):
        pace = np.maximum(np.abs(net_losses(each, rates)[0][0]), 1e-30)
        reach = np.sqrt(rates["diffusion"] / pace) + 0 * sizes
        if reach.all() and numbers @ (sizes > reach) > numbers.sum() / 2:
            typical = np.median(reach[sizes > reach])
            found.append(
                f"The drifters of {each.name} mix over only about {typical:.2g} m, which is less "
                "than a cell, so the spread from the release is rough. Try a cell size near that."
            )
    return found


def _exceeds(scheme: Scheme, life: Life, r0: float) -> bool:
    """Whether the scheme's own R0, in a long season, is above this."""
    if r0 <= life.direct.max():
        return True
    try:
        factors = scheme.factorise(life.net_loss(r0))
    except SolveError:
        return True
    return factors.first_faulty_pivot() is not None


def _wanting(drift: Drift, life: Life, target: Target) -> BoolArray | bool:
    """The cells to refine, if SUPG or the mends that it will need make R0 miss its target."""
    transport, slowest = drift.transport, drift.transport.slowest_rate
    if target.r0 <= life.direct.max():
        return False
    problem = Problem.washout(slowest) if life.is_uniform else life.r0_problem(slowest)
    solution = principal_mode(transport, problem)
    if not target.is_met(transport.supg, life):
        return _sensitive_cells(solution)

    # Just above R0, the plume from the refuge is close to the population's own shape.
    loss = life.net_loss(1.05 * target.r0)
    source, areas = solution.mode.importance, transport.domain.elements.node_areas
    for rings in RINGS:
        factors = drift.scheme.factorise(loss)
        density = factors.solve(source, transposed=True)
        if not drift.mend(dips(drift.scheme.numbers(density) / areas), rings):
            break
    if target.is_met(drift.scheme, life):
        return False
    own, plain = drift.scheme.stiffness, transport.supg.stiffness
    low, high = own.graph.low, own.graph.high
    value = factors.solve(source / areas * transport.volumes)
    with np.errstate(all="ignore"):
        moved = (own.upper - plain.upper) * density[low] - (own.lower - plain.lower) * density[high]
        errors = np.abs(moved * (value[high] - value[low]))[transport.domain.elements.cell_edges]
    if not 0 < errors.sum() < np.inf:
        return _sensitive_cells(solution)
    return leading(errors.sum(axis=0), 0.9)


def _sensitive_cells(solution: Solution) -> BoolArray:
    """The cells that hold most of the error in R0, and those too long for its exponential."""
    elements, errors = solution.transport.domain.elements, cell_errors(solution)
    if solution.transport.weight is None:
        return leading(errors, 0.8)
    steepness = (elements.gradient(solution.transport.weight) ** 2).sum(axis=0)
    share = elements.mean(solution.mode.importance / elements.node_areas) * elements.cell_areas
    missed = share * steepness**2 * elements.cell_areas ** (2 / elements.dimension)
    return leading(errors, 0.5) | leading(missed, 0.9)


def _to_size(domain: Domain, cell_size: float, max_nodes: int) -> Domain:
    if not 0 < cell_size < np.inf:
        raise InputError(f"cell_size is {cell_size}: give a length above 0, in metres.")
    while True:
        elements = domain.elements
        longest = elements.graph.lengths()[elements.cell_edges].max(axis=0)
        if longest.max() <= cell_size:
            return domain
        if max(domain.area / cell_size**elements.dimension, elements.node_count) > max_nodes:
            raise InputError(
                f"Cells of {cell_size:g} m need more than {max_nodes:,} nodes here. "
                "Use larger cells, or raise max_nodes."
            )
        domain = refine(domain, longest > cell_size)[0]


def _for_fronts(
    site: AnySite, domain: Domain, species: tuple[Model, ...], settings: Settings
) -> Domain:
    def too_long(model: Model, rates: Rates) -> BoolArray:
        transport, elements = transport_of(domain, rates, settings), domain.elements
        pace = np.abs(net_losses(model, rates)[0][0]) / transport.diffusion
        reaction = elements.cell_areas * np.sqrt(elements.mean(pace + 0 * domain.depth))
        unresolved = (transport.peclet > _FRONT_PECLET) | (reaction > _FRONT_REACTION)
        # With no diffusion, no cell is short enough.
        return np.asarray(unresolved & rates["diffusion"].all())

    while True:
        habitat = site.habitat(domain)
        marked = np.logical_or.reduce([too_long(each, each.rates(habitat)) for each in species])
        if not 0 < marked.sum() <= min(_CHANNEL_CELLS, settings.max_nodes) - marked.size:
            return domain
        domain = refine(domain, marked)[0]
