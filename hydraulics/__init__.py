"""Water: the Flow type, file formats, the wet domain, meshing and the steady flow solver."""

from hydraulics.lazy import loader

_HOMES = {
    "Boundary": "hydraulics.flow",
    "Flow": "hydraulics.flow",
    "InputError": "hydraulics.errors",
    "SolveError": "hydraulics.errors",
    "read_flow": "hydraulics.formats",
    "write_flow": "hydraulics.formats",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
