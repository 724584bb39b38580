"""Write a file whole or not at all, and never over an input."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hydraulics.errors import InputError
from hydraulics.types import PathLike


def check_output(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise, before any long work, if this file cannot be written or is one of the `inputs`."""
    target = Path(output)
    try:
        if target.is_dir():
            raise InputError(f"{target}: this is a folder. Choose another name for the output.")
        if target.exists() and any(Path(p).exists() and target.samefile(p) for p in inputs):
            raise InputError(
                f"{target}: this is also an input. Choose another name for the output."
            )
        folder = next((each for each in target.parents if each.exists()), target.parent)
        if folder.is_file():
            raise InputError(f"{folder}: this is a file. Name a folder for the output.")
        # Only trying tells: permissions say nothing of a read-only disk, or of Windows' rules.
        probe = _scratch(folder)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(target, error) from error


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` on success."""
    target = Path(path)
    scratch = _scratch(target.parent, target.suffix)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically, with the line ends that it has."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _unwritable(target: Path, error: OSError) -> InputError:
    return InputError(
        f"{target}: cannot be written ({error.strerror or error}). "
        "Choose another place, or close the program that has it open."
    )


def _scratch(folder: Path, suffix: str = "") -> Path:
    return folder / f".{uuid.uuid4().hex[:12]}{suffix}"
