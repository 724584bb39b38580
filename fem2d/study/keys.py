"""The names under which a study keeps its finished work."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path

import numpy as np
import shapely

import fem2d
import hydraulics

FORMAT_VERSION = 1
#: Those on which a case's numbers or its picture depend.
LIBRARIES = ("numpy", "scipy", "scikit-fem", "pyamg", "shapely", "matplotlib")


def code_in(packages: Iterable[Path]) -> dict[str, str]:
    """Our version with a hash of these folders' source, and the versions of the `LIBRARIES`."""
    digest = hashlib.sha256()
    for package in packages:
        for name in sorted(k.relative_to(package).as_posix() for k in package.rglob("*.py")):
            # Git on Windows changes the ends of lines.
            source = (package / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + hashlib.sha256(source).digest())
    ours = f"{fem2d.__version__} (source {digest.hexdigest()[:12]})"
    return {"fem2d": ours, **{name: version(name) for name in LIBRARIES}}


#: Taken as this process starts on a study: the files may be replaced while it goes on.
CODE = code_in(Path(each.__path__[0]) for each in (fem2d, hydraulics))


def key_of(*parts: object) -> str:
    """A name that changes when any of these values does, or the `CODE`."""
    digest = hashlib.sha256()
    for piece in _pieces((FORMAT_VERSION, CODE, parts)):
        digest.update(len(piece).to_bytes(8, "big") + piece)
    return digest.hexdigest()[:24]


def _pieces(value: object) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: item[0])
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, shapely.Geometry):
        yield value.wkb
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield ascii(value.item() if isinstance(value, np.generic) else value).encode()
