"""Finished work, saved under a key made from its inputs."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fem2d import __version__
from fem2d.output.strict_json import to_json
from hydraulics.files.atomic import atomic_path, write_text

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Outcome:
    """What a job gave: its `content` and perhaps a `file`, or else an `error`."""

    content: Mapping[str, Any] = field(default_factory=dict)
    file: Path | None = None
    error: str | None = None
    #: Whether the error lay in the input, rather than in a solve.
    bad_input: bool = False


def key_of(*parts: object) -> str:
    """A name that changes when any of these values does, or the version of fem2d."""
    digest = hashlib.sha256()
    for piece in _pieces((FORMAT_VERSION, __version__, parts)):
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
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield ascii(value.item() if isinstance(value, np.generic) else value).encode()


class Store:
    """A folder with `<key>.json` for each finished job, and its file beside that."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str, suffix: str) -> Outcome | None:
        """None unless the job was saved whole."""
        try:
            saved = json.loads((self.folder / f"{key}.json").read_bytes())
            file = self.folder / f"{key}{suffix}" if saved["file_size"] else None
            whole = file is None or file.stat().st_size == saved["file_size"]
            return Outcome(saved["content"], file) if whole else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, key: str, suffix: str, content: Mapping[str, Any], file: bytes) -> Outcome:
        """The file goes first, so that the JSON marks a job as finished."""
        path = self.folder / f"{key}{suffix}" if file else None
        if path:
            with atomic_path(path) as scratch:
                scratch.write_bytes(file)
        text = to_json(
            {"format_version": FORMAT_VERSION, "file_size": len(file), "content": content}
        )
        write_text(self.folder / f"{key}.json", text)
        return Outcome(json.loads(text)["content"], path)
