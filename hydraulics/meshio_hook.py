"""Teach meshio River2D's formats as soon as anyone imports it.

Importing meshio here would make every `import hydraulics` slow, and `fem2d --help` with it.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def install() -> None:
    """Register the formats now if meshio is loaded, and otherwise once it is."""
    if sys.modules.get("meshio") is not None:
        _register(sys.modules["meshio"])
    else:
        sys.meta_path.insert(0, _Watcher())


def _register(meshio: ModuleType) -> None:
    meshio.register_format("river2d", [".cdg"], _late("read_cdg"), {"river2d": _late("write_cdg")})
    meshio.register_format("river2d-bed", [".bed", ".chi"], _late("read_bed"), {})


def _late(name: str) -> Callable[..., Any]:
    """A function of the plugin. That imports meshio, so it cannot load while meshio does."""

    def call(*arguments: Any) -> Any:
        return getattr(importlib.import_module("hydraulics.formats.meshio_plugin"), name)(
            *arguments
        )

    return call


class _Watcher:
    """An import finder that lets the usual ones find meshio, and follows its loading."""

    def __init__(self) -> None:
        self._searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "meshio" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == "meshio":
                    _register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
