"""The two ways in which a job can fail."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the mend."""


class SolveError(RuntimeError):
    """A solve that did not reach an answer that can be trusted."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest right spelling, or else lists the choices."""
    options = list(choices)
    nearest = difflib.get_close_matches(word.lower(), options, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(options)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, from the '{extra}' extra. "
            f'Add it with: pip install "fem2d-river[{extra}]"'
        ) from error
