"""Water: the Flow type, file formats, the wet domain, meshing and the steady flow solver."""

from hydraulics import meshio_hook
from hydraulics.lazy import loader

meshio_hook.install()

_HOMES = {
    "Boundary": "hydraulics.flow",
    "Channel": "hydraulics.channel",
    "Flow": "hydraulics.flow",
    "InputError": "hydraulics.errors",
    "SolveError": "hydraulics.errors",
    "Survey": "hydraulics.survey",
    "island_reach": "hydraulics.meshing.reaches",
    "meander_reach": "hydraulics.meshing.reaches",
    "mesh_survey": "hydraulics.meshing.mesher",
    "pool_riffle_reach": "hydraulics.meshing.reaches",
    "solve_flow": "hydraulics.solver.steady",
    "straight_reach": "hydraulics.meshing.reaches",
    "read_channel": "hydraulics.formats.channel_table",
    "read_flow": "hydraulics.formats",
    "read_survey": "hydraulics.formats.bed",
    "with_channel_index": "hydraulics.formats.channel_index",
    "write_flow": "hydraulics.formats",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
