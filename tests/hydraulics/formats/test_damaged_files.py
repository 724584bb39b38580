"""Whatever is done to a file, reading it gives a result or one message, in little memory."""

import contextlib
import json
import re
import tracemalloc
from functools import partial

import pytest
import solver_files as made
from channels import channel
from hypothesis import given
from hypothesis import strategies as st

from fem2d import FromZones, read_curves
from hydraulics import InputError, read_flow, write_flow
from hydraulics.files.text import decode
from hydraulics.formats.bed import read_bed
from hydraulics.formats.surveys import read_survey

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FLOWS = (
    "a.cdg", "a.vtu", "a.xdmf", "a.csv", "selafin/r.slf", "selafin/r.cli", "binary/a.2dm",
    "binary/a_d.dat", "text/wspl.dat", "text/veloc.dat", "srh/reach.srhgeom", "srh/case.srhhydro",
    "srh/Case_XMDFC.h5", "a.hdf", "basement.h5", "a.nc",
)  # fmt: skip
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]}
TEXTS = {
    "a.bed": (
        read_bed,
        "{1 0 0 5 .1\n2 9 0 5 .1\n3 9 9 5 .1}\n(4 5 1 4 .1\n5 6 2 4 .1)\n.\n1 4 2\n.\n",
    ),
    "survey.csv": (read_survey, "Survey\nx;y;z (m)\n0;0;1,5\n9;0;2\n0;9;3\n"),
    "a.prf": (read_curves, "Title\n(\n1 0.0 0.2\n2 0.5 1.0\n)\n" * 3),
    "curves.csv": (read_curves, "depth (cm),si,speed,si\n0,0,0,1\n30,1,2,0.5\n60,1,,\n"),
    "a.geojson": (
        partial(FromZones, attribute="k"),
        json.dumps({"type": "Feature", "properties": {"k": 1}, "geometry": SQUARE}),
    ),
}
WORDS = (
    b"",
    b"0",
    b"-1",
    b"nan",
    b"1e999",
    b"1e300",
    b"2000000000",
    b"9" * 30,
    b"0.5",
    b"x",
    b"\n",
)
BYTES = (
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\x7f",
    b"\0\0\0\x02",
    b"\x02\0\0\0",
    b'"',
    b",",
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    # The tables for guessing code pages load once, and must not count as the cost of damage.
    decode("Äsche".encode("cp1252"))
    folder = tmp_path_factory.mktemp("damaged")
    for name in ("selafin", "binary", "text", "srh"):
        (folder / name).mkdir()
    for name in FLOWS[:4]:
        write_flow(channel(0.3, length=15, width=10), folder / name)
    made.selafin(folder / "selafin/r.slf"), made.cli(folder / "selafin/r.cli")
    (
        made.two_dm(folder / "binary/a.2dm", strings="NS 1 12 -23\n"),
        made.two_dm(folder / "text/a.2dm"),
    )
    depth, level, velocity = (
        made.series(made.STEADY, 55, k) for k in ("depth", "level", "velocity")
    )
    made.binary_dat(folder / "binary/a_d.dat", *depth, "Depth", active=[1] * 40)
    made.binary_dat(folder / "binary/a_V.dat", *velocity, "Velocity")
    made.text_dat(folder / "text/wspl.dat", *level)
    made.text_dat(folder / "text/veloc.dat", *velocity, "Velocity")
    made.srh(folder / "srh"), made.hecras(folder / "a.hdf"), made.basement(folder / "basement.h5")
    made.ugrid(folder / "a.nc", edges=True)
    for name, (_, text) in TEXTS.items():
        (folder / name).write_text(text)
    return folder


def damaged(content, random):
    # Headers are short and matter most, so half of the damage is done near the start.
    place = random.randrange(min(len(content), random.choice([400, len(content)])))
    if content.startswith(b"\x89HDF") or random.random() < 0.2:
        # What is inside an HDF5 file is its library's to parse.
        return content[:place]
    numbers, lines = list(re.finditer(rb"[\d.]+", content)), content.splitlines(keepends=True)
    kind = random.choice(["number", "number", "line", "bytes", "byte"])
    if kind == "number" and numbers:
        start, end = random.choice(numbers).span()
        return content[:start] + random.choice(WORDS) + content[end:]
    if kind == "line":
        line = random.randrange(len(lines))
        return b"".join(
            lines[:line] + lines[line : line + 1] * random.choice([0, 2]) + lines[line + 1 :]
        )
    patch, place = (
        (random.choice(BYTES), place // 4 * 4) if kind == "bytes" else (random.randbytes(1), place)
    )
    return content[:place] + patch + content[place + len(patch) :]


def read(folder, name):
    reader = TEXTS[name][0] if name in TEXTS else read_flow
    if name.endswith(".cli"):
        return read_flow(folder / "selafin/r.slf", companions=[folder / name])
    return reader(folder / name)


@pytest.mark.parametrize("name", [*FLOWS, *TEXTS])
def test_damage(folder, name):
    whole = (folder / name).read_bytes()
    read(folder, name)

    @given(st.randoms(use_true_random=True))
    def check(random):
        (folder / name).write_bytes(damaged(whole, random))
        tracemalloc.start()
        try:
            with contextlib.suppress(InputError):
                read(folder, name)
            assert tracemalloc.get_traced_memory()[1] < 20e6
        finally:
            tracemalloc.stop()
            (folder / name).write_bytes(whole)

    check()
