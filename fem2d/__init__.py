"""Will this population persist in this river, and where are its sources and sinks?"""

from hydraulics.lazy import loader

__version__ = "0.1.0"

_HOMES = {
    "BenthicDrift": "fem2d.models.benthic_drift",
    "Boundary": "hydraulics.flow",
    "Channel": "hydraulics.channel",
    "DriftOnly": "fem2d.models.drift_only",
    "Equilibrium": "fem2d.dynamics.result",
    "FallVelocity": "fem2d.rates.varying",
    "Flow": "hydraulics.flow",
    "FromField": "fem2d.rates.varying",
    "FromRaster": "fem2d.rates.raster",
    "FromZones": "fem2d.rates.zones",
    "Habitat": "fem2d.rates.habitat",
    "InputError": "hydraulics.errors",
    "Metrics": "fem2d.metrics.result",
    "Model": "fem2d.models.model",
    "Mussel": "fem2d.models.mussel",
    "PointBars": "fem2d.spread.point_bars",
    "Preference": "fem2d.rates.preference",
    "Robin": "fem2d.transport.ends",
    "Settings": "fem2d.metrics.settings",
    "ShearDiffusion": "fem2d.rates.varying",
    "Simulation": "fem2d.dynamics.result",
    "SolveError": "hydraulics.errors",
    "WoodDebris": "fem2d.models.wood_debris",
    "compute_metrics": "fem2d.metrics.compute",
    "critical_length": "fem2d.spread.uniform",
    "critical_velocity": "fem2d.spread.uniform",
    "dispersal_kernel": "fem2d.spread.uniform",
    "example": "fem2d.examples",
    "export": "fem2d.gis.export",
    "plot": "fem2d.pictures.maps",
    "next_generation_operator": "fem2d.metrics.compute",
    "rate": "fem2d.rates.quantities",
    "read_channel": "hydraulics.formats.channel_table",
    "read_curves": "fem2d.rates.curve_files",
    "read_flow": "hydraulics.formats",
    "read_point_bars": "fem2d.spread.point_bars",
    "read_species": "fem2d.species.file",
    "run_study": "fem2d.study.run",
    "simulate": "fem2d.dynamics.run",
    "solve_equilibrium": "fem2d.dynamics.run",
    "spreading_speeds": "fem2d.spread.uniform",
    "weighted_usable_area": "fem2d.species.usable_area",
    "write_flow": "hydraulics.formats",
    "write_metrics": "fem2d.output.folder",
    "write_population": "fem2d.output.population",
}
__all__ = sorted(_HOMES)
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
