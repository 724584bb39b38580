"""Where and when R0 is made: the mode and its adjoint, multiplied through the period.

The adjoint runs backwards, so the states are made again from checkpoints (Griewank 1992). Memory
then stays the same however long the record is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem2d.metrics.elasticities import STEP
from fem2d.models.model import DRYING, MOVEMENT
from fem2d.operators.nodewise import times
from fem2d.regimes.floquet import Mode, normalised, sweep
from fem2d.regimes.operators import drying_rate
from fem2d.regimes.period import Period
from fem2d.transport.imex import Step
from hydraulics.types import FloatArray

_CHECKPOINTS = 128


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each array over the quadrats is a mean over the period.

    Attributes:
        importance: each quadrat's share of the population's reproductive value.
        occupancy: its share of the individuals.
        worth: the reproductive value of a newborn there, over the population's mean.
        elasticities: by rate, each spell's part in the elasticity of R0 to it.
    """

    importance: FloatArray
    occupancy: FloatArray
    worth: FloatArray
    elasticities: dict[str, FloatArray]


def sensitivity(mode: Mode, *, with_rates: bool) -> Sensitivity:
    """For the mode that neither grows nor declines. Only `with_rates` has it any elasticities."""
    period, values = mode.period, mode.values
    with_rates &= not period.operators.species.yearly
    importance, occupancy, worth = np.zeros((3, values.shape[1]))
    effects: dict[str, FloatArray] = {}
    lengths = np.diff(period.starts, append=period.starts[0] + period.duration)
    for number, state in _backwards(period, mode.state, range(len(period))):
        forward: list[Step] = []
        backward: list[Step] = []
        end = period.forward(number, state, forward)
        begun = period.backward(number, values, backward)
        start, total = period.before_escape(number, begun), float(np.vdot(values, end))
        importance += lengths[number] * (values * end + start * state).sum(axis=0) / total
        occupancy += lengths[number] * np.abs(end).sum(axis=0) / np.abs(end).sum()
        worth += lengths[number] * values[period.operators.newborn] * np.abs(end).sum() / total
        if with_rates:
            steps = list(zip(forward, backward, strict=True))
            for name, effect in _effects(period, number, steps, state, begun, values).items():
                effects.setdefault(name, np.zeros(len(period)))[number] = effect / total
        values = normalised(start)[0]
    births = effects.pop("", np.ones(1)).sum()
    importance = importance.clip(0)
    return Sensitivity(
        importance / importance.sum(),
        occupancy / occupancy.sum(),
        worth / period.duration,
        {name: each / births for name, each in effects.items()},
    )


def _backwards(
    period: Period, state: FloatArray, spells: range
) -> Iterator[tuple[int, FloatArray]]:
    """Each spell with the state at its start, the last first."""
    stride = -(-len(spells) // _CHECKPOINTS)
    parts, saved = [spells[k : k + stride] for k in range(0, len(spells), stride)], [state]
    for part in parts[:-1]:
        saved.append(sweep(period, saved[-1], part)[0])
    for part in parts[::-1]:
        if len(part) == 1:
            yield part[0], saved.pop()
        else:
            yield from _backwards(period, saved.pop(), part)


def _effects(
    period: Period,
    number: int,
    steps: list[tuple[Step, Step]],
    state: FloatArray,
    begun: FloatArray,
    values: FloatArray,
) -> dict[str, float]:
    """By rate, what a relative change in it during one spell adds to the future; by "", births.

    `state` is that before the spell, and `begun` and `values` are its first and last values.
    """
    spell, operators = period.spell(number), period.operators
    flow, escaped, newborn = spell.flow, period.escaped(spell, state), operators.newborn
    placement = period.placement(spell.flow_class)
    # Entry [i, j] is the value of stage i times the numbers of stage j, summed over the time.
    pairs, breeding = (
        np.zeros((len(state), len(state), flow.size)),
        np.zeros((len(state), flow.size)),
    )
    for forward, backward in steps:
        numbers, worth = forward.length * forward.mean, backward.mean
        pairs += worth[:, None] * numbers
        breeding += placement.worth(worth[newborn]) * numbers
    # Within a node, individuals and their values both vary from one quadrat to the next.
    staying, means, totals = period.staying(spell), flow.means(values), flow.totals(escaped)
    stayed = times(staying.take(flow.nodes, axis=2), escaped[1:])
    for stage in range(1, len(state)):
        within = flow.totals(values[stage] * stayed) - means[stage] * times(
            staying[..., :-1], totals[1:]
        )
        pairs[stage, 1:] += spell.length * within
        if stage == newborn:
            breeding[1:] += spell.length * placement.staying * within

    found = {"": float((spell.fertility * breeding).sum())}
    for name in spell.rates:
        if name not in ("diffusion", *MOVEMENT, *DRYING):
            losses, fertility = operators.matrices(
                {**spell.rates, name: (1 + STEP) * spell.rates[name]}
            )
            gained = ((period.births * fertility - spell.fertility) * breeding).sum()
            found[name] = float(gained - ((losses - spell.losses) * pairs).sum()) / STEP
    if "dry_mortality" in spell.rates:
        stranded = (values[1:] * stayed).sum(axis=0) @ ~flow.wet
        found["dry_mortality"] = (
            -drying_rate(spell.rates, "dry_mortality") * spell.length * stranded
        )
    if "escape" in spell.rates:
        found["escape"] = float(np.vdot(begun, escaped - state))
    return found
