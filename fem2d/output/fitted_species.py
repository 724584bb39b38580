"""Write a species file with its fitted figures, and all else as its author left it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, MutableMapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Table

from fem2d.calibration.result import Fit
from fem2d.pictures.samples import points_of
from fem2d.rates.quantities import Quantity, number_in_si
from fem2d.species.file import SpeciesFile
from fem2d.species.fit_record import DIGITS, FitRecord, FittedFigure, checksum
from fem2d.species.toml_file import FORMAT_VERSION, tidy_key
from fem2d.species.traits import STEEPNESS_TRAITS, as_typed, stated_number
from fem2d.text import number
from hydraulics.errors import InputError
from hydraulics.files.atomic import check_output, write_text
from hydraulics.files.text import read_text
from hydraulics.numerals import counted
from hydraulics.types import PathLike

Entries = MutableMapping[str, Any]
#: The kinds of warning that are kept. A study finds the others for itself.
_OWN_KINDS = ("fit.", "samples.")
#: These only say how the fit was set up.
_REMARKS = ("fit.also_free", "fit.by_trait")
_AMOUNT = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?(.*)", re.DOTALL)
#: Of the draws, one in so many is written.
_THINNING = 4
_NOTE = (
    "What follows was written by 'fem2d fit'. A study draws the fitted figures from it, for as",
    "long as no figure above is changed. Put any new key of the species above this note.",
)


def write_fitted_species(fit: Fit, path: PathLike) -> Path:
    """Write the species' file anew, with the fitted values and the fit as their source.

    Its comments and its ranges are kept, and so is the original file. A study that reads the new
    one samples from the fit, with its correlations.

    Args:
        fit: from `fit_species`, with some figures free, and a species that was given as a file.
        path: the new file.

    Returns:
        That path.

    Raises:
        InputError: nothing was fitted, or the path is that of an input.

    Example:
        >>> channel = fem2d.Channel([0, 100], width=5, depth=1, discharge=0.01)
        >>> samples = fem2d.Samples(x=[20, 50, 80], kind="bed", count=[90, 75, 114], effort=0.1)
        >>> fit = fem2d.fit_species(channel, fem2d.example("midge.toml"), samples, "capacity")
        >>> fem2d.read_species(fem2d.write_fitted_species(fit, "fitted.toml")).capacity > 500
        True
    """
    check_output(path, [*fit._file.files, *fit.samples.files])
    write_text(path, fitted_text(fit, Path(path).parent))
    return Path(path)


def fitted_text(fit: Fit, folder: Path) -> str:
    """That of the fitted species' file, if it is to lie in this `folder`."""
    file = fit._file
    if not (fit._figures and file.files):
        raise InputError(
            "To write a fitted species, give the species as a file, and free a figure."
        )
    text = read_text(file.files[0]).replace("\u00a0", " ")
    document = tomlkit.parse("\n".join(k for k in text.split("\n") if k.lstrip("# ") not in _NOTE))
    document.pop(_spelt(document, "fit"), None)
    for key, value in (("name", file.model.name), ("format_version", FORMAT_VERSION)):
        document.setdefault(_spelt(document, key), value)
    _relocate(document, file, folder)
    for key in file.given.keys() - file.entries.keys():
        owner, name = _owner(document, key)
        unit = fit.estimates[key].unit if key in fit.estimates else "m/s"
        owner[name] = f"{file.given[key]!r} {unit.removeprefix('1')}" if unit else file.given[key]
        if name in STEEPNESS_TRAITS[1:]:
            source = "The median speed at the samples, at which the drift entry was fitted."
            owner[name] = _inline({"value": owner[name], "source": source})
    for figure in fit._figures:
        _put_figure(document, fit, figure)
    note = "".join(f"# {line}\n" for line in _NOTE)
    return f"{document.as_string().rstrip()}\n\n{note}{_record_text(_record(fit))}"


def _spelt(table: Entries, key: str) -> str:
    return next((each for each in table if tidy_key(each) == key), key)


def _owner(document: Entries, key: str) -> tuple[Entries, str]:
    """The table that has a figure of the species or of a stage, and its key there."""
    stage, _, name = key.rpartition(".")
    tables = document[_spelt(document, "stage")] if stage else ()
    owner = next((k for k in tables if k[_spelt(k, "name")].strip() == stage), document)
    return owner, _spelt(owner, name)


def _inline(entries: dict[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(entries)
    return table


def _put_figure(document: Entries, fit: Fit, figure: FittedFigure) -> None:
    file, (owner, name), own = fit._file, _owner(document, figure.key), fit.estimates[figure.key]
    table = owner[name] if isinstance(owner[name], MutableMapping) else {"value": owner[name]}
    stated, given = stated_number(file.given[figure.key]), file.ranges.get(figure.key)
    part = _spelt(table, "fall_velocity") if _spelt(table, "fall_velocity") in table else None
    part = part or _spelt(table, "factor" if stated is None else "value")
    typed = table.get(part, 1.0)
    found = _AMOUNT.fullmatch(typed) if isinstance(typed, str) else None
    unit, size = found[1] if found else "", 1.0
    if unit:
        quantity = Quantity("m/s" if tidy_key(part) == "fall_velocity" else own.unit)
        size = number_in_si(name, as_typed(figure.key, f"1{unit}"), quantity)
    scale = float(typed) if stated is None else 1 / size
    value = float(f"{figure.value * scale:.{DIGITS}g}")
    table[part] = f"{value!r}{unit}" if unit else value
    if given:
        # A range of factors must stand for the same values as before.
        ends = file.numbers({figure.key: np.array(given.numbers)})[figure.key][[0, -1]]
        if given.relative:
            table[_spelt(table, "range")] = list(map(_rounded, ends / figure.value))
        elif not ends[0] <= figure.value <= ends[1]:
            for key in ("range", "distribution"):
                table.pop(_spelt(table, key), None)
    interval = f"{number(own.low * scale)} to {number(own.high * scale)}{unit}"
    samples = counted(len(fit.samples), "sample") + "".join(
        f" in {k.name}" for k in fit.samples.files[:1]
    )
    source = f"Fitted to {samples}; 5 to 95 %: {interval}."
    if figure.from_prior:
        source = f"A fit to {samples} did not fix it. The ranges that were assumed give {interval}."
    table[_spelt(table, "source")] = source
    table.pop(_spelt(table, "assumed"), None)
    if figure.from_prior:
        table["assumed"] = True
    if type(table) is dict:
        owner[name] = _inline(table)


def _relocate(document: Entries, file: SpeciesFile, folder: Path) -> None:
    """Let the files that it names be found from this `folder`."""
    for table, key in _texts(document):
        named = file.files[0].parent / table[key].strip().replace("\\", "/")
        if tidy_key(key) not in ("name", "source") and named in file.files[1:]:
            try:
                table[key] = Path(os.path.relpath(named.resolve(), folder.resolve())).as_posix()
            except ValueError:  # On Windows, the two may be on different drives.
                table[key] = named.resolve().as_posix()


def _texts(table: Entries) -> Iterator[tuple[Entries, str]]:
    for key, value in list(table.items()):
        if isinstance(value, str):
            yield table, key
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, MutableMapping):
                yield from _texts(inner)


def _record(fit: Fit) -> FitRecord:
    file, figures = fit._file, []
    for each in fit._figures:
        # A figure that is not one number takes its factor with it.
        size = each.value if stated_number(file.given[each.key]) is None else 1.0
        low, high, *draws = (
            k / size for k in (*each.limits, *each.draws[_THINNING // 2 :: _THINNING])
        )
        figures.append(
            replace(each, value=each.value / size, limits=(low, high), draws=tuple(draws))
        )
    doubts = (each for each in fit.warnings if each.kind not in _REMARKS)
    return FitRecord(
        samples="".join(each.name for each in fit.samples.files[:1]),
        checksum=checksum(file.given, file.entries, [each.key for each in figures]),
        repeat=fit.settings.repeat,
        does_better=bool(fit.does_better),
        explained={name: each.explained for name, each in fit.scores.items()},
        findings=(fit.verdict, *(k.cause for k in doubts if k.kind.startswith(_OWN_KINDS))),
        points=tuple(points_of(fit)),
        figure=tuple(figures),
        held=fit._held,
    )


def _record_text(record: FitRecord) -> str:
    content = _rounded(asdict(record))
    # Map coordinates need all their digits.
    points = zip(record.points, content["points"], strict=True)
    content["points"] = [[round(own[0], 2), round(own[1], 2), *rest[2:]] for own, rest in points]
    table: Table = tomlkit.item({key: each for key, each in content.items() if each != []})
    for key in ("findings", "points"):
        table[key].multiline(True)
    return tomlkit.dumps({"fit": table})


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_rounded, value))
    return float(f"{value:.{DIGITS + 2}g}") if isinstance(value, float) else value
