"""Flows along a flume whose depth is known without the solver."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_simpson, solve_ivp
from scipy.optimize import brentq

from hydraulics import solve_flow, straight_reach

G = 9.806
INVISCID = {"eddy_viscosity_bed_shear": 0.0}


def flume(length, cells, unit_discharge, bed):
    """A strip two cells wide, whose bed is a function of x."""
    spacing = length / cells
    reach = straight_reach(
        length=length, width=2 * spacing, spacing=spacing, discharge=2 * spacing * unit_discharge
    )
    return replace(reach, bed=bed(reach.points[:, 0]))


def friction_slope(depth, unit_discharge, roughness):
    return unit_discharge**2 / (G * depth**3 * (2.5 * np.log(12 * depth / roughness)) ** 2)


def normal_depth(unit_discharge, slope, roughness):
    return brentq(lambda h: friction_slope(h, unit_discharge, roughness) - slope, roughness / 2, 50)


def backwater(cells):
    """The solved flow behind a weir, and the depth from the gradually varied flow equation."""
    flow = solve_flow(flume(2000, cells, 1.0, lambda x: 0.001 * (2000 - x)), stage=2.0)
    profile = solve_ivp(
        lambda _, h: (0.001 - friction_slope(h, 1.0, 0.1)) / (1 - 1 / (G * h**3)),
        (2000, 0),
        [2.0],
        rtol=1e-11,
        atol=1e-12,
        dense_output=True,
    )
    return flow, profile.sol(flow.points[:, 0])[0]


def bump_bed(x):
    return np.maximum(0.2 - 0.05 * (x - 10) ** 2, 0.0)


def over_bump(cells, unit_discharge, stage):
    reach = flume(25, cells, unit_discharge, bump_bed)
    return solve_flow(reach, stage=stage, manning=1e-6, parameters=INVISCID)


def bump(cells):
    """Subcritical flow without friction, and the depth from Bernoulli's equation."""
    flow, head = over_bump(cells, 4.42, 2.0), 4.42**2 / (2 * G)
    depth = [brentq(lambda h, z=z: z + h + head / h**2 - 2 - head / 4, 1.3, 3) for z in flow.bed]
    return flow, np.array(depth)


def macdonald(cells):
    """MacDonald's long subcritical channel: the bed is made to fit a chosen depth."""
    x = np.linspace(0, 1000, 8001)
    hump = 0.5 * np.exp(-16 * (x / 1000 - 0.5) ** 2)
    depth = (4 / G) ** (1 / 3) * (1 + hump)
    loss = cumulative_simpson(0.033**2 * 4 / depth ** (10 / 3), x=x, initial=0)
    bed = -loss - depth - 4 / (2 * G * depth**2)
    reach = flume(1000, cells, 2.0, lambda at: np.interp(at, x, bed))
    flow = solve_flow(reach, stage=bed[-1] + depth[-1], manning=0.033, parameters=INVISCID)
    return flow, np.interp(flow.points[:, 0], x, depth)


def errors(flow, depth):
    """The largest and the root-mean-square relative error."""
    relative = flow.depth / depth - 1
    return np.abs(relative).max(), np.sqrt(np.mean(relative**2))


def differences(ours, theirs):
    """RMS differences over mean depth and mean speed, where `theirs` is deeper than 5 cm."""
    deep = theirs.depth > 0.05
    depth = np.sqrt(np.mean((ours.depth - theirs.depth)[deep] ** 2)) / theirs.depth[deep].mean()
    velocity = np.sqrt(np.mean(np.sum((ours.velocity - theirs.velocity)[deep] ** 2, axis=1)))
    return depth, velocity / np.hypot(*theirs.velocity[deep].T).mean()


def imbalance(flow):
    """Net discharge across the open boundaries, over the declared inflow."""
    net = sum(flow.edge_discharge(each.edges).sum() for each in flow.boundaries)
    return abs(net) / sum(each.discharge or 0 for each in flow.boundaries)
