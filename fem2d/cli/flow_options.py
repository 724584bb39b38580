"""The flags that say how to read a flow, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from hydraulics.errors import InputError
from hydraulics.read_options import ReadOptions

CrsOption = Annotated[
    str | None,
    typer.Option("--crs", metavar="CODE", help="The model's coordinate system, as EPSG:32633."),
]
LengthUnitOption = Annotated[
    str | None, typer.Option(metavar="m|ft|us-ft", help="For a file that does not state its unit.")
]
SheetOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which sheet of an Excel workbook.")
]


def _reading(
    time_step: Annotated[
        int | None,
        typer.Option(metavar="N", help="Which saved step: 0 is the first. [default: the last]"),
    ] = None,
    companion: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Another file of the set, if it is not found. Repeatable."
        ),
    ] = None,
    inflow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X1,Y1,X2,Y2", help="Replace the inflows by this stretch of edge. Repeatable."
        ),
    ] = None,
    outflow: Annotated[
        list[str] | None,
        typer.Option(metavar="X1,Y1,X2,Y2", help="The same for the outflows."),
    ] = None,
    crs: CrsOption = None,
    length_unit: LengthUnitOption = None,
    channel_index: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A River2D .chi file to attach.")
    ] = None,
    channel_index_mode: Annotated[
        str | None,
        typer.Option(metavar="linear|discrete", help="Discrete suits classes. [default: linear]"),
    ] = None,
    sheet: SheetOption = None,
    direction: Annotated[
        str | None,
        typer.Option(metavar="azimuth|cartesian", help="How a raster of direction is measured."),
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        time_step=time_step,
        companions=companion or (),
        inflows=[stretch("--inflow", text) for text in inflow or ()],
        outflows=[stretch("--outflow", text) for text in outflow or ()],
        crs=crs,
        length_unit=length_unit and length_unit.lower(),
        channel_index=channel_index,
        channel_index_mode=channel_index_mode and channel_index_mode.lower(),
        sheet=sheet,
        direction=direction and direction.lower(),
    )


def stretch(flag: str, text: str) -> tuple[float, ...]:
    try:
        x1, y1, x2, y2 = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"{flag} is '{text}'. Give a point on each bank as X1,Y1,X2,Y2, with decimal points."
        ) from None
    return x1, y1, x2, y2


def with_flow_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags in place of its keyword parameter `reading: ReadOptions`."""
    flags = inspect.signature(_reading).parameters
    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "reading"
    ]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

    # Typer takes a command's flags from its signature, and passes them all by name.
    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = _reading(**{name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
