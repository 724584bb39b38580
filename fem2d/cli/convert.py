"""fem2d convert"""

from pathlib import Path
from typing import Annotated

import typer

from fem2d.cli import console
from fem2d.cli.flow_options import with_flow_options
from fem2d.cli.reach import save
from hydraulics.read_options import ReadOptions


@with_flow_options
def convert(
    flow: Annotated[Path, typer.Argument(metavar="FLOW", help="A hydraulic result file.")],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .vtu, .xdmf, .nc (UGRID), .cdg or .csv file.")
    ],
    *,
    reading: ReadOptions,
) -> None:
    """Save a flow in another format, with its bed, roughness and boundaries."""
    from hydraulics.files.atomic import check_output
    from hydraulics.formats.registry import read_flow_and_files, writer_for

    writer_for(out)
    with console.progress() as progress:
        progress(f"Reading {flow.name}")
        river, inputs = read_flow_and_files(flow, reading)
        check_output(out, inputs)
    save(river, out, for_our_solver=False)
