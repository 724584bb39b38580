"""How exact a result must be, and how much work may go into it."""

from collections.abc import Callable

from fem2d.operators.settings import Settings

#: Below this, R0 or R_delta is so far from 1 that the tolerance is taken as a share of this.
_FAR_FROM_ONE = 0.5
#: The work for one refinement, in factorisations of `max_nodes` nodes and of the input's own.
_OF_MAX_NODES, _OF_INPUT = 11.0, 30.0
_DEFAULTS = Settings()


def allowed_error(settings: Settings) -> Callable[[float], float]:
    """For a value of R0 or R_delta, the absolute error that meets the tolerance."""
    tolerance = settings.tolerance
    return lambda value: tolerance * max(value, _FAR_FROM_ONE)


def allowance(settings: Settings, nodes: int) -> float:
    """The work for one refinement. A user who asks for more digits or nodes gets more."""
    digits: float = min(max(_DEFAULTS.tolerance / settings.tolerance, 1.0), 100.0) ** 0.5
    return digits * (
        _OF_MAX_NODES * max(settings.max_nodes, _DEFAULTS.max_nodes) + _OF_INPUT * nodes
    )
