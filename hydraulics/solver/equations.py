"""The steady Saint-Venant equations in conservative form, cell by cell.

With surface level s, depth h, velocity u and q = h u:

    div(q - T grad s) = 0
    div(q u) + g h grad s + |u| u / C^2 - div(h nu (grad u + grad u')) = 0

The transmissivity T acts on dry ground only. A state is (3, nodes): s and the two parts of u.
Fluxes are interpolated from the nodes, and a cell's momentum goes to its corners in proportion
to their depth. That conserves it, and does not drive a thin film with a deep neighbour's force.
"""

import numpy as np

from hydraulics.friction import GRAVITY
from hydraulics.solver.river import DiscreteReach
from hydraulics.types import FloatArray

_EARTH_ROTATION = 7.2921e-5
#: Drag in 1/s on the film at the water's edge. It grows underground, and stills dry nodes.
_DRY_DRAG = 1.0
#: Drag on the dry part of a cell, per time that a wave takes to cross it. Any large value will do.
_BANK_DRAG = 300.0
#: Upwinding fades at corners that have less than this share of their cell's depth.
_SHALLOW_CORNER = 0.2
#: A speed in m/s that rounds off |u|, so that still water has a derivative.
_CREEP = 1e-4


def node_values(river: DiscreteReach, state: FloatArray) -> FloatArray:
    """(values, nodes): all that `cell_residuals` needs to know of each node."""
    physics = river.physics
    level, u, v = state
    depth = level - river.bed
    film = river.film(depth)
    chezy = river.friction_law(film, river.roughness)
    speed = np.sqrt(u * u + v * v + _CREEP**2)
    dryness = np.maximum(1 - depth / physics.groundwater_depth, 0.0) ** 2
    friction = speed / chezy**2
    drag = friction + _DRY_DRAG * film * dryness
    spin = 2 * _EARTH_ROTATION * np.sin(np.radians(physics.latitude)) * film
    mixing = physics.eddy_viscosity_bed_shear * film * speed / np.maximum(chezy, 1.0)
    seepage = physics.transmissivity * dryness / (1 + dryness)
    force = [drag * u - spin * v, drag * v + spin * u]
    return np.stack([level, depth, film, friction, mixing, seepage, u, v, *force])


def cell_residuals(
    river: DiscreteReach, values: FloatArray, added_viscosity: float = 0.0
) -> FloatArray:
    """(equations, corners, cells), from `node_values` at the corners."""
    level, signed_depth, film, friction, mixing, seepage = values[:6]
    velocity, force = values[6:8], values[8:]
    shapes = river.gradients
    discharge = film * velocity
    depth, mean_discharge = _mean(film), _mean(discharge)
    weight, mean_velocity = film / depth, mean_discharge / depth
    wave2, speed2 = GRAVITY * depth, _dot(mean_velocity, mean_velocity)
    slope = river.gradient(level)

    outflow = _dot(shapes, discharge)
    divergence = 3 * _mean(outflow)
    inertia = _weighted(outflow, velocity) + wave2 * slope

    # Petrov-Galerkin upwinding: the cell's residuals act for part of the time that a wave takes
    # to cross it, and the linearised fluxes carry the change that they make.
    pace, reach = np.sqrt(wave2 + speed2), river.physics.upwinding * river.cell_size / 2
    rise = reach / pace * divergence
    push = inertia + _mean(force) - mean_velocity * divergence
    push *= reach / (pace + reach * _mean(friction) / depth)
    shifted = _dot(shapes, push + mean_velocity * rise)
    upwind = _dot(shapes, mean_velocity) * push[:, None] + shapes * (wave2 * rise)
    upwind *= (1 + _SHALLOW_CORNER) * weight / (weight + _SHALLOW_CORNER)

    # Each node's velocity times its mass balance is taken off its momentum balance. That sums
    # to nothing in a steady state, and spares Newton's method a false source before then.
    inertia -= _weighted(shifted + divergence / 3, velocity)
    residuals = np.empty((3, *film.shape))
    residuals[0] = shifted + _dot(shapes, _mean(seepage) * slope - mean_discharge)
    residuals[1:] = weight * (inertia / 3 - _mean(upwind))[:, None] + upwind
    bank = _dry_share(signed_depth, depth) * (_BANK_DRAG * np.sqrt(wave2) / river.cell_size)
    residuals[1:] += (force + bank * discharge) / 3
    viscosity = _mean(mixing) + added_viscosity
    residuals[1:] += _stresses(river, velocity, film, viscosity, speed2 / wave2)
    residuals *= river.cell_area
    return residuals


def _dry_share(signed_depth: FloatArray, depth: FloatArray) -> FloatArray:
    """How much of the ground round each corner is dry, by a three-point rule: 0 in a wet cell.

    As in River2D, dry ground brings the water beside it to rest.
    """
    sunk = np.maximum(1 - (signed_depth + _mean(signed_depth)) / depth, 0.0) / 1.5
    step = (sunk * sunk * sunk) ** 2
    step /= 1 + step
    return np.asarray((5 * step + _mean(step)) / 12)


def _stresses(
    river: DiscreteReach,
    velocity: FloatArray,
    film: FloatArray,
    viscosity: FloatArray,
    froude2: FloatArray,
) -> FloatArray:
    """(2, corners, cells): turbulent stress, with `viscosity` and the parts that need strain."""
    physics = river.physics
    (ux, uy), (vx, vy) = river.gradient(velocity[0]), river.gradient(velocity[1])
    shear = uy + vx
    strain = np.sqrt(2 * ux**2 + shear**2 + 2 * vy**2 + 1e-12)
    horizontal = (physics.eddy_viscosity_horizontal_shear * _mean(film)) ** 2 * strain
    # A hydraulic jump, where fast water is squeezed, is spread over a few cells. The same term
    # forbids its reverse, a sudden drop, which would balance momentum but create energy.
    jump = river.cell_area * (ux + vy) ** 2 / strain * froude2**2 / (1 + froude2**2)
    # The harmonic mean of depth lets no stress reach a dry corner.
    mixing = (physics.eddy_viscosity_constant + viscosity + horizontal + jump) / _mean(1 / film)
    stress = mixing * np.array([[2 * ux, shear], [shear, 2 * vy]])
    return np.asarray(np.einsum("jkc,kic->jic", stress, river.gradients))


def _mean(at_corners: FloatArray) -> FloatArray:
    return (at_corners[..., 0, :] + at_corners[..., 1, :] + at_corners[..., 2, :]) / 3


def _dot(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(first[0] * second[0] + first[1] * second[1])


def _weighted(weights: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ic,kic->kc", weights, vectors))
