"""Real files, against figures read from them with independent programs."""

from dataclasses import replace

import numpy as np
import pytest
from solver_files import discharges, volume

from hydraulics import InputError, read_flow
from hydraulics.boundaries.find import with_open_boundaries
from hydraulics.formats.bed import read_bed

FT, CFS = 0.3048, 0.3048**3
#: Nodes, cells, greatest depth and speed, discharge in and out, its tolerance, steady.
RESULTS = {
    "selafin/hydro_informatics/r2dsteady-t15k.slf":
        (12814, 25007, 4.0538, 2.3083, 35.41, 35.03, 0.01, True),
    "selafin/cnr/r2d_last.slf":
        (9440, 18059, 15.3452, 7.9817, 2850.6, 2852.4, 0.05, True),
    "selafin/confluence/f2d_confluence.slf":
        (3303, 6168, 0.2148, 0.9901, 0.105, 0.1048, 0.01, True),
    "selafin/nestor3/t2d_init_nestor3.slf":
        (1614, 2948, 6.9006, 3.6637, 1000, 1007.1, 0.01, True),
    "selafin/edge_cases/f2d_bumpcri.slf":
        (1452, 2620, 0.4915, 2.7999, 0.6, 0.6002, 0.01, True),
    "selafin/edge_cases/f2d_pildepon.slf":
        (2280, 4304, 4.2327, 2.3622, 61.98, 62.05, 0.01, True),
    "srh2d/savannah/Savana_XMDFC.h5":
        (1432, 1306, 6.8882, 1.1138, 189.2, 189.3, 0.01, True),
    "2dm/tuflow_EG00/EG00_001.xmdf":
        (5361, 5156, 1.2331, 2.0455, None, None, None, False),
    "2dm/hydro_as/wspl.dat":
        (300, 245, 0.0825, 0.6055, 0.04, 0.04, 0.02, False),
    "2dm/hydro_as/hydro_as-2d.2dm":
        (300, 245, 0.0825, 0.6055, 0.04, 0.04, 0.02, False),
    "2dm/basement3_channel/SimpleChannel.xdmf":
        (54, 77, 0.2922, 3.4774, 5, 5, 0.01, True),
    "ugrid/pannerdensch/trim-pan_Q=2000m3s-1_map.nc":
        (6441, 6180, 31.3893, 1.0431, 583, 600, 0.01, True),
    "ugrid/simplechannel/e02_f001_c011_simplechannel_map.nc":
        (2363, 4132, 3.8945, 1.2901, 7500, 7500, 0.01, True),
    "hecras/muncie_507/Muncie2DOnly_SI.p01.hdf":
        (2630, 2459, 3.613, (1.256, 1.310), 28, 27.998, 0.001, True),
    "hecras/muncie_610/Muncie2DOnly_SI.p01.hdf":
        (3805, 2972, 3.633, (1.557, 1.871), 41.12, 28.14, 0.001, False),
    "hecras/baldeagle_500/baldeagle_multi2d.hdf":
        (783, 617, 66.5 * FT, (14.294 * FT, 15.32 * FT), 60000 * CFS, 61492 * CFS, 0.001, False),
}  # fmt: skip
SOLVED_CDG = {
    "Spin100gr.cdg": 2.832,
    "Spin300gr.cdg": 8.495,
    "Spin400gr.cdg": 11.327,
    "pemzaSimple 2500.CDG": 2500,
    "pemzaSimple 3500.CDG": 3500,
    "pemzaSimple 4500.CDG": 4500,
    "AmurPemz0000.cdg": 1850,
    "SlaY.cdg": 600,
    "CannalTestMedMesh0.CDG": 100,
    "ATest.cdg": 800,
    "lfm-steady.cdg": 0.17,
    "SAFL-steady.CDG": 0.049,
    "Gaussian-STEADY.CDG": 10,
    "Channal_97p.cdg": 500,
    "PemzaOut 4500 H \u0441 запрудой.CDG": 4100,
}


@pytest.mark.parametrize("name", RESULTS)
def test_other_solvers(data, name):
    nodes, cells, depth, speed, inflow, outflow, tolerance, steady = RESULTS[name]
    flow = read_flow(data / name)
    assert (flow.file_counts or (len(flow.points), len(flow.triangles))) == (nodes, cells)
    assert flow.fields.get("deepest", flow.depth).max() == pytest.approx(depth, rel=1e-3)
    assert 0.999 * np.min(speed) < np.hypot(*flow.velocity.T).max() < 1.001 * np.max(speed)
    if inflow:
        assert discharges(flow) == pytest.approx((inflow, outflow), rel=tolerance)
    assert any("not steady" in warning for warning in flow.warnings) != steady


def test_hecras_volume(data):
    flow = read_flow(data / "hecras/muncie_507/Muncie2DOnly_SI.p01.hdf")
    assert volume(flow) == pytest.approx(293_508, rel=1e-5)


def test_tuflow_envelope_is_not_a_step(data):
    folder = data / "2dm/tuflow_EG00"
    from_dat, from_xmdf = (
        read_flow(folder / "EG00_001_V.dat"),
        read_flow(folder / "EG00_001.2dm", time_step=2),
    )
    assert from_dat.depth.max() == pytest.approx(3.0335, abs=1e-4)
    np.testing.assert_allclose(from_dat.unit_discharge, from_xmdf.unit_discharge, atol=1e-4)


@pytest.mark.parametrize("name", SOLVED_CDG)
def test_river2d_boundaries_as_declared_and_as_found(data, name):
    flow = read_flow(data / "river2d" / name)
    declared = sum(each.discharge or 0 for each in flow.boundaries)
    assert declared == pytest.approx(SOLVED_CDG[name], rel=1e-4)
    assert discharges(flow) == pytest.approx((declared, declared), rel=0.01)
    found = with_open_boundaries(replace(flow, boundaries=()))
    assert discharges(found) == pytest.approx(discharges(flow), rel=0.002)
    assert len(found.boundaries) <= len(flow.boundaries)


def test_river2d_oddities(data):
    assert read_flow(data / "river2d/ATest.cdg").boundaries[0].rating == (1, 1.666)
    assert not read_flow(data / "river2d/fort.cdg").unit_discharge.any()
    assert "latitude" not in read_flow(data / "river2d/pemzaSimple 2500.CDG").parameters
    survey = read_bed(data / "river2d/_Pemze 2023.bed")
    assert (len(survey.points), survey.outline) == (770, None)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("river2d/save.cdg", "element section is empty"),
        ("river2d/_Pemze 2023.bed", "survey of the bed"),
        ("selafin/edge_cases/test_sd_6.slf", "no flow, only: BOTTOM, BOTTOM FRICTION"),
        ("selafin/edge_cases/geo_Fudaa_doublePrecision.geo", "no flow, only: FOND"),
        ("selafin/edge_cases/geo_bumpcri.cli", "boundary conditions alone"),
    ],
)
def test_files_with_no_flow(data, name, message):
    with pytest.raises(InputError, match=message):
        read_flow(data / name)
