"""Numbers and tables as people read them."""

import math
from collections.abc import Sequence

_TIME_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    if 10**digits - 0.5 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def percent(fraction: float) -> str:
    """A share, never rounded to all or to nothing unless it is that."""
    if 0 < fraction < 0.001:
        return "under 0.1 %"
    if 0.999 < fraction < 1 - 1e-9:
        return "over 99.9 %"
    return f"{100 * fraction:.{0 if 0.095 <= fraction < 0.99 else 1}f} %".replace(".0 ", " ")


def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    unit, size = next((each for each in _TIME_UNITS if seconds >= 2 * each[1]), ("seconds", 1))
    return f"{number(seconds / size, 2)} {unit}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in columns. A row's last cell may be as long as it likes."""
    columns = max(map(len, rows), default=0)
    widths = [
        max((len(row[column]) for row in rows if column < len(row) - 1), default=0)
        for column in range(columns)
    ]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip()
        for row in rows
    )
