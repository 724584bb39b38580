"""A count of the work that the linear algebra does, so that a long search can be cut short.

Unlike a clock, the count is the same on every machine, and so are the results that it limits.
Its unit is the work of factorising one node of a mesh.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

#: What each step costs for each node, from profiles on meshes of about 10,000 nodes.
FACTORISATION, ASSEMBLY, SOLVE = 1.0, 0.4, 0.12
#: Factors hold about so many entries for each node, and cost in proportion to their entries.
ENTRIES_FOR_A_NODE = 40
#: Python's own overhead makes a step on a tiny mesh cost as if it had this many nodes more.
_OVERHEAD = 400


@dataclass
class Budget:
    """The work that is allowed, and the work done so far."""

    allowed: float
    spent: float = 0.0

    @property
    def share_spent(self) -> float:
        return self.spent / self.allowed


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def budget(allowed: float) -> Iterator[None]:
    """Count the work done in this block against an allowance."""
    token = _budget.set(Budget(allowed))
    try:
        yield
    finally:
        _budget.reset(token)


def spend(cost: float, nodes: int) -> None:
    """Record one step on a mesh of so many nodes."""
    if current := _budget.get():
        current.spent += cost * (nodes + _OVERHEAD)


def share_spent() -> float:
    """The share of the allowance that is used up; 0 where there is no budget."""
    current = _budget.get()
    return current.share_spent if current else 0.0


def left() -> float:
    """The work that is still allowed; infinite where there is no budget."""
    current = _budget.get()
    return current.allowed - current.spent if current else float("inf")
