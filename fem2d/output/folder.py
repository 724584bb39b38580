"""Write a result's files: the numbers first, then the pictures."""

from collections.abc import Iterable
from pathlib import Path

from fem2d.metrics.result import Metrics
from fem2d.output.strict_json import to_json
from fem2d.output.summary import summary
from fem2d.pictures.atlas import atlas_of, write_atlas
from hydraulics.channel import Channel
from hydraulics.errors import InputError
from hydraulics.files.atomic import refuse_overwrite, write_text
from hydraulics.formats.channel_table import write_channel
from hydraulics.types import PathLike, Progress, silent

_MAPS = ("r_delta", "next_generation", "elasticity", "r_loc", "depth", "velocity")
#: These need a release point.
_RELEASE_MAPS = ("offspring", "greens_function")
_FILES = ("summary.json", "metrics.vtu", *(f"{field}.png" for field in _MAPS + _RELEASE_MAPS))


def write_metrics(
    result: Metrics,
    folder: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    pictures: bool = True,
    progress: Progress = silent,
) -> list[Path]:
    """Write `summary.json`, `metrics.vtu` and the maps into a folder, and return their paths.

    For a 1D channel, `metrics.csv` takes the place of the VTU, and profiles that of the maps.
    The files given as `inputs` are listed in the summary with their hashes, and never written over.
    """
    target, sources = Path(folder), list(inputs)
    values = "metrics.csv" if isinstance(result.mesh, Channel) else "metrics.vtu"
    check_folder(target, sources, (*_FILES, values))
    written = [target / "summary.json", target / values]
    if written[0].is_file() and "offspring" not in result.maps and (target / _FILES[-1]).is_file():
        # An earlier run's map would pass for this one's.
        (target / _FILES[-1]).unlink()
    progress("Saving the numbers")
    write_text(written[0], to_json(summary(result, sources)) + "\n")
    atlas = None
    if isinstance(result.mesh, Channel):
        write_channel(result.mesh, written[1], result.maps)
    else:
        write_atlas(atlas := atlas_of(result), written[1])
    if pictures:
        progress("Drawing the maps")
        from fem2d.pictures.maps import draw, plot, save, sheets

        fields = [*_MAPS, *(field for field in _RELEASE_MAPS if field in result.maps)]
        drawn = draw(sheets(atlas, fields)) if atlas else (plot(result, each) for each in fields)
        for field, picture in zip(fields, drawn, strict=True):
            written.append(target / f"{field}.png")
            save(picture, written[-1])
    return written


def check_folder(
    folder: PathLike, inputs: Iterable[PathLike], names: Iterable[str] = _FILES
) -> None:
    """Raise, before any long work, if these files could not be written or would replace inputs."""
    target, sources = Path(folder), list(inputs)
    try:
        nearest = next(path for path in (target, *target.absolute().parents) if path.exists())
    except (OSError, StopIteration):
        raise InputError(f"{target}: cannot be reached. Choose another folder.") from None
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file. Name a folder for the output.")
    for name in names:
        refuse_overwrite(target / name, sources)
