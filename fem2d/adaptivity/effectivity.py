"""Scale an error estimate by what refinement has shown of it.

The effectivity is the true error over the estimate. The dual-weighted estimate adds up sizes, so
it can be many times too high where errors cancel along a current.
"""

from dataclasses import dataclass

#: Until a second mesh has checked an estimate, it is multiplied by this.
UNCHECKED = 3.0
#: A change can be small by chance, so after one and after two refinements it is no less than this.
_LEAST = (0.25, 0.06)


@dataclass(frozen=True)
class History:
    """For each refinement so far, its change in the answer over its change in the estimate."""

    ratios: tuple[float, ...] = ()
    change: float = 0.0

    def after(self, change: float, before: float, now: float) -> "History":
        """With one more refinement, which took the estimate from `before` to `now`."""
        # The estimate hardly falls if the mode has moved to cells that were not refined.
        return History((*self.ratios, change / max(before - now, before / 3, 1e-300)), change)

    def error(self, estimate: float, diffusive: float, safety: float = 2.0) -> float:
        """The likely bound on the true error. Errors do not cancel in the `diffusive` part."""
        if not (shown := self.ratios[-2:]):
            return UNCHECKED * estimate
        effectivity = max(min(safety * max(shown), UNCHECKED), _LEAST[len(shown) - 1])
        return max(effectivity * estimate, (diffusive + self.change) / 2)
