"""XDMF with one grid. We write its arrays inline, so that the flow is one file."""

import re
from pathlib import Path

import meshio

from hydraulics.errors import InputError
from hydraulics.files.atomic import atomic_path
from hydraulics.files.text import read_head, read_text
from hydraulics.flow import Flow
from hydraulics.formats import meshes
from hydraulics.formats.source import Probe, Source

# meshio refuses elements that it does not know, so the metadata is a processing instruction.
_OPENING = f"<?{meshes.METADATA} "


def recognises(probe: Probe) -> bool:
    return "<Xdmf" in probe.text


def read(source: Source) -> Flow:
    text = read_text(source.path)
    if 'CollectionType="Temporal"' in text:
        raise InputError("it is a series in time. Save the one step that you want as VTU.")
    for name in sorted(set(re.findall(r'Format="HDF"[^<>]*>\s*([^<:]+):', text))):
        read_head(source.use(source.path.parent / name), 1)
    stored = re.search(re.escape(_OPENING) + r"([^>]*)\?>", text)
    mesh = meshes.load(meshio.xdmf.read, source.path)
    return meshes.from_mesh(mesh, stored[1] if stored else None)


def write(flow: Flow, path: Path) -> None:
    stored = meshes.metadata(flow).replace(">", r"\u003e")
    with atomic_path(path) as scratch:
        meshio.xdmf.write(str(scratch), meshes.to_mesh(flow), data_format="XML")
        with scratch.open("ab") as stream:
            stream.write(f"\n{_OPENING}{stored}?>\n".encode())
