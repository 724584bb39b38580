"""From flows, a species and a regime to R0, the growth rate and their explanation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fem2d.adaptivity.loop import dorfler
from fem2d.hydrographs.regime import Regime, month_starts, times_of
from fem2d.metrics.budget import allowed_error
from fem2d.metrics.refuges import half_area
from fem2d.metrics.result import outcome_of, verdict_of
from fem2d.models.model import Model
from fem2d.models.plausibility import check_inputs
from fem2d.operators.settings import Settings
from fem2d.regimes.accuracy import Accuracy, assess
from fem2d.regimes.cautions import beyond, result_cautions, river_cautions
from fem2d.regimes.fates import fates, years
from fem2d.regimes.floquet import mode_of, trusted_mode
from fem2d.regimes.growth import growth_rates
from fem2d.regimes.library import grown_library
from fem2d.regimes.operators import PeriodicOperators
from fem2d.regimes.period import Period
from fem2d.regimes.r_delta import r_delta_by_date
from fem2d.regimes.result import RegimeMetrics
from fem2d.regimes.river import changing_river
from fem2d.regimes.schedule import through_the_seasons
from fem2d.regimes.sensitivity import Sensitivity, sensitivity
from fem2d.regimes.steady import is_steady, refuge_error, steady_result
from fem2d.regimes.threshold import (
    LEAST_R0,
    Threshold,
    first_period,
    least_threshold,
    threshold,
    trusted_threshold,
)
from fem2d.text import DAY, number
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.flow_library import by_discharge
from hydraulics.solver.steady import solve_flow
from hydraulics.types import FloatArray, Progress, silent

Flows = Mapping[float, Flow] | Sequence[Flow]
_DEFAULTS = Settings()
#: What the eigenvalues and the searches add to R0's error, as a share of the tolerance.
_SOLVER = 0.15
_NO_R_DELTA = "There is no R_delta: in some places nothing dies, so offspring have no limit."
#: A refuge is its own, whatever lies beyond the ends, if it spans under this share of the reach.
_LOCAL = 0.5


def compute_regime(
    flows: Flows | Flow,
    species: Model,
    regime: Regime,
    settings: Settings = _DEFAULTS,
    *,
    progress: Progress = silent,
) -> RegimeMetrics:
    """Will the species persist under this regime of flows, and what decides that?

    Args:
        flows: steady flows of one river, on meshes that may differ: a list, or a dictionary by
            discharge in m3/s. One flow by itself is a reach, which is solved at as many discharges
            as the regime needs.
        species: its life cycle and rates. If any ground dries, it needs a `dry_mortality`.
        regime: the discharges through time, which repeat.
        settings: the water's edge, the ends of the reach, and how exactly to solve.
        progress: a function that is told, in words, how far the work has come.

    Returns:
        R0 and the growth rate with their errors, each year's multiplier, the losses by cause, the
        elasticities by month, the maps and any warnings.

    Raises:
        InputError: a flow has no flowing water, or a rate that is needed is missing.
        SolveError: a flow or the growth rate could not be found.

    Example:
        >>> flow = fem2d.read_flow(fem2d.example("paper_meander.vtu"))
        >>> species = fem2d.read_species(fem2d.example("flying_mayfly.toml"))
        >>> rough = fem2d.Settings(refine=False)
        >>> steady = fem2d.Regime.of_phases([("1 day", 1.0)], name="steady")
        >>> fem2d.compute_regime({1.0: flow}, species, steady, rough)
        <RegimeMetrics of Flying mayfly under 'steady': R0 = ...>
    """
    if isinstance(flows, Flow):
        flows = solved_library(flows, [species], regime, settings, progress)
    first = periodic_operators(flows, species, regime, settings, progress)
    implausible = check_inputs(species, first.river.widest.reach.flow, settings.min_depth)
    found, errors = assessed(first, progress)
    period = found.found.mode.period
    progress("Solving for the growth rate")
    growth = growth_rates(first, found)
    progress("Following the population through the period")
    known = sensitivity(found.found.mode, with_rates=True)
    befallen = fates(growth.mode)
    progress("Computing R_delta")
    dates = r_delta_by_date(growth.mode.period)

    doubts = [*implausible, *river_cautions(first.river, species), *[_NO_R_DELTA] * (not dates)]
    r0, river = found.r0, growth.mode.period.operators.river
    r0_river, in_place, in_river = growth.r0_river, growth.in_place, growth.in_river
    if is_steady(first):
        steady = steady_result(first, progress)
        r0, errors, in_place = steady.r0, {"mesh": steady.r0_error}, steady.growth_rate.value
        r0_river = steady.endless.r0_river if steady.endless else None
        in_river = steady.endless.growth_rate_river if steady.endless else in_place
    error, widest = sum(errors.values()), river.widest
    areas = widest.domain.elements.node_areas
    shares = np.array([known.importance, befallen.stranding]) / river.quadrats.areas
    wet_time = river.time_shares @ [each.wet for each in river.flows]
    maps = dict(
        zip(
            ("refuges", "stranding", "wet_time"),
            widest.means(np.vstack([shares, wet_time])),
            strict=True,
        )
    )
    corrections = [each.domain.discharge_correction for each in first.river.flows]
    maps |= {f"r_delta_{k}": values for k, (_, values) in enumerate(dates, start=1)}
    return RegimeMetrics(
        r0=r0,
        r0_error=error,
        errors=errors,
        mesh_change=np.nan if first.only_drifts else found.mesh_change,
        growth_rate=in_place,
        growth_rate_error=error / r0 * found.found.slope * max(1, 1 / r0) + growth.step_error,
        r0_river=r0_river,
        growth_rate_river=in_river if settings.repeat else None,
        outcome=outcome_of(verdict_of(r0, error), r0_river, period.steepness < 0),
        years=years(river.regime, befallen, in_river),
        losses=befallen.losses,
        elasticities={name: float(each.sum()) for name, each in known.elasticities.items()},
        monthly_elasticities=_by_month(period, known),
        r_delta=tuple(date for date, _ in dates),
        maps=maps,
        refuge_area=half_area(known.importance, river.quadrats.areas),
        drying_area=river.drying_area,
        share_beyond=float(
            river.regime.durations @ np.any(beyond(river), axis=0) / river.regime.period
        ),
        discharge_correction=float(river.time_shares @ corrections),
        discharges=tuple(river.library.discharges.tolist()),
        warnings=(
            *doubts,
            *result_cautions(found, r0, errors),
        ),
        areas=areas,
        mesh=widest.reach.mesh(widest.domain),
        flow=widest.reach.flow,
        regime=regime,
        species=species,
        settings=settings,
    )


def periodic_operators(
    flows: Flows, species: Model, regime: Regime, settings: Settings, progress: Progress = silent
) -> PeriodicOperators:
    """V and F in each of the regime's flows, on the unrefined mesh."""
    if not isinstance(species, Model):
        raise InputError(f"The species is a {type(species).__name__}: use `read_species`.")
    if not isinstance(regime, Regime):
        raise InputError(f"The regime is a {type(regime).__name__}: use `read_regime`.")
    progress("Laying the flows over the bed")
    river = changing_river(by_discharge(flows), through_the_seasons(regime, species), settings)
    operators = PeriodicOperators(river, species)
    operators.check_drying()
    if not operators.birth_rate > 0:
        raise InputError(f"{species.name} has no births in any of these flows. Check its curves.")
    return operators


def rough_r0(first: PeriodicOperators) -> float:
    """On the unrefined mesh, with no error; in a reach that repeats, that of the whole river."""
    if first.only_drifts:
        return trusted_threshold(trusted_mode(first_period(first))).r0
    return threshold(mode_of(first_period(first))).r0


def r0_with_error(first: PeriodicOperators) -> tuple[float, float]:
    """As `compute_regime` gives them, without the work of explaining them."""
    if is_steady(first):
        steady = steady_result(first)
        return steady.r0, steady.r0_error
    found, errors = assessed(first, silent)
    return found.r0, sum(errors.values())


def solved_library(
    reach: Flow, species: Sequence[Model], regime: Regime, settings: Settings, progress: Progress
) -> dict[float, Flow]:
    """A reach's flows, at discharges that are added until no species' R0 changes."""

    def solve(discharges: list[float]) -> dict[float, Flow]:
        found = {}
        for each in discharges:
            progress(f"Solving the flow at {number(each, 4)} m3/s")
            found[each] = solve_flow(reach, discharge=each)
        return found

    def r0(flows: dict[float, Flow]) -> list[float]:
        progress(f"Trying {len(flows)} flows")
        return [rough_r0(periodic_operators(flows, each, regime, settings)) for each in species]

    return grown_library([regime], solve, r0, allowed_error(settings))


def assessed(first: PeriodicOperators, progress: Progress) -> tuple[Accuracy, dict[str, float]]:
    """R0 with the work behind it, and its absolute errors by cause."""
    progress(f"Solving for R0 on {first.river.widest.size:,} nodes")
    start, known = _first_threshold(first)
    if is_steady(first):
        return Accuracy(start, known, first.river), {}
    if start.r0 <= LEAST_R0:
        return Accuracy(start, known, first.river), {"solver": start.r0}
    found = assess(start, known, progress)
    if first.only_drifts:
        progress("Checking against the steady solver")
        own = start.mode.period.operators
        found.errors["mesh"] = max(found.errors["mesh"], refuge_error(own, found))
    found.errors["solver"] = _SOLVER * first.river.settings.tolerance
    return found, {cause: float(share * found.r0) for cause, share in found.errors.items()}


def _first_threshold(first: PeriodicOperators) -> tuple[Threshold, Sensitivity]:
    """In a reach that repeats, it is that of a closed one where one refuge gives R0 by itself."""
    repeat = first.river.settings.repeat
    if first.only_drifts or not repeat:
        closed = first.with_ends(repeat=False)
        found = trusted_threshold(trusted_mode(first_period(closed)))
        known = sensitivity(found.mode, with_rates=False)
        distance = closed.river.quadrats.distance
        core = distance[dorfler(known.importance, 0.999)] / distance.max()
        if not repeat or (np.ptp(core) < _LOCAL and core.min() > 0.01 and core.max() < 0.99):
            return found, known
    found = least_threshold(threshold(mode_of(first_period(first))))
    return found, sensitivity(found.mode, with_rates=False)


def _by_month(period: Period, known: Sensitivity) -> dict[str, tuple[float, ...]]:
    regime = period.operators.river.regime
    if regime.start is None and regime.period < 360 * DAY:
        return {}
    months, edges = month_starts(regime), np.append(period.starts, period.duration)

    def summed(by_spell: FloatArray) -> tuple[float, ...]:
        so_far = np.interp(times_of(regime, months), edges, np.append(0.0, np.cumsum(by_spell)))
        return tuple(np.bincount(months[:-1].astype(int) % 12, np.diff(so_far), 12).tolist())

    return {name: summed(each) for name, each in known.elasticities.items()}
