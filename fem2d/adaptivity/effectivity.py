"""Scale an error estimate by what refinement has shown of it.

The effectivity is the true error over the estimate. As in Richardson extrapolation, it is measured
by the change in the answer from one mesh to the next, over the change in the estimate.
"""

from dataclasses import dataclass

#: After no, one and two refinements, the effectivity is taken to be at least this. A change can be
#: small by chance, above all in a refuge, whose error hangs on a few cells.
_LEAST, _LEAST_IF_WIDE = (5.0, 2.0, 1.2), (5.0, 0.8, 0.8)
#: A refinement checks an estimate if it brings it below this share of what it was.
_FALL = 0.9
#: A margin on what refinement has shown.
SAFETY = 2.0


@dataclass(frozen=True)
class History:
    """The effectivity that each refinement so far has shown, and whether the mode is wide."""

    ratios: tuple[float, ...] = ()
    is_wide: bool = False

    def after(self, change: float, before: float, now: float, is_wide: bool) -> "History":
        """With one more refinement, which took the estimate from `before` to `now`."""
        # The estimate hardly falls if the mode has moved, or if little was refined. Then a large
        # change still tells, but a small one does not.
        ratio = abs(change) / max(before - now, before / 3, 1e-300)
        tells = now < _FALL * before or SAFETY * ratio > self.effectivity
        return History((*self.ratios, ratio), is_wide) if tells else self

    @property
    def effectivity(self) -> float:
        """The likely bound on the true error, over the estimate."""
        # The earlier of the last two says less of this mesh, and so gets no margin.
        shown = [
            margin * ratio for margin, ratio in zip((SAFETY, 1), self.ratios[::-1], strict=False)
        ]
        # One great change is a mode that has jumped. It takes two to show a poor estimate.
        most = max(_LEAST[0], SAFETY * min(self.ratios[-2:]) if len(shown) > 1 else 0.0)
        least = (_LEAST_IF_WIDE if self.is_wide else _LEAST)[len(shown)]
        return max(min(max(shown, default=0.0), most, SAFETY * _LEAST[0]), least)

    @property
    def likely_share(self) -> float:
        """About what share of the effectivity will be left after one more refinement."""
        return (0.25, 0.7, 1.0)[len(self.ratios[-2:])]
