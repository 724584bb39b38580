"""A column's name and its unit, as a heading gives them."""

import re

from hydraulics.units import dimension_of

#: East Asian keyboards give wide brackets.
_UNIT = re.compile(r"\s*[(\[\uff08]([^()\[\]\uff08\uff09]*)[)\]\uff09]\s*$")
_GAP = re.compile(r"[\s_,]+(?:in[\s_]+)?|[-./]|(?<=[a-z])(?=[A-Z])")
_LONGEST = 200


def column_key(name: str) -> str:
    """A heading without its unit, letter case and spacing: "Bed Level (m)" is `bed_level`."""
    return re.sub(r"[\s_-]+", "_", _UNIT.sub("", name).strip(" #\"'/").casefold())


def heading_unit(heading: str) -> str | None:
    """The unit in brackets at a heading's end."""
    found = _UNIT.search(heading)
    return found[1].strip() if found else None


def is_percent(heading: str) -> bool:
    """Whether a heading, or a unit, says that its numbers are in per cent."""
    return bool(re.search(r"%|(?<![a-z])(pct|per[ _]?cent)(?![a-z])", heading.lower()))


def readings(heading: str) -> dict[str, str | None]:
    """Each name that a heading may have, with its unit then: "Depth_ft" may be `depth` in ft."""
    found = {column_key(heading): heading_unit(heading)}
    if heading_unit(heading) is None and not heading.strip()[1:2].isdigit():
        text = heading.strip(" \"'")
        for gap in _GAP.finditer(text, 1, _LONGEST):
            unit = text[gap.end() :]
            dimension = dimension_of(unit)
            # No column that we look for is a time, and "_s" or "_d" may be anything.
            if dimension and (dimension[0] or not dimension[1]):
                found.setdefault(column_key(text[: gap.start()]), unit)
    return found
