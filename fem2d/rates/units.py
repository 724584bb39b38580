"""Text such as "0.03 /day" as an SI number.

The text is taken apart here, and Pint only ever sees single words, so nothing is evaluated.
"""

import math
import re
import unicodedata
from functools import cache
from typing import Any

from fem2d.text import DAY
from hydraulics.errors import InputError, suggest

_LONGEST = 100
#: Size in SI, and powers of (length, time). These spare most runs the second that Pint takes.
COMMON_UNITS: dict[str, tuple[float, tuple[int, int]]] = {
    word: (size, powers)
    for words, size, powers in (
        ("s sec second seconds", 1.0, (0, 1)),
        ("min minute minutes", 60.0, (0, 1)),
        ("h hr hour hours", 3600.0, (0, 1)),
        ("d day days", DAY, (0, 1)),
        ("week weeks", 7 * DAY, (0, 1)),
        ("yr year years", 365.25 * DAY, (0, 1)),
        ("mm", 0.001, (1, 0)),
        ("cm", 0.01, (1, 0)),
        ("m meter meters metre metres", 1.0, (1, 0)),
        ("km", 1000.0, (1, 0)),
        ("ft foot feet", 0.3048, (1, 0)),
        ("cfs", 0.3048**3, (3, -1)),
        ("cms cumec cumecs", 1.0, (3, -1)),
        ("percent", 0.01, (0, 0)),
    )
    for word in words.split()
}
_EXAMPLES = {"1/s": "0.03 /day", "m/s": "2 cm/s", "m": "30 cm", "s": "30 day", "m^3/s": "100 cfs"}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_FACTOR = re.compile(r"([^\W\d]+)\^?([-+]?\d)?")
_Powers = list[tuple[str, int]]


def to_si(name: str, text: str, unit: str) -> float:
    """The number that `text` stands for in `unit`. `name` is for the messages."""
    example = _EXAMPLES.get(unit, f"0.5 {unit}".strip())
    given = f"'{name}' is \"{text[:_LONGEST]}\""
    clean = unicodedata.normalize("NFKC", text[: _LONGEST + 1]).replace("\u2212", "-").strip()
    found = _NUMBER.match(clean)
    powers = _powers(clean[found.end() :]) if found and len(text) <= _LONGEST else None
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
    value = _convert(given, float(found[0].replace(",", ".")), powers, _powers(unit) or [])
    if value is None:
        wanted = f"cannot be converted to {unit}" if unit else "must be a plain number"
        raise InputError(f'{given}, which {wanted}. Write it like "{example}".')
    return value


def _powers(text: str) -> _Powers | None:
    """Each word of a unit with its power, or None if the text is anything else."""
    text = re.sub(r"\s*(\^|\*\*)\s*", "^", re.sub(r"[(){}]", "", text))
    powers = []
    for place, part in enumerate(re.split(r"(?i)/|\bper\b", text.replace("%", " percent "))):
        words = re.sub(r"[*.\u00b7\u22c5]", " ", part).split()
        if place == 0 and words == ["1"]:
            continue
        if place > 0 and not words:
            return None
        for word in words:
            factor = _FACTOR.fullmatch(word)
            if factor is None:
                return None
            powers.append((factor[1], int(factor[2] or 1) * (-1 if place else 1)))
    return powers


def _convert(given: str, value: float, source: _Powers, target: _Powers) -> float | None:
    """None where the two units measure different things."""
    ratio = [*source, *((word, -power) for word, power in target)]
    if source == target:
        return value
    # No rate is in megametres, siemens or henrys: capitals here are only capitals.
    if all(word.lower() in COMMON_UNITS for word, _ in ratio):
        known = [(*COMMON_UNITS[word.lower()], power) for word, power in ratio]
        if any(sum(powers[axis] * power for _, powers, power in known) for axis in (0, 1)):
            return None
        return value * math.prod(size**power for size, _, power in known)
    import pint

    try:
        quantity = _registry().Quantity(value, _pint_unit(given, source))
        return float(quantity.to(_pint_unit(given, target)).magnitude)
    except (pint.PintError, OverflowError):
        return None


def _pint_unit(given: str, powers: _Powers) -> Any:
    registry = _registry()
    unit = registry.Unit("")
    for word, power in powers:
        spellings = (word.lower(),) if word.lower() in COMMON_UNITS else (word, word.lower())
        known = next((each for each in spellings if registry.parse_unit_name(each)), None)
        if known is None:
            choices = ("second", "minute", "hour", "day", "week", "month", "year", "m", "cm", "ft")
            raise InputError(f"{given}, with the unknown unit '{word}'. {suggest(word, choices)}")
        unit *= registry.Unit(registry.get_name(known)) ** power
    return unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
