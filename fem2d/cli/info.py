"""fem2d info"""

from pathlib import Path
from typing import Annotated

import typer

from fem2d.cli import console
from fem2d.cli.flow_options import with_flow_options
from hydraulics.read_options import ReadOptions


@with_flow_options
def info(
    flow: Annotated[Path, typer.Argument(metavar="FLOW", help="A hydraulic result file.")],
    min_depth: console.MinDepthOption = 0.01,
    as_json: console.JsonFlag = False,
    *,
    reading: ReadOptions,
) -> None:
    """Audit a flow: its size, depths, speeds, discharges and pools."""
    from fem2d.output.audit import audit_rows
    from fem2d.output.strict_json import plain
    from hydraulics.files.text import naming
    from hydraulics.formats.registry import read_flow_and_files
    from hydraulics.wet.audit import audit

    with console.progress() as progress:
        progress(f"Reading {flow.name}")
        river, _ = read_flow_and_files(flow, reading)
        progress("Finding the flowing water")
        with naming(flow):
            report = audit(river, min_depth)
    if as_json:
        console.print_json(plain(report))
    else:
        console.print_table(audit_rows(report))
    console.warn(report.warnings)
