"""Text such as "0.03 /day" as an SI number."""

import re
import unicodedata

from hydraulics.errors import InputError
from hydraulics.units import LONGEST_UNIT, UnitError, convert, powers_of

_EXAMPLES = {"1/s": "0.03 /day", "m/s": "2 cm/s", "m": "30 cm", "s": "30 day", "m^3/s": "100 cfs"}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


class PercentPerTime(float):
    """A rate in 1/s that was written like "80 %/year", which may have meant a finite share."""

    text: str
    share: float


def to_si(name: str, text: str, unit: str) -> float:
    """The number that `text` stands for in `unit`. `name` is for the messages."""
    example = _EXAMPLES.get(unit, f"0.5 {unit}".strip())
    given = f"'{name}' is \"{text[:LONGEST_UNIT]}\""
    clean = unicodedata.normalize("NFKC", text[: LONGEST_UNIT + 1]).replace("\u2212", "-").strip()
    found = _NUMBER.match(clean)
    powers = powers_of(clean[found.end() :]) if found and len(text) <= LONGEST_UNIT else None
    if found is None or powers is None:
        raise InputError(f'{given}: write one number and its unit, such as "{example}".')
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found[0]):
        raise InputError(
            f"{given}, where the comma could mark decimals or thousands: "
            f"write {found[0].replace(',', '.')} or {found[0].replace(',', '')}."
        )
    if unit and not powers:
        raise InputError(
            f'{given}, with no unit. Add one, as in "{example}", or drop the quotes for {unit}.'
        )
    number = float(found[0].replace(",", "."))
    try:
        value = convert(number, powers, unit)
    except UnitError as error:
        raise InputError(f'{given}, {error} Write it like "{example}".') from None
    if unit == "1/s" and any(word.lower() in ("percent", "pct") for word, _ in powers):
        value = PercentPerTime(value)
        value.text, value.share = clean, number / 100
    return value
