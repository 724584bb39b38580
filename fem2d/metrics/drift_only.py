"""The fast path for a closed reach in which only drifters move and births stay put.

Every other stage is then eliminated node by node, and with constant rates R0 is a formula of the
washout rate. The search for refuges does the rest.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fem2d.adaptivity.competitor import Competitor
from fem2d.metrics import short_season
from fem2d.metrics.explain import STEP, elasticity_shares
from fem2d.metrics.persistence import Persistence
from fem2d.metrics.result import Refuge
from fem2d.metrics.spectrum import NEAR_BEST, Spectrum, solve_spectrum, washout_patch, washout_rate
from fem2d.operators.assembly import Operators
from fem2d.operators.generation import Eigenvectors, Generation
from fem2d.operators.life_cycle import Growth, ReducedLifeCycle
from fem2d.operators.next_generation import NextGenerationMatrix
from fem2d.operators.settings import PRECISION
from fem2d.spectrum.principal import Patch, Solution
from fem2d.transport.scheme import at
from fem2d.transport.season import is_short
from hydraulics.types import FloatArray, Progress


def solve(key: object, first: Operators, progress: Progress) -> Persistence:
    """`key` is the flow as the user holds it, and `first` is on its unrefined mesh."""
    spectrum, operators = solve_spectrum(key, first, progress)
    search, life, species = spectrum.search, operators.life, operators.species
    solution, size = search.solution, operators.areas.size
    # Where rates vary R0 does not depend on the washout rate, so no mesh is refined for that.
    washout = (
        search
        if spectrum.is_uniform
        else search.nearby(washout_patch(operators), washout_patch(first), is_related=False)
    )
    rate = washout_rate(washout)
    as_r0 = partial(_as_r0, spectrum, life)
    r0, own_edge = as_r0(search.quantity), as_r0(spectrum.other_edges[first.settings.min_depth])

    patch, growth = solution.patch, Growth(species, operators.rates)
    rates = {name: at(values, patch.nodes) for name, values in operators.rates.items()}
    local = ReducedLifeCycle.of(species, rates)
    vectors = _eigenvectors(solution, local, rate if spectrum.is_uniform else None)
    shares = elasticity_shares(species, rates, {0: patch.transport}, vectors)
    births = vectors.births(local)
    births = births / births.sum() if births.sum() > 0 else solution.mode.importance
    if spectrum.is_uniform:
        growth_rate, newborn = growth.uniform(rate), spectrum.drifters
        if is_short(life.season, life.loss + rate) and r0 > 0:
            shares = _from_formula(operators, rate, solution, shares["diffusion"], r0)
    else:
        progress("Solving for the growth rate")
        fastest = search.nearby(_growth_patch(operators), _growth_patch(first), is_related=True)
        growth_rate = growth.per_second(fastest.quantity)
        gap = life.direct.max() - life.direct + 1 / solution.mode.eigenvalue
        newborn = (
            patch.spread(births, size)
            if solution.at_pole
            else life.fertility[0] * spectrum.drifters / gap
        )
    newborn = np.maximum(newborn, 0.0)
    found = Persistence(
        operators=operators,
        r0=r0,
        # R0 is convex in the washout rate, so the error is larger on this side.
        r0_error=max(as_r0(search.quantity + search.error) - r0, PRECISION * r0),
        growth_rate=growth_rate,
        washout_rate=rate,
        washout_rate_error=washout.error if rate else 0.0,
        newborn=newborn / newborn.sum() if newborn.any() else patch.spread(births, size),
        birth_shares=patch.spread(births, size),
        elasticity_shares={name: patch.spread(each, size) for name, each in shares.items()},
        elasticities={name: float(each.sum()) for name, each in shares.items()},
        refuges=_refuges(spectrum, operators),
        limit=spectrum.limit,
        other_edges={
            k: r0 * as_r0(each) / own_edge for k, each in spectrum.other_edges.items() if own_edge
        },
        matrix=partial(_matrix, operators, solution, local),
    )
    if spectrum.is_uniform or not is_short(life.season, life.loss + rate) or r0 == 0:
        return found
    progress("Allowing for the short season")
    return short_season.corrected(found, solution, rates)


def _growth_patch(operators: Operators) -> Patch:
    drift = operators.movements[0]
    return Patch.whole(
        drift, Growth(operators.species, operators.rates).problem(drift.slowest_rate)
    )


def _as_r0(spectrum: Spectrum, life: ReducedLifeCycle, quantity: float) -> float:
    """R0, from a value of the spectrum's quantity."""
    if spectrum.is_uniform:
        return float(life.r0(max(-quantity, 0.0))[0])
    return quantity if life.coupling.any() else float(life.direct.max())


def _eigenvectors(
    solution: Solution, life: ReducedLifeCycle, washout_rate: float | None
) -> Eigenvectors:
    """On the solution's patch. With constant rates, R0 follows from the `washout_rate`."""
    mode, areas = solution.mode, solution.patch.transport.elements.node_areas
    if solution.at_pole:
        # R0 is that of the best place on the bed, with no help from the drift.
        best = np.broadcast_to(life.direct >= life.direct.max() * (1 - 1e-12), areas.shape)
        return Eigenvectors(areas * best, 1.0 * best, *np.zeros((3, 1, areas.size)))
    # What undershoots is left out, so that no map shows it.
    density, numbers, value = np.maximum([mode.right, mode.numbers, mode.left], 0.0)
    if washout_rate is not None:
        time = 1 / np.maximum(life.loss + washout_rate, 1e-150)
        stay, earned = life.entry * time, life.fertility * time
        return Eigenvectors(numbers, value, stay * density, stay * numbers, earned * value)
    gap = solution.patch.problem.coefficients[2] + 1 / mode.eigenvalue
    newborn, worth = life.fertility[0] * numbers / gap, life.entry[0] * value / gap
    return Eigenvectors(newborn, worth, density[None], numbers[None], value[None])


def _from_formula(
    operators: Operators, washout_rate: float, solution: Solution, diffusion: FloatArray, r0: float
) -> dict[str, FloatArray]:
    """The elasticities' shares in a short season, given that to `diffusion` in a long one."""
    life, rates = operators.life, operators.rates

    def r0_with(name: str, factor: float) -> FloatArray:
        changed = {**rates, name: factor * rates[name]}
        return ReducedLifeCycle.of(operators.species, changed).r0(washout_rate)

    importance = solution.mode.importance
    shares = {
        name: importance * (r0_with(name, 1 + STEP) - r0_with(name, 1 - STEP)) / (2 * STEP * r0)
        for name in rates
        if name != "diffusion"
    }
    step, long = STEP * (life.loss + washout_rate), replace(life, season=None)
    slopes = [np.log(k.r0(washout_rate + step) / k.r0(washout_rate)) for k in (life, long)]
    return {name: shares.get(name, diffusion * slopes[0] / slopes[1]) for name in rates}


def _refuges(spectrum: Spectrum, operators: Operators) -> tuple[Refuge, ...]:
    """The best, and those that come near it."""
    as_r0, search = partial(_as_r0, spectrum, operators.life), spectrum.search

    def described(refuge: Competitor) -> Refuge:
        found, domain = refuge.candidate, refuge.domain
        areas = domain.elements.node_areas * operators.reach.widths(domain)
        peak = found.nodes[np.argmax(found.shares / areas[found.nodes])]
        x, y = np.append(domain.map_points[peak], 0.0)[:2].tolist()
        loss = (
            washout_rate(search)
            if refuge is search.best and spectrum.is_uniform
            else found.transport_loss
        )
        r0 = as_r0(found.quantity)
        return Refuge(
            x=x,
            y=y,
            area=found.half_area(areas),
            retention_time=1 / loss if loss > 0 else np.inf,
            r0=r0,
            r0_error=as_r0(found.quantity + refuge.error) - r0,
        )

    least = (1 - NEAR_BEST) * as_r0(search.quantity)
    ranked = sorted(search.competitors, key=lambda each: -each.quantity)
    near = [k for k in ranked[1:] if not k.is_fringe and as_r0(k.quantity) > least]
    return tuple(map(described, [ranked[0], *near]))


def _matrix(
    operators: Operators, solution: Solution, life: ReducedLifeCycle
) -> NextGenerationMatrix:
    """On the best refuge's patch, under its weight, and with its limit on the gain."""
    patch, eigenvalue = solution.patch, solution.mode.eigenvalue
    life = replace(life, losses=life.losses + patch.problem.withheld(eigenvalue))
    generation = Generation([patch.transport], life, operators.placement)
    points = operators.domain.map_points[patch.nodes]
    return NextGenerationMatrix(generation, points, operators.areas[patch.nodes])
