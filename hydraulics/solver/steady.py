"""`solve_flow`: from a reach and its conditions to a steady flow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hydraulics.amounts import with_units
from hydraulics.errors import InputError
from hydraulics.flow import Boundary, Flow
from hydraulics.friction import chezy, manning_chezy, roughness_height
from hydraulics.solver import conditions
from hydraulics.solver.boundary_fluxes import Side, sides
from hydraulics.solver.conditions import MANNING
from hydraulics.solver.continuation import steady_state
from hydraulics.solver.initial_state import warm_start
from hydraulics.solver.projection import conservative_discharge
from hydraulics.solver.refining import refined
from hydraulics.solver.review import hidden_share, review
from hydraulics.solver.river import DiscreteReach, FrictionLaw
from hydraulics.solver.system import System
from hydraulics.types import FloatArray, IntArray, Progress, silent

MAX_NODES = 1_000_000
_MOST_REFINEMENTS = 2


@with_units(discharge="m^3/s", stage="m", outflow_slope="", roughness="m", manning="")
def solve_flow(
    flow: Flow,
    *,
    discharge: float | None = None,
    stage: float | None = None,
    rating: tuple[float, float] | None = None,
    outflow_slope: float | None = None,
    roughness: ArrayLike | None = None,
    manning: ArrayLike | None = None,
    parameters: Mapping[str, float] | None = None,
    cold: bool = False,
    refine: bool = False,
    progress: Progress = silent,
) -> Flow:
    """The steady flow on a reach's mesh and bed. What is not given here is the reach's own.

    It solves the Saint-Venant equations with River2D's laws of friction and mixing. With surface
    level s, depth h, velocity u, q = h u, Chezy coefficient C and eddy viscosity nu:

        div(q - T grad s) = 0, where the transmissivity T acts on dry ground only
        div(q u) + g h grad s + |u| u / C^2 - div(h nu (grad u + grad u')) = 0

    Args:
        flow: a reach, solved or not, with at least one inflow and one outflow.
        discharge: the total inflow in m3/s. Several inflows keep their proportions.
        stage: the water level at every outflow, in m.
        rating: (K, m), for q = K h^m at every outflow.
        outflow_slope: the slope for which every outflow is at normal depth.
        roughness: the roughness height in m: one number, or one for each node.
        manning: Manning's n, in place of a roughness height. The result keeps it as the field
            "manning", and later solves use that unless they are given a `roughness`.
        parameters: constants of the model by name, such as {"transmissivity": 0.01}.
        cold: ignore the depths and velocities that `flow` holds, instead of starting from them.
        refine: halve the cells, up to twice, where the stream is too narrow for them. The
            result then has more nodes. By default the mesh stays as it is.
        progress: called with a line of text at each step. By default nothing is said.

    Returns:
        The reach with its depth (m), unit discharge (m2/s) and any `warnings`.

    Raises:
        InputError: the problem has no answer as it stands.
        SolveError: no steady state was found.

    Example:
        >>> flow = hydraulics.solve_flow(hydraulics.straight_reach(spacing=5), discharge=5)
        >>> print(f"{flow.depth.max():.2f} m")
        0.41 m
    """
    _check(flow)
    flow = conditions.with_parameters(flow, parameters or {})
    boundaries = conditions.with_conditions(flow, discharge, stage, rating, outflow_slope)
    solved = _solve(flow, boundaries, _friction(flow, roughness, manning), cold, progress)
    if conditions.total_inflow(boundaries) == 0:
        return replace(solved, warnings=())
    for _ in range(_MOST_REFINEMENTS if refine else 0):
        finer = refined(solved)
        if finer is None or len(finer.points) > MAX_NODES:
            break
        progress(f"Refining to {len(finer.points):,} nodes")
        solved = _solve(finer, finer.boundaries, _friction(finer, None, None), False, progress)
    return finished(solved, flow, stage_given=stage is not None)


def resettled(flow: Flow) -> Flow:
    """The steady flow after a local change to a solved one's mesh or bed, before it is `finished`.

    That projection goes by thresholds, so that two like flows are best compared without it.
    """
    _check(flow)
    boundaries = conditions.with_conditions(flow, None, None, None, None)
    return _solve(flow, boundaries, _friction(flow, None, None), False, silent, near=True)


def finished(solved: Flow, given: Flow, *, stage_given: bool = False) -> Flow:
    """With all of its water in its nodal discharges, and its warnings. `given` is the reach."""
    hidden = hidden_share(solved)
    solved = replace(solved, unit_discharge=conservative_discharge(solved))
    return replace(solved, warnings=review(given, solved, hidden, stage_given))


def _check(flow: Flow) -> None:
    if len(flow.points) > MAX_NODES:
        raise InputError(f"The solver takes up to {MAX_NODES:,} nodes. Use a coarser mesh.")
    if conditions.is_solved(flow) and not (flow.bed + flow.depth).any():
        raise InputError("The flow has no bed levels. Export it again with its bed.")


def _solve(
    flow: Flow,
    boundaries: tuple[Boundary, ...],
    friction: tuple[FrictionLaw, FloatArray],
    cold: bool,
    progress: Progress,
    *,
    near: bool = False,
) -> Flow:
    law, resistance = friction
    drained = conditions.drained_nodes(flow, boundaries)
    nodes, number = np.flatnonzero(drained), np.cumsum(drained) - 1
    river = DiscreteReach(
        flow.points[nodes],
        number[flow.triangles[drained[flow.triangles[:, 0]]]],
        flow.bed[nodes],
        resistance[nodes],
        law,
        conditions.physics_of(flow, boundaries),
    )
    rim = sides(river, tuple(replace(each, edges=number[each.edges]) for each in boundaries))
    progress("Estimating the water level")
    # A wild step may overflow. It is then found out, and that attempt is given up.
    with np.errstate(all="ignore"):
        warm = None if cold else _warm_state(river, rim, flow, nodes, boundaries)
        state = steady_state(System(river, rim), warm, progress, near=near)

    depth, unit_discharge = np.zeros(len(drained)), np.zeros((len(drained), 2))
    depth[nodes] = state[0] - river.bed
    unit_discharge[nodes] = _unit_discharge(river, rim, state).T
    fields = {name: values for name, values in flow.fields.items() if name != MANNING}
    if law is manning_chezy:
        fields[MANNING] = resistance
        wetted = np.maximum(depth, river.physics.groundwater_depth)
        resistance = roughness_height(wetted, manning_chezy(wetted, resistance))
    return replace(
        flow,
        depth=depth,
        unit_discharge=unit_discharge,
        roughness=resistance,
        boundaries=boundaries,
        fields=fields,
        file_counts=None,
    )


def _friction(
    flow: Flow, roughness: ArrayLike | None, manning: ArrayLike | None
) -> tuple[FrictionLaw, FloatArray]:
    count = len(flow.points)
    if roughness is not None and manning is not None:
        raise InputError("Give either roughness or manning, not both.")
    if roughness is not None:
        return chezy, conditions.nodal("roughness", roughness, count)
    manning = flow.fields.get(MANNING) if manning is None else manning
    if manning is not None:
        return manning_chezy, conditions.nodal(MANNING, manning, count)
    if flow.roughness is None:
        raise InputError("The bed has no roughness. Give roughness (a height in m) or manning.")
    if flow.roughness.min() < 0:
        raise InputError(
            f"The roughness is {flow.roughness.min():g} at node {flow.roughness.argmin()} "
            "(counted from 0). Mend it, or give one roughness for the whole bed."
        )
    return chezy, flow.roughness


def _warm_state(
    river: DiscreteReach,
    rim: list[Side],
    stored: Flow,
    nodes: IntArray,
    boundaries: tuple[Boundary, ...],
) -> FloatArray | None:
    """A first state from the stored flow, if that is of any use."""
    before = tuple(
        replace(each, discharge=conditions.carried(stored, each))
        if each.kind == "inflow"
        else replace(each, stage=conditions.water_level(stored, each))
        for each in boundaries
    )
    if min(conditions.total_inflow(before), conditions.total_inflow(boundaries)) == 0:
        return None
    old_rim = [replace(side, boundary=each) for side, each in zip(rim, before, strict=False)]
    state = np.vstack([stored.bed + stored.depth, stored.velocity.T])[:, nodes]
    return warm_start(river, rim, old_rim, state)


def _unit_discharge(river: DiscreteReach, rim: list[Side], state: FloatArray) -> FloatArray:
    """(2, nodes). Across an open boundary it is the flux that the equations themselves used."""
    depth = state[0] - river.bed
    discharge = np.maximum(depth, 0.0) * state[1:]
    # Summed over the boundaries, since two of them may share a node.
    flux, normal = np.zeros_like(depth), np.zeros_like(discharge)
    for side in rim:
        if side.boundary is not None:
            flux[side.nodes] += side.width * side.flux(river, state)
            normal[:, side.nodes] += side.width * side.normal
    missing = flux - (discharge * normal).sum(axis=0)
    change = missing * normal / np.maximum((normal**2).sum(axis=0), 1e-30)
    return np.asarray(discharge + (depth > 0) * change)
