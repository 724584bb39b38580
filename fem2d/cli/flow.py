"""fem2d flow"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fem2d.cli import console
from fem2d.cli.flow_options import with_flow_options
from hydraulics.errors import InputError
from hydraulics.read_options import ReadOptions

if TYPE_CHECKING:
    from hydraulics.flow import Flow

OutOption = Annotated[
    Path, typer.Option(metavar="FILE", help="The .vtu or .cdg file to write.", show_default=False)
]
StageOption = Annotated[
    float | None, typer.Option(metavar="Z", help="Water level at the outflow, in metres.")
]
RatingOption = Annotated[
    tuple[float, float] | None, typer.Option(metavar="K M", help="Outflow by q = K h^M.")
]
SlopeOption = Annotated[
    float | None, typer.Option(metavar="S", help="Outflow at normal depth for this slope.")
]
RoughnessOption = Annotated[
    float | None, typer.Option(metavar="M", help="One roughness height for the bed, in metres.")
]


@with_flow_options
def flow(
    reach: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A mesh with its bed, solved or not.")
    ],
    out: OutOption,
    discharge: Annotated[
        float | None, typer.Option(metavar="Q", help="Total inflow, in m3/s.")
    ] = None,
    stage: StageOption = None,
    rating: RatingOption = None,
    outflow_slope: SlopeOption = None,
    roughness: RoughnessOption = None,
    manning: Annotated[
        float | None, typer.Option(metavar="N", help="Manning's n, in place of a roughness.")
    ] = None,
    eddy_viscosity_constant: Annotated[
        float | None, typer.Option(metavar="NU", help="Added eddy viscosity, in m2/s.")
    ] = None,
    transmissivity: Annotated[
        float | None, typer.Option(metavar="T", help="Of dry ground, in m2/s.")
    ] = None,
    cold: Annotated[bool, typer.Option("--cold", help="Ignore the stored solution.")] = False,
    as_json: console.JsonFlag = False,
    *,
    reading: ReadOptions,
) -> None:
    """Solve the steady flow on a mesh. What is not given is taken from the file."""
    from hydraulics.files.atomic import refuse_overwrite
    from hydraulics.files.text import naming
    from hydraulics.formats.registry import read_flow_and_files, writer_for
    from hydraulics.solver.steady import solve_flow

    writer_for(out)
    physics = {"eddy_viscosity_constant": eddy_viscosity_constant, "transmissivity": transmissivity}
    with console.progress() as progress:
        progress(f"Reading {reach.name}")
        river, inputs = read_flow_and_files(reach, reading)
        refuse_overwrite(out, inputs)
        with naming(reach):
            solved = solve_flow(
                river,
                discharge=discharge,
                stage=stage,
                rating=rating,
                outflow_slope=outflow_slope,
                roughness=roughness,
                manning=manning,
                parameters={name: value for name, value in physics.items() if value is not None},
                cold=cold,
                progress=progress,
            )
    warnings = save(solved, out)
    figures = _figures(solved)
    if as_json:
        console.print_json({"converged": True, **figures, "warnings": warnings})
        return
    console.print_table(
        [
            ("Mesh", "{nodes:,} nodes, {cells:,} cells".format_map(figures)),
            ("Inflow", "{inflow:.5g} m3/s".format_map(figures)),
            ("Outflow", "{outflow:.5g} m3/s".format_map(figures)),
            ("Greatest depth", "{max_depth:.3g} m".format_map(figures)),
            ("Greatest speed", "{max_speed:.3g} m/s".format_map(figures)),
        ]
    )


def _figures(solved: "Flow") -> dict[str, float]:
    from hydraulics.solver.conditions import carried

    totals = {
        kind: sum(carried(solved, each) for each in solved.boundaries if each.kind == kind)
        for kind in ("inflow", "outflow")
    }
    return {
        "nodes": len(solved.points),
        "cells": len(solved.triangles),
        **totals,
        "max_depth": float(solved.depth.max()),
        "max_speed": float((solved.velocity**2).sum(axis=1).max() ** 0.5),
    }


def save(reach: "Flow", out: Path) -> list[str]:
    """Write a reach, solved or not, and print and return its warnings."""
    from dataclasses import asdict, replace

    from hydraulics.formats.registry import left_out, write_flow
    from hydraulics.solver.conditions import is_solved, physics_of

    lost = left_out(reach, out)
    if out.suffix.lower() == ".cdg":
        unsaid = any(
            (each.discharge, each.stage, each.rating) == (None,) * 3 for each in reach.boundaries
        )
        if unsaid and not is_solved(reach):
            raise InputError(
                f"{out}: an unsolved .cdg file needs a discharge, and a stage or a rating: it has "
                "no outflow at normal depth. Write a .vtu file, which 'fem2d flow' can solve and "
                "save as .cdg."
            )
        if unsaid:
            lost.append("an outflow at normal depth, so it holds this discharge's stage")
        # The format has a place for every constant, and would fill it with River2D's default.
        used = asdict(physics_of(reach, reach.boundaries))
        reach = replace(reach, parameters={**reach.parameters, **used})
    write_flow(reach, out)
    warnings = list(reach.warnings)
    if lost:
        warnings.append(f"{out.name} has no room for {', '.join(lost)}. A .vtu file keeps all.")
    console.warn(warnings)
    console.note(f"Wrote {out}")
    return warnings
