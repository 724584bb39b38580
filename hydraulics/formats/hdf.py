"""Reading HDF5 and netCDF files without trusting them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics.errors import InputError
from hydraulics.files.text import naming
from hydraulics.types import FloatArray, IntArray

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_VALUES = 1_000_000_000
#: No real array packs more values than this into each byte of its file.
_MOST_PER_BYTE = 200
_FAILURES = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)


@contextmanager
def guarded(path: Path, *others: type[Exception]) -> Iterator[None]:
    """Turn whatever a library raises on a damaged or incomplete file into one message."""
    failures: tuple[type[Exception], ...] = (*_FAILURES, *others)
    with naming(path):
        try:
            yield
        except InputError:
            raise
        except failures as error:
            raise InputError(
                f"it is damaged, cut short or lacks a part ({str(error)[:200]}). "
                "Let the run finish, close the program, and copy the file again."
            ) from error


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py

    with guarded(path), h5py.File(path, "r", locking=False) as file:
        yield file


def check_size(name: str, shape: tuple[int, ...], path: Path | str) -> None:
    """Refuse, before reading it, an array that the file cannot really hold."""
    if math.prod(shape) > min(MAX_VALUES, _MOST_PER_BYTE * Path(path).stat().st_size):
        raise InputError(
            f"'{name}' claims {math.prod(shape):,} values, more than the file can hold or fem2d "
            "can take. Save the file again, or cut out one reach."
        )


def check_whole_netcdf(file: Any, path: Path) -> None:
    """The library reads a netCDF-3 file that was cut short as if it went on with zeros."""
    if not file.data_model.startswith("NETCDF3"):
        return

    def padded(item: Any) -> int:
        return -(-(len(item) if isinstance(item, str) else np.asarray(item).nbytes) // 4) * 4

    def attributes(owner: Any) -> int:
        return 8 + sum(12 + padded(key) + padded(owner.getncattr(key)) for key in owner.ncattrs())

    # The least that the format's header and the values take.
    needed = 24 + attributes(file) + sum(8 + padded(name) for name in file.dimensions)
    for name, variable in file.variables.items():
        needed += 20 + padded(name) + 4 * variable.ndim + attributes(variable)
        needed += math.prod(variable.shape) * variable.dtype.itemsize
    if path.stat().st_size < needed:
        raise InputError("it was cut short. Let the run finish, and copy it again.")


def floats(dataset: Any, step: int | None = None) -> FloatArray:
    """A dataset, or one step along its first axis."""
    return np.asarray(_values(dataset, step), dtype=np.float64)


def integers(dataset: Any) -> IntArray:
    return np.asarray(_values(dataset, None), dtype=np.int64)


def _values(dataset: Any, step: int | None) -> Any:
    check_size(dataset.name, dataset.shape[0 if step is None else 1 :], dataset.file.filename)
    return dataset[() if step is None else step]


def text(value: Any) -> str:
    """An attribute as text, however it was stored."""
    items = np.ravel(value).tolist()
    first = items[0] if items else ""
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip("\0 ")
