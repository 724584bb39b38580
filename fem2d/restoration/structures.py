"""The structures that designers build, by their sizes.

Each has smooth sides, which a mesh can resolve. It is laid out square to the river, on one flow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from fem2d.restoration.earthwork import Earthwork
from fem2d.restoration.edits import HIGHEST, Alteration, Length
from fem2d.restoration.edits import length as size
from fem2d.restoration.site import Bank, Site
from hydraulics.errors import InputError
from hydraulics.types import FloatArray

MAX_BOULDERS = 100
#: A riffle reaches this share of the channel's width into each bank.
_INTO_BANKS = 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Riffle(Alteration):
    """Fill across one channel, up to a level crest.

    It also takes the `name`, the place (`at` or `distance`), the `roughness` or `manning` and the
    `factors` of an `Edit`. So does every other structure.

    Args:
        height: of the crest above the deepest bed of its cross-section, in m.
        length: from toe to toe along the river, in m.

    Example:
        >>> fem2d.Riffle(distance=120, height="30 cm", length=20, factors={"birth": 1.5}).height
        0.3
    """

    shape = "riffle"

    height: Length = size(most=HIGHEST)
    length: Length = size()

    def laid(self, site: Site) -> Earthwork:
        section, long = site.section(self._place(site)), float(self.length)
        crest = site.lowest_bed(section.left, section.right) + float(self.height)
        keyed = _INTO_BANKS * section.width * section.leftward
        line = shapely.LineString([section.left + keyed, section.right - keyed])
        return self._work(line, long / 2, min(long, section.width), floor=crest, ends="flat")


@dataclass(frozen=True, kw_only=True, eq=False)
class Boulders(Alteration):
    """A cluster of mounds on the bed. The first lies upstream, and each row has one more.

    Args:
        diameter: of each at its foot, in m.
        height: of each above the bed, in m.
        count: how many there are; 3 by default.
        spacing: from the centre of one to the next, in m. By default it is twice the diameter.

    Example:
        >>> fem2d.Boulders(at=(60, 10), diameter=1.5, height=0.6, count=5).count
        5
    """

    shape = "boulders"

    diameter: Length = size()
    height: Length = size(most=HIGHEST)
    count: int = 3
    spacing: Length | None = size(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.count) is not int or not 1 <= self.count <= MAX_BOULDERS:
            raise InputError(f"'count' is {self.count!r}: give 1 to {MAX_BOULDERS} boulders.")

    def laid(self, site: Site) -> Earthwork:
        section, diameter = site.section(self._place(site)), float(self.diameter)
        rows, columns = (each[: self.count] for each in np.tril_indices(self.count))
        offsets = np.outer(rows * 3**0.5 / 2, section.along)
        offsets += np.outer(columns - rows / 2, section.leftward)
        offsets = (offsets - offsets.mean(axis=0)) * float(self.spacing or 2 * diameter)
        centres = shapely.MultiPoint(section.place + offsets)
        return self._work(centres, diameter / 2, diameter, raise_by=float(self.height))


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool(Alteration):
    """A hollow that is dug in the bed.

    Args:
        depth: by which the bed is lowered at its middle, in m.
        length: along the river, in m.
        width: across it, in m.

    Example:
        >>> fem2d.Pool(distance="80 m", depth="2 ft", length=15, width=6).depth
        0.6096
    """

    shape = "pool"

    depth: Length = size(most=HIGHEST)
    length: Length = size()
    width: Length = size()

    def laid(self, site: Site) -> Earthwork:
        section, sides = site.section(self._place(site)), (float(self.length), float(self.width))
        core = _oblong(section.place, section.along, *(each - min(sides) for each in sides))
        return self._work(core, min(sides) / 2, min(sides), raise_by=-float(self.depth))


@dataclass(frozen=True, kw_only=True, eq=False)
class _AtBank(Alteration):
    bank: Bank | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        bank = None if self.bank is None else str(self.bank).strip().lower()
        if bank not in ("left", "right", None):
            raise InputError(f'\'bank\' is {self.bank!r}: give "left" or "right".')
        object.__setattr__(self, "bank", bank)

    def _bank(self) -> Bank | None:
        if self.bank is None and self.distance is not None:
            raise InputError('Give its \'bank\', "left" or "right" as you face downstream.')
        return self.bank


@dataclass(frozen=True, kw_only=True, eq=False)
class Groyne(_AtBank):
    """A spur from one bank, square to the river, with a level crest.

    Args:
        length: of its crest from the water's edge, in m.
        width: at its foot, in m.
        height: of the crest above the deepest bed under it, in m.
        bank: "left" or "right", as seen facing downstream. By default it is that nearest to `at`.

    Example:
        >>> fem2d.Groyne(distance=50, bank="left", length=4, width=3, height=0.8).bank
        'left'
    """

    shape = "groyne"

    length: Length = size()
    width: Length = size()
    height: Length = size(most=HIGHEST)

    def laid(self, site: Site) -> Earthwork:
        section, width = site.section(self._place(site)), float(self.width)
        root, inward = section.edge(self._bank())
        tip = root + float(self.length) * inward
        crest = site.lowest_bed(root, tip) + float(self.height)
        # It is keyed into the bank, so that a higher flow does not slip behind it at once.
        line = shapely.LineString([root - width * inward, tip])
        return self._work(line, width / 2, width, floor=crest)


@dataclass(frozen=True, kw_only=True, eq=False)
class SideBay(_AtBank):
    """A bay of slack water that is dug into one bank.

    Args:
        length: along the bank, in m.
        width: into it from the water's edge, in m.
        depth: of its floor below the water of the flow that it is laid out on, in m.
        bank: "left" or "right", as seen facing downstream. By default it is that nearest to `at`.

    Example:
        >>> fem2d.SideBay(at=(60, 22), length=12, width=5, depth=0.4).width
        5.0
    """

    shape = "side-bay"

    length: Length = size()
    width: Length = size()
    depth: Length = size(most=HIGHEST)

    def laid(self, site: Site) -> Earthwork:
        section, long, wide = site.section(self._place(site)), float(self.length), float(self.width)
        edge, inward = section.edge(self._bank())
        if not shapely.intersects(site.ground, shapely.Point(edge - wide / 2 * inward)):
            raise InputError(
                "The mesh has too little of the bank there to dig it in. Make it narrower, or mesh "
                "more of the bank."
            )
        taper = min(long, wide) / 2
        # It reaches as far into the river, so that no sill is left at its mouth.
        core = _oblong(edge, section.along, long - 2 * taper, 2 * (wide - taper))
        return self._work(core, taper, 2 * taper, ceiling=section.level - float(self.depth))


def _oblong(centre: FloatArray, along: FloatArray, long: float, wide: float) -> object:
    """A rectangle, which may have shrunk to a line or a point."""
    sides = np.array([along * long, [-along[1] * wide, along[0] * wide]]) / 2
    return shapely.MultiPoint(centre + [[1, 1], [1, -1], [-1, -1], [-1, 1]] @ sides).convex_hull


STRUCTURES = {each.shape: each for each in (Riffle, Boulders, Groyne, Pool, SideBay)}
