"""Will this population persist in this river, and where are its sources and sinks?"""

from hydraulics.lazy import loader

__version__ = "0.1.0"

_HOMES = {
    "BenthicDrift": "fem2d.models.benthic_drift",
    "Boundary": "hydraulics.flow",
    "Flow": "hydraulics.flow",
    "Habitat": "fem2d.species.habitat",
    "InputError": "hydraulics.errors",
    "Metrics": "fem2d.metrics.result",
    "Model": "fem2d.models.model",
    "Robin": "fem2d.transport.ends",
    "Settings": "fem2d.metrics.settings",
    "SolveError": "hydraulics.errors",
    "compute_metrics": "fem2d.metrics.compute",
    "rate": "fem2d.species.quantities",
    "read_flow": "hydraulics.formats",
    "write_flow": "hydraulics.formats",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
