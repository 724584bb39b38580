"""Which module reads or writes a file."""

from pathlib import Path

from hydraulics.boundaries import with_open_boundaries
from hydraulics.errors import InputError
from hydraulics.files.text import decode, naming, read_head
from hydraulics.flow import Flow
from hydraulics.formats import cdg, vtu, xdmf
from hydraulics.formats.source import Source
from hydraulics.types import PathLike

_WRITERS = {".cdg": cdg.write, ".vtu": vtu.write, ".xdmf": xdmf.write}


def read_flow(path: PathLike) -> Flow:
    """Read a flow from a file in any known format."""
    head = read_head(path)
    text = decode(head) or head.decode("latin-1")
    with naming(path):
        for module in (vtu, xdmf, cdg):
            if module.recognises(text):
                flow: Flow = module.read(Source(Path(path)))
                return with_open_boundaries(flow)
        raise InputError("this is not a flow in any known format.")


def write_flow(flow: Flow, path: PathLike) -> None:
    """Write a flow in the format that the suffix names."""
    with naming(path):
        if Path(path).suffix.lower() not in _WRITERS:
            raise InputError(f"end the name with one of {', '.join(_WRITERS)}.")
        _WRITERS[Path(path).suffix.lower()](flow, Path(path))
