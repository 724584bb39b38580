"""VTK's unstructured grid, which ParaView and PyVista open."""

from collections.abc import Mapping
from pathlib import Path

import meshio

from hydraulics.files.atomic import atomic_path
from hydraulics.flow import Flow
from hydraulics.formats import meshes
from hydraulics.formats.meshes import stored_text as stored_text
from hydraulics.formats.source import Probe, Source


def recognises(start: Probe | str) -> bool:
    return "<VTKFile" in (start if isinstance(start, str) else start.text)


def read(source: Source) -> Flow:
    mesh = meshes.load(meshio.vtu.read, source.path)
    return meshes.from_mesh(mesh, stored_text(mesh, meshes.METADATA))


def write(flow: Flow, path: Path, texts: Mapping[str, str] | None = None) -> None:
    """Write the flow, and any further `texts` by name, as field data of UTF-8 bytes."""
    arrays = "".join(
        f'<DataArray type="UInt8" Name="{name}" NumberOfTuples="{len(text.encode())}" '
        f'format="ascii">\n{" ".join(map(str, text.encode()))}\n</DataArray>\n'
        for name, text in {meshes.METADATA: meshes.metadata(flow), **(texts or {})}.items()
    )
    with atomic_path(path) as scratch:
        meshio.vtu.write(str(scratch), meshes.to_mesh(flow))
        # meshio reads field data, but does not write it.
        opening = b"<UnstructuredGrid>"
        added = f"\n<FieldData>\n{arrays}</FieldData>".encode()
        scratch.write_bytes(scratch.read_bytes().replace(opening, opening + added, 1))
