"""River2D's formats, VTU, XDMF, UGRID and tables of points."""

import subprocess
import sys
from dataclasses import replace

import meshio
import numpy as np
import pytest
import pyvista
import xugrid
from channels import channel, grid
from solver_files import discharges, quads, volume

from hydraulics import InputError, read_flow, with_channel_index, write_flow
from hydraulics.formats import meshes
from hydraulics.formats.bed import read_bed
from hydraulics.formats.surveys import read_survey
from hydraulics.geometry.triangles import signed_areas

CDG = """ Transient analysis = 1
 Mesh type = 1
 Number of Time Steps = 1
 Delta t Acceleration Factor = 1
 Time = 1.341e+006
 Delta t = 100
 Theta = 1
 UW = 0.4
 Eddy Viscosity Bed Shear Parameter = 0.6
 Boundary UW Code = 2 zero for none Groundwater Storativity\t = 0.9
 Diffusive wave Solution = 0
 UW Jacobian terms included = 0
 Plot Code = 2
 Transient Boundary Condition = 0
 Maximum Number of Iterations = 9
 Small Depths Occur = 1
 Jacobian Terms included = 1
 Minimum Depth for Diffusive Wave Calculation = 0.3
 Minimum Depth for Groundwater Flow Calculation = 0.02
 Eddy Viscosity Horizontal Shear Paramter = 0.1
 Groundwater Transmissivity = 0.2
 Dimensions = 2
 Number of Variables = 3
 [K] governing equation numbers
 1 1 1 1
 1 1 1 1
 1 1 1 1
 Number of Parameters = 3
 Number of Boundary Parameters = 7
 Number of Nodes = 4
 Number of Elements = 2
 Number of  Boundary Elements = 4
 Number of  Boundary Segments = 2

 Node #, Coordinates, Parameters, Variables
1\tx 23504390.25\t0.0\t100\t0.05\t10 \t2\t0.5\t0
2\ts 23504400.25\t0.0\t100\t0.05\t10 \t2\t0.5\t0
3\t  23504400.25\t4.0\t100\t0.05\t10 \t1\t0.25\t0
4\tx 23504390.25\t4.0\t103\t0.07\t10 \t-1\t-1.7e-005\t0

 Element #, vtype, gtype, nodes
4\t210\t210\t1\t2\t3\t0.0\t0.0\t0.0
9\t210\t210\t1\t3\t4\t0.0\t0.0\t0.0

 Boundary Element #, vtype, gtype, nodes, boundary condition codes
3\t111\t111\t3\t4\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0
1\t111\t111\t1\t2\t0\t0\t0\t0\t0\t0\t0\t0\t0\t0
4\t111\t111\t4\t1\t0\t0.25\t0\t0\t0\t0\t0\t1\t0\t0
2\t111\t111\t2\t3\t1\t1.666\t0\t0\t0\t0\t0\t5\t0\t0

 Boundary Seg #,Boundary type,stage,QT,start node #,end node #
1\t5\t1\t1.666\t2\t3\tC:\\run 2\\curve 7r
2\t1\t0\t1.0\t4\t1
    1      1      3

no more breakline segments.
"""
BED = """A reach with one island
{ 1 0 0 5 0.1
2 x 0 30 5 0.1 bank
3 40 30 5 0.1
4 40 0 5 0.1 }
{
5 10 10 6 0.2
6 20 10 6 0.2
7 15 20 6 0.2
}
thalweg
( 11 2 5 3 0.3
12 38 5 2.5 0.3 )
no more nodes.
1 3 7
no more breakline segments.
"""


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.fixture
def rich():
    """A flow with everything that a file can hold, and a dry bank with seepage."""
    flow = channel(0.3, lambda x, y: 1 - y / 15, length=50)
    inflow, outflow = flow.boundaries
    return replace(
        flow,
        points=flow.points + np.array([512_345.678, 5_432_109.876]),
        unit_discharge=flow.unit_discharge + 1e-5,
        roughness=0.05 + flow.points[:, 0] / 1e3,
        boundaries=(replace(inflow, discharge=2.25), replace(outflow, rating=(1.0, 1.666))),
        fields={"cover": np.where(flow.depth > 0, flow.points[:, 0], np.nan)},
        crs="EPSG:32633",
        parameters={"upwinding": 0.25},
        warnings=("Mind the <gap> -- ?> \u00e4",),
    )


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(".", ",").replace("Mesh type", "Тип сетки"), "cp1251"),
    ],
)
def test_cdg(tmp_path, change, encoding):
    flow = read_flow(saved(tmp_path, "a.CDG", change(CDG), encoding))
    assert flow.points[0].tolist() == [23504390.25, 0]
    assert (flow.depth[3], flow.unit_discharge[3, 0], flow.roughness[3]) == (-1, -1.7e-5, 0.07)
    assert [(b.name, b.edges.tolist(), b.discharge, b.rating) for b in flow.boundaries] == [
        ("outflow", [[1, 2]], None, (1, 1.666)),
        ("inflow", [[3, 0]], 1, None),
    ]
    assert flow.parameters == {
        "upwinding": 0.4,
        "eddy_viscosity_bed_shear": 0.6,
        "storativity": 0.9,
        "groundwater_depth": 0.02,
        "eddy_viscosity_horizontal_shear": 0.1,
        "transmissivity": 0.2,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("\0\1\2\3" * 50, "binary file"),
        (CDG[:300], "ends within its header"),
        (CDG[: CDG.index("9\t210")], "promises 2 elements, but the file ends after 1"),
        (CDG[: CDG.index("\n    1  ")], "ends within a boundary segment"),
        (CDG.replace("Nodes = 4", "Nodes = 1000000000"), "1,000,000,000 nodes, but 4 are listed"),
        (CDG.replace("Elements = 2", "Elements = 3"), "promises 3 elements"),
        (CDG.replace("\t1\t0.25", "\tnan\t0.25"), "line 38: a node needs 9 finite numbers"),
        (CDG.replace("\t1\t0.25", "\t-1.#IND\t0.25"), "line 38"),
        (CDG.replace(CDG.splitlines()[36], ""), "promises 4 nodes, but 3 are listed"),
        (CDG.replace("1\t3\t4\t0.0", "1\t3\t5\t0.0"), "an element uses node 5"),
        (CDG.replace("2\t1\t0\t1.0", "2\t4\t0\t1.0"), "segment 2 has type 4"),
    ],
    ids=range(12),
)
def test_bad_cdg(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"bad\.cdg: .*{message}"):
        read_flow(saved(tmp_path, "bad.cdg", text))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_flow(tmp_path / "none.cdg")
    with pytest.raises(InputError, match="a folder"):
        read_flow(tmp_path)


@pytest.mark.parametrize("suffix", [".vtu", ".XDMF", ".nc", ".cdg"])
def test_round_trip(tmp_path, rich, suffix):
    write_flow(rich, tmp_path / f"a{suffix}")
    (path,) = tmp_path.iterdir()
    back = read_flow(path.rename(tmp_path / "renamed"))
    for name in ("points", "triangles", "depth", "bed", "roughness"):
        np.testing.assert_array_equal(getattr(back, name), getattr(rich, name))
    np.testing.assert_allclose(back.unit_discharge, rich.unit_discharge, rtol=1e-15)
    for new, old in zip(back.boundaries, rich.boundaries, strict=True):
        assert (new.name, new.discharge, new.rating) == (old.name, old.discharge, old.rating)
        assert sorted(new.edges.tolist()) == sorted(old.edges.tolist())
    assert back.parameters["upwinding"] == 0.25
    if suffix != ".cdg":
        np.testing.assert_array_equal(back.fields["cover"], rich.fields["cover"])
        assert (back.crs, back.warnings) == (rich.crs, rich.warnings)


def test_ugrid_opens_in_xugrid(tmp_path, rich):
    write_flow(rich, tmp_path / "a.nc")
    with xugrid.open_dataset(tmp_path / "a.nc") as file:
        assert file.ugrid.grid.area.sum() == pytest.approx(1000)
        np.testing.assert_array_equal(file["depth"], rich.depth)
        np.testing.assert_array_equal(file["velocity_x"].isel(time=0), rich.velocity[:, 0])


def test_an_edited_vtu_is_obeyed(tmp_path, rich):
    path = tmp_path / "a.vtu"
    write_flow(rich, path)
    mesh = meshio.read(path)
    mesh.point_data["velocity"] = -2 * mesh.point_data["velocity"]
    mesh.write(path)
    flow = read_flow(path)
    np.testing.assert_allclose(flow.velocity, -2 * rich.velocity)
    assert flow.points[flow.boundaries[0].edges, 0].min() == rich.points[:, 0].max()


def test_a_vtu_clipped_in_pyvista_gets_new_boundaries(tmp_path, rich):
    write_flow(rich, tmp_path / "a.vtu")
    pyvista.read(tmp_path / "a.vtu").clip("x").save(tmp_path / "b.vtu")
    flow = read_flow(tmp_path / "b.vtu")
    assert flow.crs == rich.crs
    assert discharges(flow) == pytest.approx((2.25, 2.25), rel=0.03)


@pytest.mark.parametrize("place", ["point_data", "cell_data"])
def test_a_bare_vtu_of_quadrilaterals(tmp_path, place):
    points, cells = quads()
    count = len(points if place == "point_data" else cells)
    values = {"Depth": np.full(count, 2.0), "velocity": np.tile([0.25, 0], (count, 1))}
    values = values if place == "point_data" else {name: [each] for name, each in values.items()}
    meshio.Mesh(meshes.in_space(points), [("quad", cells)], **{place: values}).write(
        tmp_path / "a.vtu"
    )
    flow = read_flow(tmp_path / "a.vtu")
    assert (volume(flow), *discharges(flow)) == pytest.approx((4000, 10, 10))


def test_a_newer_format_version_is_refused(tmp_path, rich, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(meshes, "FORMAT_VERSION", 2)
        write_flow(rich, tmp_path / "a.vtu")
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        read_flow(tmp_path / "a.vtu")


def test_bed(tmp_path):
    survey = read_bed(saved(tmp_path, "a.bed", BED))
    assert survey.bed.tolist() == [5, 5, 5, 5, 6, 6, 6, 3, 2.5]
    assert survey.breaklines.tolist() == [[2, 6], [7, 8]]
    assert survey.outline.tolist() == [3, 2, 1, 0]
    assert [island.tolist() for island in survey.islands] == [[6, 5, 4]]
    with pytest.raises(InputError, match="never closed"):
        read_bed(saved(tmp_path, "b.bed", BED[: BED.index("12 38")]))


@pytest.mark.parametrize("head", ["", "Survey of 3 May\n", "Easting;Northing;Z (m);ks\n"])
def test_survey_from_a_table(tmp_path, head):
    survey = read_survey(saved(tmp_path, "a.csv", head + "0;0;1,5;0,1\n9;0;2;0,1\n0;9;3;0,2\n"))
    assert (survey.bed.tolist(), survey.roughness.tolist()) == ([1.5, 2, 3], [0.1, 0.1, 0.2])


def test_channel_index(tmp_path):
    flow = channel(0.3, length=50)
    text = "1 0 0 0 1\n2 50 0 0 6\n3 50 20 0 8\n4 0 20 0 3\nno more nodes.\n"
    index = with_channel_index(flow, saved(tmp_path, "a.chi", text)).fields["channel_index"]
    np.testing.assert_allclose(index, 1 + flow.points.sum(axis=1) / 10)
    with pytest.raises(InputError, match="100% of the wet nodes lie outside"):
        with_channel_index(replace(flow, points=flow.points + 99), tmp_path / "a.chi")


@pytest.mark.parametrize("imports", ["hydraulics, meshio", "meshio, fem2d"])
def test_meshio_learns_river2d_on_import(tmp_path, imports):
    saved(tmp_path, "a.CDG", CDG), saved(tmp_path, "a.BED", BED), saved(tmp_path, "a.chi", BED)
    code = f"""import {imports}
meshio.read("a.CDG").write("b.cdg")
print(meshio.read("b.cdg").point_data["depth"][3], meshio.read("a.BED").points[8, 2],
      meshio.read("a.chi").point_data["channel_index"][8])"""
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert output.split() == ["-1.0", "2.5", "0.3"]
    assert read_flow(tmp_path / "b.cdg").boundaries[0].rating == (1, 1.666)


def table(folder, points, velocity, head="x,y,depth,u,v"):
    rows = np.column_stack([points, np.full(len(points), 2), velocity])
    np.savetxt(folder / "a.csv", rows, "%.4f", ",", header=head, comments="")
    return folder / "a.csv"


@pytest.mark.parametrize(("along", "across", "jitter"), [(80, 8, 0.25), (30, 20, 0), (160, 4, 0.1)])
def test_points_round_a_bend_are_not_bridged(tmp_path, along, across, jitter):
    angle, radius = (grid(1.5 * np.pi, 20, along, across, jitter)[0] + [0, 30]).T
    outward = np.column_stack([np.cos(angle), np.sin(angle)])
    flow = read_flow(table(tmp_path, radius[:, None] * outward, outward[:, ::-1] * [-0.25, 0.25]))
    assert volume(flow) == pytest.approx(2 * 1.5 * np.pi * 40 * 20, rel=0.01)
    assert discharges(flow) == pytest.approx((10, 10), rel=0.01)


def test_points_leave_an_island_out(tmp_path):
    points = grid(100, 40, 50, 20)[0]
    points = points[(np.abs(points - [50, 20]) >= [20, 10]).any(axis=1)]
    flow = read_flow(table(tmp_path, points, np.tile([0.25, 0], (len(points), 1))))
    assert signed_areas(flow.points, flow.triangles).sum() == pytest.approx(3200, rel=0.02)


def test_points_with_units(tmp_path):
    points = quads()[0]
    velocity = np.tile([25, 0], (len(points), 1))
    head = "Easting (ft),Northing (ft),Water Depth [m],Vx (cm/s),Vy (cm/s)"
    assert discharges(read_flow(table(tmp_path, points, velocity, head))) == pytest.approx(
        (3.048,) * 2
    )
    for head, message in (
        ("x (ft),y (ft),depth,u,v", "'depth' has no unit"),
        ("lon,lat,depth,u,v", "longitude and latitude"),
        ("x,y,depth,speed,froude", "direction as well as its speed"),
        ("x,y,depth (deep),u,v", "unit 'deep'"),
    ):
        with pytest.raises(InputError, match=message):
            read_flow(table(tmp_path, points, velocity, head))
