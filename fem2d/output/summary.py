"""A result as JSON's own types."""

import dataclasses
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fem2d import __version__
from fem2d.metrics.result import Metrics
from fem2d.models import model_name
from fem2d.models.model import Model
from fem2d.output.strict_json import plain
from hydraulics.errors import InputError
from hydraulics.types import PathLike

FORMAT_VERSION = 1
_NUMBERS = (
    "r0", "r0_error", "verdict", "growth_rate", "washout_rate", "washout_rate_error", "r_delta",
    "source_fraction", "wet_area", "critical_birth_factor", "elasticities", "refuge", "pools",
    "discharge_correction", "warnings",
)  # fmt: skip


def numbers(result: Metrics) -> dict[str, Any]:
    """What `fem2d metrics --json` prints. SI units; an infinite value is None."""
    return {name: plain(getattr(result, name)) for name in _NUMBERS}


def summary(result: Metrics, inputs: Iterable[PathLike] = ()) -> dict[str, Any]:
    """The numbers, with all that is needed to compute them again."""
    return {
        "format_version": FORMAT_VERSION,
        "fem2d_version": __version__,
        **numbers(result),
        "species": describe_species(result.species),
        "settings": plain(result.settings),
        "inputs": [{"path": str(path), "sha256": file_hash(path)} for path in inputs],
    }


def describe_species(species: Model) -> dict[str, Any]:
    """Its name, its model and its rates in SI units."""
    rates = {name: getattr(species, name) for name in species.quantities()}
    return {
        "name": species.name,
        "model": model_name(species),
        "rates": {name: _described(rate) for name, rate in rates.items() if rate is not None},
    }


def file_hash(path: PathLike) -> str:
    """SHA-256, in hexadecimal."""
    try:
        with Path(path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the file.") from error


def _described(rate: object) -> Any:
    """Small things in full; arrays and functions only by their kind."""
    if isinstance(rate, np.ndarray):
        return f"an array of {rate.size} values"
    if dataclasses.is_dataclass(rate):
        parts = {each.name: getattr(rate, each.name) for each in dataclasses.fields(rate)}
        given = {name: _described(part) for name, part in parts.items() if part is not None}
        return {"kind": type(rate).__name__, **given}
    if isinstance(rate, tuple | list):
        return [_described(part) for part in rate]
    if isinstance(rate, str | float | int | Path):
        return plain(rate)
    return f"a {'function' if callable(rate) else type(rate).__name__}"
