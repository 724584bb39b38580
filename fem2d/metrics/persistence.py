"""The eigenproblems of one species at one site, solved on a mesh refined for them."""

import threading
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fem2d.eigen.adapt import Answer, adapt
from fem2d.eigen.positive import drifters, without_undershoot
from fem2d.eigen.principal import principal_mode
from fem2d.eigen.problem import Mode, Problem
from fem2d.metrics.channel_site import AnySite
from fem2d.metrics.life import Growth, Life, uniform_but_diffusion
from fem2d.metrics.settings import Settings
from fem2d.models.model import Model, Rates
from fem2d.transport.operator import Transport
from hydraulics.errors import InputError
from hydraulics.types import FloatArray, Progress
from hydraulics.wet.domain import Domain

#: The water's edge is also tried at these multiples of its depth.
_EDGE_FACTORS = (0.2, 5.0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Everything that takes an eigenproblem.

    Attributes:
        answers: "washout" (negated), and where rates vary also "r0" and "growth".
        mode: the mode of the `leading` answer, free of undershoot.
        drifters, drifters_level: that mode's true numbers of drifters, and their own level.
        other_edges: the leading quantity on the unrefined mesh, by other minimum depths.
    """

    first_domain: Domain
    transport: Transport
    answers: Mapping[str, Answer]
    mode: Mode
    drifters: FloatArray
    drifters_level: float
    other_edges: Mapping[float, float]

    @property
    def is_uniform(self) -> bool:
        return "r0" not in self.answers

    @property
    def leading(self) -> Answer:
        """The answer that R0 comes from."""
        return self.answers["washout" if self.is_uniform else "r0"]


#: For each living flow, its last washout problem: that serves every species with constant rates
#: and the same diffusion.
_washouts: weakref.WeakKeyDictionary[object, tuple[Settings, Spectrum]]
_washouts = weakref.WeakKeyDictionary()
_washouts_lock = threading.Lock()


def transport_for(domain: Domain, rates: Rates, settings: Settings) -> Transport:
    if not rates["diffusion"].all():
        raise InputError(
            "With no diffusion nothing returns upstream, so the species has no R0. "
            "Give it a 'diffusion', or follow it through time with `fem2d simulate`."
        )
    return Transport(domain, rates["diffusion"], settings.upstream, settings.downstream)


def solve_spectrum(
    key: object, site: AnySite, species: Model, settings: Settings, progress: Progress
) -> Spectrum:
    """Solve, or reuse what was solved for `key`, the flow as the user holds it."""
    settings = replace(settings, method="auto", release=None)
    with _washouts_lock:
        known_settings, known = _washouts.get(key, (None, None))
    if known and known_settings == settings:
        rates = species.rates(site.habitat(known.transport.domain))
        if uniform_but_diffusion(rates) and np.array_equal(
            rates["diffusion"], known.transport.diffusion
        ):
            return known

    domain = site.domain()
    uniform = uniform_but_diffusion(species.rates(site.habitat(domain)))
    spectrum = _solve(site, domain, species, settings, uniform, progress)
    if not uniform:
        return spectrum
    # A patch smaller than a cell can show for the first time on the refined mesh.
    if not uniform_but_diffusion(species.rates(site.habitat(spectrum.transport.domain))):
        return _solve(site, spectrum.transport.domain, species, settings, False, progress)
    with _washouts_lock:
        _washouts[key] = settings, spectrum
    return spectrum


def _solve(
    site: AnySite,
    domain: Domain,
    species: Model,
    settings: Settings,
    uniform: bool,
    progress: Progress,
) -> Spectrum:
    def setup(place: AnySite, mesh: Domain) -> tuple[Transport, dict[str, Problem]]:
        rates = species.rates(place.habitat(mesh))
        transport = transport_for(mesh, rates, settings)
        problems = {"washout": Problem.washout(transport.slowest_rate)}
        if not uniform:
            problems["r0"] = Life.of(species, rates).r0_problem(transport.slowest_rate)
            problems["growth"] = Growth(species, rates).problem(transport.slowest_rate)
        return transport, problems

    transport, answers = adapt(
        domain,
        lambda mesh: setup(site, mesh),
        ("washout", "r0"),
        settings.tolerance,
        settings.max_nodes if settings.refine else 0,
        progress,
    )
    name = "washout" if uniform else "r0"
    progress("Finding the next-generation distribution")
    solution = answers[name].solution
    mode = without_undershoot(solution)
    numbers, level = drifters(solution, mode)

    other_edges = {}
    for factor in _EDGE_FACTORS if settings.refine else ():
        if other := site.redrawn(factor * settings.min_depth):
            progress(f"Trying the water's edge at {other.min_depth:g} m")
            redrawn, problems = setup(other, other.domain())
            found = principal_mode(redrawn, problems[name]).mode.level
            other_edges[other.min_depth] = problems[name].origin - found
    return Spectrum(domain, transport, answers, mode, numbers, level, other_edges)
