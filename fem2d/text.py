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


def with_error(value: float, error: float) -> str:
    """A value and its error, with enough digits to tell on which side of 1 it lies."""
    near_one = abs(value - 1) if abs(value - 1) > error else 1
    digits = 4 if 1 <= value < 10 else 3
    digits = min(max(digits, 2 - math.floor(math.log10(min(near_one, 1)))), 12)
    text = f"{value:#.{digits}g}" if 1e-4 <= abs(value) < 99 else number(value)
    if not 0 < value < math.inf or not math.isfinite(error):
        return text if error == 0 else f"{text} +/- {number(error, 2)}"
    # Never claim more than the digits shown can hold, and round the error up.
    last_digit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    shown = max(math.ceil(error / last_digit - 1e-9), 1) * last_digit
    decimals = text.partition(".")[2]
    return f"{text} +/- {f'{shown:.{len(decimals)}f}' if decimals.isdigit() else number(shown)}"


def place(x: float, y: float) -> str:
    """Map coordinates."""
    return f"({x + 0.0:.1f}, {y + 0.0:.1f})"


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
