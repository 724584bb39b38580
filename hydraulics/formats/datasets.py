"""The result files that go with a .2dm or .srhgeom mesh: text and binary .dat, and XMDF."""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.numbers import parse_rows
from hydraulics.files.text import naming, read_text
from hydraulics.formats import hdf
from hydraulics.formats.source import SECONDS, Probe
from hydraulics.types import BoolArray, FloatArray

#: Values, -inf where there are none, and for each cell whether it is active, if the file says.
Step = tuple[FloatArray, BoolArray | None]
#: TUFLOW stores its envelopes of maxima and minima as steps at times such as 99999.
_ENVELOPES = (99999.0, -99999.0, 111111.0, 222222.0, 333333.0)
_TEXT_START = re.compile(r"\s*(DATASET\s|(SCALAR|VECTOR)\b.*\n\s*ND\s)")
_CARD = re.compile(r"^[ \t]*(?!NAN|INF)([A-Z][A-Z_]+)\b(.*)\n?", re.MULTILINE)
_BINARY_START = struct.pack("<2i", 3000, 100)
_DAMAGED = "It is damaged or was cut short: copy it again."


@dataclass(frozen=True, eq=False)
class Dataset:
    """One quantity through time. `times` are in seconds; `count` is the values in a step."""

    path: Path
    name: str
    vector: bool
    count: int
    times: FloatArray
    load: Callable[[int], Step]
    unit: str = ""


def recognises(probe: Probe) -> bool:
    return (
        is_xmdf(probe)
        or probe.head.startswith(_BINARY_START)
        or bool(_TEXT_START.match(probe.text))
    )


def is_xmdf(probe: Probe) -> bool:
    return "File Type" in probe.groups


def read_datasets(probe: Probe) -> list[Dataset]:
    """What a file holds. Values are read only when asked for."""
    with naming(probe.path):
        if is_xmdf(probe):
            return _xmdf(probe.path)
        if probe.head.startswith(_BINARY_START):
            with probe.path.open("rb") as stream:
                return list(_binary(probe.path, stream))
        return list(_text(probe.path))


def _dataset(
    path: Path,
    name: str,
    vector: bool,
    count: int,
    unit: str,
    steps: list[tuple[float, Callable[[], Step]]],
) -> Dataset:
    """A .dat file's dataset from its (time, reader) pairs, without the envelopes."""
    real = [step for step in steps if step[0] not in _ENVELOPES]
    times = np.array([time for time, _ in real]) * SECONDS.get(unit.lower()[:1], 3600.0)
    return Dataset(path, name or path.stem, vector, count, times, lambda step: real[step][1]())


def _xmdf(path: Path) -> list[Dataset]:
    found = []

    def visit(name: str, group: Any) -> None:
        if hasattr(group, "keys") and "Values" in group and "Times" in group:
            shape = group["Values"].shape
            seconds = SECONDS.get(hdf.text(group.attrs.get("TimeUnits", "")).lower()[:1], 3600.0)
            times = hdf.floats(group["Times"])[: shape[0]] * seconds
            unit = hdf.text(group.attrs.get("DatasetUnits", ""))
            load = partial(_xmdf_step, path, name)
            found.append(Dataset(path, name, len(shape) == 3, shape[1], times, load, unit))

    with hdf.opened(path) as file:
        file.visititems(visit)
    return found


def _xmdf_step(path: Path, name: str, step: int) -> Step:
    with hdf.opened(path) as file:
        group = file[name]
        values = hdf.floats(group["Values"], step)
        if "PROPERTIES/nullvalue" in group:
            values[values == hdf.floats(group["PROPERTIES/nullvalue"]).ravel()[0]] = -np.inf
        active = hdf.floats(group["Active"], step) != 0 if "Active" in group else None
        return values[:, :2] if values.ndim == 2 else values, active


def _text(path: Path) -> Iterator[Dataset]:
    text = read_text(path)
    cards = list(_CARD.finditer(text))
    header: dict[str, str] = {}
    steps: list[tuple[float, Callable[[], Step]]] = []
    vector, count = False, 0
    for card, end in zip(cards, [*(each.start() for each in cards[1:]), len(text)], strict=False):
        key = card[1]
        if key in ("SCALAR", "VECTOR", "BEGSCL", "BEGVEC"):
            vector = "VEC" in key
        if key == "TS":
            count = int(parse_rows([header.get("ND", "")], 1, text, "the count ND")[0, 0])
            time = parse_rows(card[2].split()[-1:] or [""], 1, text, "the time TS")[0, 0]
            missing = re.search(r"NaN=\s*([-+]?\d+\.?\d*(E[-+]?\d+)?)", header.get("SCALAR", ""))
            fill = float(missing[1]) if missing else None
            block = slice(card.end(), end)
            steps.append((time, partial(_text_step, path, text, block, count, vector, fill)))
        else:
            header[key] = card[2].strip()
        if steps and (key == "ENDDS" or card is cards[-1]):
            if key != "ENDDS" and "DATASET" in header:
                raise InputError(f"it ends without ENDDS. {_DAMAGED}")
            name, unit = header.pop("NAME", "").strip('"'), header.get("TIMEUNITS", "")
            yield _dataset(path, name, vector, count, unit, steps)
            steps = []


def _text_step(
    path: Path, text: str, block: slice, count: int, vector: bool, fill: float | None
) -> Step:
    rows = [row for row in text[block].split("\n") if row.strip()]
    with naming(path):
        if not 0 < count <= len(rows):
            raise InputError(f"a time step has {len(rows):,} of its {count:,} values. {_DAMAGED}")
        # Any rows before the values are the cells' flags.
        flags = parse_rows(rows[:-count], 1, text, "a cell's flag")[:, 0]
        values = parse_rows(rows[-count:], 2 if vector else 1, text, "a value")
    values[values == fill] = -np.inf
    return values if vector else values[:, 0], flags != 0 if len(flags) else None


def _binary(path: Path, stream: BinaryIO) -> Iterator[Dataset]:
    size = stream.seek(0, 2)
    stream.seek(4)

    def take(kind: str) -> Any:
        content = stream.read(np.dtype(kind).itemsize)
        if len(content) < np.dtype(kind).itemsize:
            raise InputError(f"it ends within a card. {_DAMAGED}")
        return np.frombuffer(content, kind)[0].item()

    # By card: the size of a number, the size of a flag, values, cells, the unit of time.
    header = {110: 4, 120: 1, 170: 0, 180: 0, 250: 0}
    name, vector = "", False
    steps: list[tuple[float, Callable[[], Step]]] = []
    while size - stream.tell() >= 4:
        card = take("<i4")
        if card in (100, 110, 120, 150, 160, 170, 180, 250):
            header[card] = take("<i4")
        elif card in (130, 140):
            vector = card == 140
        elif card == 190:
            name = _binary_name(stream)
        elif card in (195, 240):
            take("<f8")
        elif card == 200 and header[110] in (4, 8) and header[120] in (1, 2, 4):
            number, flag = f"<f{header[110]}", f"<i{header[120]}"
            flags = max(header[180], 0) if take(flag) else 0
            time, start = take(number), stream.tell()
            shape = (header[170], 2) if vector else (header[170],)
            length = flags * header[120] + header[170] * (1 + vector) * header[110]
            if header[170] < 1 or start + length > size:
                raise InputError(f"it ends within the time step at byte {start:,}. {_DAMAGED}")
            steps.append((time, partial(_binary_step, path, start, flag, flags, number, shape)))
            stream.seek(start + length)
        elif card != 210:
            raise InputError(
                f"card {card}, at byte {stream.tell() - 4:,}, is not known. {_DAMAGED}"
            )
        if steps and (card == 210 or size - stream.tell() < 4):
            unit = {1: "m", 2: "s", 4: "d"}.get(header[250], "h")
            yield _dataset(path, name, vector, header[170], unit, steps)
            steps = []


def _binary_name(stream: BinaryIO) -> str:
    """A name has 40 bytes, or 80 from TUFLOW: what follows 40 is a card, or more of the name."""
    start = stream.tell()
    content = stream.read(44)
    is_card = 100 <= int.from_bytes(content[40:], "little") <= 250
    stream.seek(start + (40 if is_card else 80))
    return content[:40].partition(b"\0")[0].decode("latin-1").strip()


def _binary_step(
    path: Path, start: int, flag: str, flags: int, number: str, shape: tuple[int, ...]
) -> Step:
    with path.open("rb") as stream:
        stream.seek(start)
        active = np.fromfile(stream, flag, flags) != 0
        values = np.fromfile(stream, number, int(np.prod(shape))).astype(np.float64)
    return values.reshape(shape), active if flags else None
