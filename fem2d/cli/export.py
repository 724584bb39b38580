"""fem2d export"""

from pathlib import Path
from typing import Annotated

import typer

from fem2d.cli import console
from fem2d.cli.flow_options import CrsOption


def export(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A metrics.vtu, or any flow file.")
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .gpkg, .tif, .nc (UGRID) or .csv file.")
    ],
    crs: CrsOption = None,
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A map to write, such as r_delta. Repeatable. [default: all]"
        ),
    ] = None,
    cell_size: Annotated[
        float | None, typer.Option(metavar="M", help="The size of a GeoTIFF's cells, in metres.")
    ] = None,
) -> None:
    """Save sources, sinks, the refuge and the maps for a GIS."""
    from fem2d.gis.export import export as export_result

    with console.progress() as progress:
        progress(f"Writing {out.name}")
        warnings = export_result(result, out, crs=crs, fields=field, cell_size=cell_size)
    console.warn(warnings)
    console.note(f"Wrote {out}")
