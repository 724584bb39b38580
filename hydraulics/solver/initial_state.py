"""A first state, from the bed and the boundary conditions alone.

A potential flow through the reach gives it cross-sections, its level sets, and a backwater
calculation from section to section gives them a water level. The depths that follow weight the
next potential flow, so that a few rounds find the river within its banks.
"""

import numpy as np
from scipy.optimize import brentq
from skfem import condense, solve

from hydraulics.errors import InputError
from hydraulics.fem.elements import diffusion
from hydraulics.friction import GRAVITY
from hydraulics.solver.boundary_fluxes import Side, total_discharge
from hydraulics.solver.river import DiscreteReach
from hydraulics.types import FloatArray, IntArray

_ROUNDS = 4
_MOST_SECTIONS = 150
#: The guess errs on the deep and slow side: draining is easier to follow than flooding.
_HIGHEST_FROUDE = 0.6


def cold_start(river: DiscreteReach, sides: list[Side]) -> FloatArray:
    """(3, nodes): level and velocity."""
    outlet = np.unique(np.concatenate([side.nodes for side in sides if side.kind == "outflow"]))
    discharge, tail = _discharge_and_tail(river, sides)
    state = np.zeros((3, len(river.bed)))
    state[0] = tail
    if discharge == 0:
        return state

    level = np.full(len(river.bed), max(river.bed.max(), tail) + 0.1 * np.ptp(river.bed) + 0.1)
    conductance = np.ones(len(river.cell_area))
    for done in range(_ROUNDS):
        supply = np.zeros(len(level))
        for side in sides:
            supply[side.nodes] += side.inflow(river, level) * side.width
        matrix = diffusion.assemble(river.elements.basis, conductance=conductance[:, None])
        potential = solve(*condense(matrix, supply, D=outlet))
        fall = river.gradient(potential[river.corners])
        flux = -conductance * fall
        steepness = np.hypot(*fall)
        level = _backwater(river, potential, steepness, conductance, tail)
        film = river.film(level - river.bed)
        carried = river.conveyance(film)[river.corners].mean(axis=0)
        # Friction is quadratic: discharge per unit of slope is conveyance over the slope's root.
        slope = np.hypot(*river.gradient(level[river.corners]))
        slope += 0.1 * np.average(slope, weights=carried * river.cell_area) + 1e-12
        wanted = (carried + 1e-4 * carried.mean()) / np.sqrt(slope)
        conductance = wanted if done == 0 else wanted**0.7 * conductance**0.3

    recover = river.elements.recover
    velocity = recover(flux) / recover(river.elements.mean(film)[None])
    return _slowed(river, np.vstack([level, velocity]), _HIGHEST_FROUDE)


def warm_start(
    river: DiscreteReach, sides: list[Side], old_sides: list[Side], old_state: FloatArray
) -> FloatArray:
    """A state that held under `old_sides`, moved by as much as the first guess would move."""
    discharge, tail = _discharge_and_tail(river, sides)
    old_discharge, old_tail = _discharge_and_tail(river, old_sides)
    old_film = river.film(old_state[0] - river.bed)
    depth = np.average(old_film, weights=old_film)
    if abs(discharge / old_discharge - 1) < 0.05 and abs(tail - old_tail) < 0.05 * depth:
        return old_state
    state = old_state + cold_start(river, sides) - cold_start(river, old_sides)
    return _slowed(river, state, 1.0)


def _discharge_and_tail(river: DiscreteReach, sides: list[Side]) -> tuple[float, float]:
    outflows = [side for side in sides if side.kind == "outflow"]
    discharge = total_discharge(sides)
    return discharge, min(side.level_for(river, discharge / len(outflows)) for side in outflows)


def _slowed(river: DiscreteReach, state: FloatArray, froude: float) -> FloatArray:
    limit = froude * np.sqrt(GRAVITY * np.maximum(state[0] - river.bed, 0.0))
    factor = np.minimum(1.0, limit / np.maximum(np.hypot(*state[1:]), 1e-12))
    return np.vstack([state[0], factor * state[1:]])


def _backwater(
    river: DiscreteReach,
    potential: FloatArray,
    steepness: FloatArray,
    conductance: FloatArray,
    tail: float,
) -> FloatArray:
    """The water level at each node, marching up the potential's level sets from `tail`."""
    corners = potential[river.corners]
    low, high = corners.min(axis=0), corners.max(axis=0)
    count = int(np.clip(np.sqrt(len(potential)), 10, _MOST_SECTIONS / 2))
    # Sections follow both the fall and the mesh, so that neither a riffle nor a pool is missed.
    shares = (np.arange(count) + 0.5) / count
    stations = np.unique([np.quantile(potential, shares), shares * potential.max()])
    levels, kept = [tail], [0.0]
    for station in stations[stations > 0]:
        cut = np.flatnonzero((low < station) & (high >= station))
        if not len(cut) or station - kept[-1] < 1e-9 * stations[-1]:
            continue
        # The length of the level set in each cell, on average over the cell's range.
        width = river.cell_area[cut] * steepness[cut] / (high - low)[cut]
        discharge = float(width @ (conductance * steepness)[cut])
        levels.append(
            _section_level(
                river,
                river.corners[:, cut].ravel(),
                np.tile(width / 3, 3),
                np.tile(steepness[cut] / (station - kept[-1]), 3),
                discharge,
                levels[-1],
            )
        )
        kept.append(station)
    return np.asarray(np.interp(potential, kept, levels))


def _section_level(
    river: DiscreteReach,
    nodes: IntArray,
    width: FloatArray,
    slope_per_rise: FloatArray,
    discharge: float,
    below: float,
) -> float:
    """The level at which a section passes `discharge` down to the level `below`."""
    bed = river.bed[nodes]

    def excess(level: float) -> float:
        depth = np.maximum(level - bed, 0.0)
        by_friction = river.conveyance(depth, nodes) * np.sqrt((level - below) * slope_per_rise)
        at_most = _HIGHEST_FROUDE * depth * np.sqrt(GRAVITY * depth)
        return float(min(by_friction @ width, at_most @ width)) - discharge

    rise = 0.1
    while excess(below + rise) < 0:
        rise *= 4
        if rise > 1e4:
            raise InputError("No depth on Earth would carry this discharge here. Check its unit.")
    return float(brentq(excess, below, below + rise, xtol=1e-6))
