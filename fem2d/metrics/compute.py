"""The main job: from a flow and a species to R0, R_delta and their explanation."""

from dataclasses import replace
from warnings import warn

import numpy as np

from fem2d.eigen.adapt import PRECISION
from fem2d.metrics import short_season
from fem2d.metrics.cautions import cautions, shallow_limit
from fem2d.metrics.channel_site import site_of
from fem2d.metrics.explain import Response, elasticity_shares, find_refuge
from fem2d.metrics.generation import NextGeneration
from fem2d.metrics.iteration import iterate
from fem2d.metrics.life import Growth, Life
from fem2d.metrics.persistence import Spectrum, solve_spectrum, transport_for
from fem2d.metrics.result import Metrics, Spread
from fem2d.metrics.settings import Settings
from fem2d.models.model import Model, Rates
from fem2d.models.plausibility import check_inputs
from fem2d.transport.season import is_short
from hydraulics.channel import Channel
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.types import FloatArray, Progress, silent
from hydraulics.wet.domain import Domain

_DEFAULTS = Settings()


def compute_metrics(
    flow: Flow | Channel,
    species: Model,
    settings: Settings = _DEFAULTS,
    *,
    progress: Progress = silent,
) -> Metrics:
    """Will the species persist in this flow, and where are its sources and sinks?

    Raises:
        InputError: the flow has no flowing water, or a rate cannot be used on it.
        SolveError: no eigenvalue that can be trusted was found.
    """
    return metrics_and_domain(flow, species, settings, progress)[0]


def metrics_and_domain(
    flow: Flow | Channel, species: Model, settings: Settings, progress: Progress
) -> tuple[Metrics, Domain]:
    """The metrics, and the refined domain that they were solved on."""
    if not isinstance(species, Model):
        raise InputError(f"The species is a {type(species).__name__}: use `read_species`.")
    progress("Finding the flowing water")
    site = site_of(flow, settings.min_depth)
    implausible = check_inputs(species, flow, settings.min_depth)
    spectrum = solve_spectrum(flow, site, species, settings, progress)
    domain = spectrum.transport.domain
    widths = site.widths(domain)
    areas = domain.elements.node_areas * widths
    rates = species.rates(site.habitat(domain))
    life = Life.of(species, rates)
    r0, r0_error = _r0(spectrum, life)
    washout_rate = _washout_rate(spectrum.answers["washout"].value)

    progress("Computing R_delta")
    generation = NextGeneration(spectrum.transport, life, widths)
    response, newborn, transport_loss = _eigenvectors(spectrum, life, washout_rate)
    birth_shares = response.birth_shares(life)
    shares = elasticity_shares(
        species, rates, r0, response, spectrum.leading.solution, spectrum.mode
    )
    r_loc = species.r_loc(rates)
    maps = {
        "r_loc": np.broadcast_to(life.r0(0.0) if r_loc is None else r_loc, areas.shape).copy(),
        "r_delta": generation.r_delta,
        "next_generation": newborn / areas,
        "elasticity": birth_shares / areas,
        **{f"elasticity_{name}": values / areas for name, values in shares.items()},
    }
    if settings.release is not None:
        maps["offspring"] = generation.offspring(settings.release)
        maps["greens_function"] = generation.greens_function(settings.release)

    r_delta = generation.r_delta
    result = Metrics(
        r0=r0,
        r0_error=r0_error,
        growth_rate=_growth_rate(spectrum, species, rates, washout_rate),
        washout_rate=washout_rate,
        washout_rate_error=spectrum.answers["washout"].error if washout_rate else 0.0,
        r_delta=Spread(
            float(r_delta.min()), float(r_delta.max()), float(np.average(r_delta, weights=areas))
        ),
        source_fraction=domain.elements.share_above(r_delta - 1, widths),
        wet_area=float(areas.sum()),
        critical_birth_factor=_reciprocal(r0),
        elasticities={name: float(values.sum()) for name, values in shares.items()},
        refuge=find_refuge(domain, areas, birth_shares, _reciprocal(transport_loss)),
        pools=site.pools(species),
        discharge_correction=spectrum.first_domain.discharge_correction,
        warnings=(*implausible, *site.warnings(spectrum.first_domain)),
        maps=maps,
        areas=areas,
        mesh=site.mesh(domain),
        flow=site.flow,
        species=species,
        settings=settings,
    )
    if not spectrum.is_uniform and is_short(life.season, life.loss + washout_rate) and r0 > 0:
        progress("Allowing for the short season")
        result = _in_short_season(result, spectrum, rates)
    edges = {settings.min_depth: spectrum.leading.unrefined, **spectrum.other_edges}
    doubts = cautions(
        result,
        {depth: _as_r0(spectrum, life, value) for depth, value in edges.items()},
        shallow_share=float(birth_shares[domain.depth < shallow_limit(settings.min_depth)].sum()),
        mismatch=abs(float(newborn @ r_delta) / r0 - 1) if result.r0 == r0 > 0 else 0.0,
    )
    result = replace(result, warnings=(*result.warnings, *doubts))
    if settings.method == "auto":
        return result, domain
    progress(f"Iterating on the next-generation matrix ({settings.method})")
    return _iterated(result, generation), domain


def next_generation_operator(
    flow: Flow | Channel, species: Model, settings: Settings = _DEFAULTS
) -> NextGeneration:
    """The next-generation matrix on the flowing water, unrefined, as a SciPy LinearOperator."""
    site = site_of(flow, settings.min_depth)
    for warning in check_inputs(species, flow, settings.min_depth):
        warn(warning, stacklevel=2)
    domain = site.domain()
    rates = species.rates(site.habitat(domain))
    transport = transport_for(domain, rates, settings)
    return NextGeneration(transport, Life.of(species, rates), site.widths(domain))


def _in_short_season(result: Metrics, spectrum: Spectrum, rates: Rates) -> Metrics:
    r0, growth_rate, elasticities = short_season.solve(
        spectrum.leading.solution, result.species, rates
    )
    return replace(
        result,
        r0=r0,
        r0_error=r0 * (result.r0_error / result.r0 + short_season.ERROR),
        growth_rate=growth_rate,
        critical_birth_factor=_reciprocal(r0),
        elasticities=elasticities,
        warnings=(*result.warnings, short_season.WARNING),
    )


def _washout_rate(answer: float) -> float:
    return max(0.0 - answer, 0.0)


def _as_r0(spectrum: Spectrum, life: Life, answer: float) -> float:
    """R0, from a value of the spectrum's leading quantity."""
    return float(life.r0(_washout_rate(answer))[0]) if spectrum.is_uniform else answer


def _r0(spectrum: Spectrum, life: Life) -> tuple[float, float]:
    value, error = spectrum.leading.value, spectrum.leading.error
    r0 = _as_r0(spectrum, life, value)
    # R0 is convex in the washout rate, so the error is larger on this side.
    return r0, max(_as_r0(spectrum, life, value + error) - r0, PRECISION * r0)


def _growth_rate(spectrum: Spectrum, species: Model, rates: Rates, washout_rate: float) -> float:
    if spectrum.is_uniform:
        return Growth(species, rates).uniform(washout_rate)
    return Growth(species, rates).per_second(spectrum.answers["growth"].value)


def _eigenvectors(
    spectrum: Spectrum, life: Life, washout_rate: float
) -> tuple[Response, FloatArray, float]:
    """R0's derivatives, each node's share of the newborn, and the refuge's loss by transport."""
    mode, problem = spectrum.mode, spectrum.leading.solution.problem
    if spectrum.is_uniform:
        newborn = spectrum.drifters / spectrum.drifters.sum()
        return Response.uniform(life, mode.importance, washout_rate), newborn, washout_rate
    if problem.at_pole(mode.level):
        response = Response.sedentary(life, spectrum.transport.domain.elements.node_areas)
        return response, response.direct, washout_rate
    newborn = life.fertility * spectrum.drifters / life.gap(min(spectrum.drifters_level, -1e-100))
    transport_loss = -float(
        mode.importance @ np.broadcast_to(problem.loss(mode.level), newborn.shape)
    )
    return (
        Response.varying(life, mode.importance, mode.level),
        newborn / newborn.sum(),
        transport_loss,
    )


def _iterated(result: Metrics, generation: NextGeneration) -> Metrics:
    """The result with R0 from plain iteration, its error measured against the default method."""
    method = result.settings.method
    r0, doubts = iterate(generation, method)
    distance = abs(r0 - result.r0)
    if distance > result.r0_error + result.settings.tolerance * result.r0:
        doubts.append(f"the default method gives {result.r0:.4g}")
    warning = f"R0 from the {method} method cannot be trusted here: {'; '.join(doubts)}."
    return replace(
        result,
        r0=r0,
        r0_error=result.r0_error + distance,
        critical_birth_factor=_reciprocal(r0),
        warnings=result.warnings + (f"{warning} Use the method auto.",) * bool(doubts),
    )


def _reciprocal(value: float) -> float:
    return 1 / value if value > 0 else float("inf")
