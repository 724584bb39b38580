"""Opening GeoTIFFs, and reading their bands."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics.errors import InputError, import_extra
from hydraulics.files.text import read_head
from hydraulics.types import FloatArray, PathLike

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PIXELS = 200_000_000
#: Programs write -999 or less for no data, whether or not they declare it.
_NO_DATA = -998.0


@contextmanager
def opened(path: PathLike) -> Iterator[Any]:
    """A georeferenced raster, as rasterio has it."""
    rasterio = import_extra("rasterio", "gis", "Reading a GeoTIFF")
    read_head(path, 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # Other kinds of raster can point to further files, even on the network.
            with rasterio.open(Path(path).resolve(), driver="GTiff") as raster:
                if raster.transform.is_identity or raster.transform.is_degenerate:
                    raise InputError("it is not georeferenced. Save it from a GIS as a GeoTIFF.")
                yield raster
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(
            f"it is damaged, or not a GeoTIFF ({str(error)[:200]}). Save it again as one."
        ) from error


def band_values(raster: Any, band: int) -> FloatArray:
    """(rows, columns), and NaN where there is no data."""
    if raster.width * raster.height > MAX_PIXELS:
        raise InputError(f"it has more than {MAX_PIXELS:,} cells. Clip it to one reach in a GIS.")
    values = raster.read(band, masked=True).astype(np.float64).filled(np.nan)
    values = values * raster.scales[band - 1] + raster.offsets[band - 1]
    return np.where((values > _NO_DATA) & (values < 1e30), values, np.nan)


def map_points(transform: Any, columns: Any, rows: Any) -> FloatArray:
    """(points, 2): the map coordinates of places in a raster, counted from its first corner."""
    matrix = np.reshape(tuple(transform), (3, 3))
    return np.asarray(np.column_stack([columns, rows]) @ matrix[:2, :2].T + matrix[:2, 2])
