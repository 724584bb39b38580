"""What we write must open where it is going."""

import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from channels import channel
from folders import FAULTS
from solver_files import discharges

from hydraulics import InputError, read_flow, write_flow

#: QGIS comes with the system's Python, not with ours.
SYSTEM_PYTHON = Path("/usr/bin/python3")
IN_QGIS = """
import json, sys
from qgis.core import QgsApplication, QgsMeshLayer
application = QgsApplication([], False)
application.initQgis()
layer = QgsMeshLayer(sys.argv[1], "flow", "mdal")
mesh = layer.dataProvider()
groups = [mesh.datasetGroupMetadata(n) for n in range(mesh.datasetGroupCount())]
found = {each.name(): [each.isVector(), each.maximum()] for each in groups}
print(json.dumps([layer.crs().authid(), mesh.vertexCount(), mesh.faceCount(), found]), flush=True)
"""


@pytest.fixture
def flow():
    plain = channel(0.25, depth=2.0, length=100)
    return replace(plain, crs="EPSG:32633", fields={"Güte": np.full(len(plain.points), 3.0)})


def test_ugrid_has_no_string_attributes(tmp_path, flow):
    write_flow(flow, tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc") as file:
        kinds = [
            each.attrs.get_id(name).dtype for each in (file, *file.values()) for name in each.attrs
        ]
        assert "°".encode() in file["projected_coordinate_system"].attrs["wkt"]
    assert [kind for kind in kinds if (h5py.check_string_dtype(kind) or (0, 1))[1] is None] == []


@pytest.mark.parametrize("folder", ["plain", "Flüsse 河"])
def test_ugrid_opens_in_qgis(tmp_path, flow, folder):
    if not Path("/usr/lib/python3/dist-packages/qgis").is_dir():
        pytest.skip("no QGIS: install Debian's python3-qgis and qgis-providers")
    write_flow(flow, tmp_path / folder / "a.nc")
    done = subprocess.run(
        [SYSTEM_PYTHON, "-I", "-c", IN_QGIS, tmp_path / folder / "a.nc"],
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)},
        capture_output=True,
        timeout=120,
        check=False,
    )
    assert done.stdout, done.stderr
    crs, nodes, cells, groups = json.loads(done.stdout)
    assert (crs, nodes, cells) == ("EPSG:32633", len(flow.points), len(flow.triangles))
    assert [groups[name] for name in ("depth", "velocity", "Güte")] == [
        [False, 2],
        [True, 0.25],
        [False, 3],
    ]


def test_the_netcdf_library_never_sees_a_path_that_is_not_ascii(tmp_path, flow, monkeypatch):
    import netCDF4

    real = netCDF4.Dataset

    def as_on_windows(path, *arguments, **options):
        assert str(path).isascii()
        return real(path, *arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", as_on_windows)
    folder = tmp_path / "Flüsse 河"
    write_flow(flow, folder / "a.nc")
    assert discharges(read_flow(folder / "a.nc")) == pytest.approx((10, 10))
    (folder / "old.nc").write_bytes((FAULTS / "flows" / "unit.nc").read_bytes())
    assert discharges(read_flow(folder / "old.nc")) == pytest.approx((2.5, 2.5))


def test_river2d_gets_no_nodes_that_coincide(tmp_path):
    with pytest.raises(InputError, match=r"nodes coincide.*River2D"):
        write_flow(read_flow(FAULTS / "flows" / "bank.vtu"), tmp_path / "a.cdg")
    assert not list(tmp_path.iterdir())
    write_flow(read_flow(FAULTS / "flows" / "pieces_two.vtu"), tmp_path / "a.cdg")
    joined = read_flow(tmp_path / "a.cdg")
    assert len(joined.points) == len(np.unique(joined.points, axis=0)) == 63
    assert discharges(joined) == pytest.approx((0.405, 0.405))
