"""Public names that load on first use, so that the command line starts at once."""

import importlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any


def public_names(
    package: str, init_file: str
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`, from the imports in its stub file.

    The stub is the one list of names, so editors and type checkers see the same API as Python.
    """
    stub = Path(init_file).with_suffix(".pyi").read_text(encoding="utf-8")
    homes = {name: home for home, name in re.findall(r"^from (\S+) import (\w+)", stub, re.M)}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(homes[name]), name)

    return sorted(homes), load, lambda: sorted(homes)
