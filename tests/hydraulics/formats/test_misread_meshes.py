"""Meshes that are not what they seem, and quantities that a name or a position would mistake."""

import shutil

import meshio
import netCDF4
import numpy as np
import pytest
import pyvista
import solver_files as made
from channels import grid
from folders import FAULTS
from hypothesis import given
from hypothesis import strategies as st
from solver_files import discharges, quads

import fem2d
from hydraulics import InputError, audit, read_flow
from hydraulics.formats import meshes
from hydraulics.formats.result import Result
from hydraulics.geometry.triangles import outward_normals, signed_areas

FLOWS = FAULTS / "flows"


def area(flow):
    return signed_areas(flow.points, flow.triangles).sum()


def perimeter(flow):
    return np.hypot(*outward_normals(flow.points, flow.free_edges).T).sum()


def r0(flow):
    return fem2d.compute_metrics(flow, fem2d.read_species(fem2d.example("midge.toml"))).r0


@pytest.mark.parametrize(
    ("name", "depth", "discharge"),
    [
        ("pieces_two.vtu", 1, 0.405),
        ("hanging/run.2dm", 1, 0.405),
        ("bathymetry.nc", 1, 2.5),
        ("y_first.nc", 2, 10),
        ("lz4.vtu", 1, 2.5),
        ("pixels.vtu", 1, 2.5),
        ("time_last.nc", 1, 2.5),
        ("unit.nc", 1, 2.5),
        ("nbv2.slf", 2, 10),
    ],
)
def test_straight_channels(name, depth, discharge):
    flow = read_flow(FLOWS / name, length_unit="m")
    np.testing.assert_allclose(flow.depth, depth, rtol=1e-6)
    assert discharges(flow) == pytest.approx((discharge, discharge), rel=1e-6)
    assert area(flow) == pytest.approx(np.ptp(flow.points, axis=0).prod())
    assert (len(flow.boundaries), audit(flow).warnings) == (2, ())


@pytest.mark.parametrize(
    ("name", "control"),
    [
        ("pieces_two.vtu", "pieces_one.vtu"),
        ("hanging/run.2dm", "hanging_control/run.2dm"),
        ("flags_by_node/run.2dm", "flags_control/run.2dm"),
        ("flags_id_gaps/run.2dm", "flags_control/run.2dm"),
    ],
)
def test_the_same_river_in_a_plainer_file_has_the_same_r0(name, control):
    flow, plain = (read_flow(FLOWS / each, length_unit="m") for each in (name, control))
    assert audit(flow).wet_area == pytest.approx(audit(plain).wet_area)
    assert r0(flow) == pytest.approx(r0(plain), rel=0.002)


@pytest.mark.parametrize(
    ("name", "message"),
    [("layers.nc", "along 'z'.* 3D"), ("T2DRES00001-00000", "one partition.*Merge")],
)
def test_a_part_of_a_flow_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_flow(FLOWS / name)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_quadtree_is_one_sheet_of_water(seed, on_cells, as_triangles):
    random = np.random.default_rng(seed)
    squares = np.array([[x, 0, 16] for x in (0, 16, 32)])
    for _ in range(3):
        split = random.random(len(squares)) < 0.4
        half = squares[split] // [1, 1, 2]
        parts = [half + half[:, 2:] * [i, j, 0] for i in (0, 1) for j in (0, 1)]
        squares = np.vstack([squares[~split], *parts])
    corners = squares[:, None, :2] + squares[:, None, 2:] * [[0, 0], [1, 0], [1, 1], [0, 1]]
    points, cells = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    cells = cells.reshape(-1, 4)
    cells = np.vstack([cells[:, :3], cells[:, [0, 3, 2]]]) if as_triangles else cells
    # Turned, and rounded to the millimetre, as a text file has it.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]]) @ [[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]]
    count = len(cells) if on_cells else len(points)
    state = np.ones(count), np.tile(turn[0], (count, 1))
    flow = Result(np.round(points @ turn + 5e5, 3), cells, *state, on_cells=on_cells).to_flow()
    assert (area(flow), perimeter(flow)) == pytest.approx((768, 128), rel=1e-4)


def test_flags_that_fit_nothing_are_named(tmp_path):
    made.two_dm(tmp_path / "run.2dm")
    for kind in ("depth", "velocity"):
        series = made.series(made.STEADY, 55, kind)
        made.binary_dat(tmp_path / f"run_{kind}.dat", *series, kind, active=[1] * 47)
    with pytest.raises(InputError, match=r"47 flags .* 40 cells and 55 nodes"):
        read_flow(tmp_path / "run.2dm")


def test_elements_that_are_not_read_are_named(tmp_path):
    made.two_dm(tmp_path / "run.2dm", strings="E2L 41 1 2 1")
    for kind in ("depth", "velocity"):
        made.text_dat(tmp_path / f"run_{kind}.dat", *made.series(made.STEADY, 55, kind), kind)
    assert "E2L" in read_flow(tmp_path / "run.2dm", length_unit="m").warnings[0]


def test_a_seam_that_water_crosses_is_named():
    points, cells = quads(5, 4, length=50)
    points, cells = np.vstack([points, points + np.array([50, 0])]), np.vstack([cells, cells + 30])
    flow = Result(points, cells, np.ones(60), np.tile([0.5, 0], (60, 1))).to_flow()
    assert "cut along a line near (50.0, " in flow.warnings[0]
    assert "10 m3/s" in flow.warnings[0]


def halves():
    """Two pieces of one channel, whose values differ a little along their seam."""
    for start in (0, 50):
        piece = pyvista.ImageData(dimensions=(6, 5, 1), spacing=(10, 5, 1), origin=(start, 0, 0))
        piece["depth"] = np.full(30, 2 + start * 1e-9)
        piece["velocity"] = np.tile([0.25, 0, 0], (30, 1))
        yield piece


def test_an_index_of_pieces(tmp_path):
    for n, piece in enumerate(halves()):
        piece.cast_to_unstructured_grid().points_to_double().save(tmp_path / f"{n}.vtu")
    (tmp_path / "all.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPointData>'
        '<PDataArray type="Float64" Name="depth"/>'
        '<PDataArray type="Float64" Name="velocity" NumberOfComponents="3"/></PPointData>'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    flow = read_flow(tmp_path / "all.pvtu")
    assert (area(flow), perimeter(flow)) == pytest.approx((2000, 240))
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match=r"1\.vtu: there is no such file"):
        read_flow(tmp_path / "all.pvtu")


@pytest.mark.parametrize("suffix", [".vti", ".vtp", ".vts", ".vtk"])
def test_other_kinds_of_vtk_grid(tmp_path, suffix):
    piece = next(halves())
    shaped = piece.cast_to_structured_grid() if suffix == ".vts" else piece
    if suffix == ".vtp":
        points, cells = quads(5, 4, length=50)
        shaped = pyvista.PolyData.from_regular_faces(meshes.in_space(points), cells)
        shaped.point_data.update(piece.point_data)
    shaped.save(tmp_path / f"a{suffix}")
    assert discharges(read_flow(tmp_path / f"a{suffix}")) == pytest.approx((10, 10))


def test_cells_that_meshio_would_drop_are_named(tmp_path):
    points = meshes.in_space(quads(2, 1)[0])
    mesh = pyvista.UnstructuredGrid([4, 0, 1, 4, 3, 4, 1, 2, 4, 5], [9, 6], points)
    mesh["depth"], mesh["velocity"] = np.ones(6), np.ones((6, 3))
    for name in ("a.vtu", "a.vtk"):
        mesh.save(tmp_path / name)
        with pytest.raises(InputError, match=r"only a part of it|triangle_strip"):
            read_flow(tmp_path / name)


@pytest.mark.parametrize("name", ["lz4.vtu", "pieces_two.vtu"])
@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_such_files_cut_short(tmp_path, name, share):
    content = (FLOWS / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="cut short"):
        read_flow(tmp_path / name)


def meshio_file(path, **options):
    points, triangles = grid(100, 20, 10, 4)
    data = {"depth": np.full(55, 2.0), "velocity": np.tile([0.25, 0, 0], (55, 1))}
    if path.suffix in (".dat", ".ply"):
        data = {"depth": data["depth"], "u": np.full(55, 0.25), "v": np.zeros(55)}
    meshio.Mesh(meshes.in_space(points), [("triangle", triangles)], data).write(path, **options)
    return path


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".vtk", {}),
        (".vtk", {"binary": False}),
        (".vtk", {"file_format": "vtk42"}),
        (".msh", {"file_format": "gmsh"}),
        (".msh", {"file_format": "gmsh22"}),
        *[(suffix, {}) for suffix in (".dat", ".ply", ".med", ".exo", ".avs", ".h5m", ".hmf")],
    ],
)
def test_meshios_other_formats(tmp_path, suffix, options):
    flow = read_flow(meshio_file(tmp_path / f"a{suffix}", **options))
    assert discharges(flow) == pytest.approx((10, 10))


def test_tecplot_zones_and_files_cut_short(tmp_path):
    text = meshio_file(tmp_path / "a.dat").read_text()
    for changed, message in (
        (text + text[text.index("ZONE") :], "2 zones"),
        (text[: len(text) // 2], "cut short"),
    ):
        (tmp_path / "a.dat").write_text(changed)
        with pytest.raises(InputError, match=message):
            read_flow(tmp_path / "a.dat")
    (tmp_path / "a.ply").write_bytes(meshio_file(tmp_path / "a.ply").read_bytes()[:150])
    with pytest.raises(InputError, match="cut short"):
        read_flow(tmp_path / "a.ply")


def edited(tmp_path, name):
    return netCDF4.Dataset(shutil.copyfile(FLOWS / name, tmp_path / "a.nc"), "a")


def test_a_depth_that_is_only_marked_as_downward_is_the_bed(tmp_path):
    with edited(tmp_path, "bathymetry.nc") as file:
        file["depth"].delncattr("standard_name")
    flow = read_flow(tmp_path / "a.nc")
    assert (flow.depth[0], flow.bed[0]) == pytest.approx((1, -0.4))


def test_a_standard_name_comes_before_a_usual_one(tmp_path):
    with edited(tmp_path, "unit.nc") as file:
        file.renameVariable("depth", "h")
        file.createVariable("waterdepth", "f8", ("node",))[:] = 9
        file.createVariable("velocity_x", "f8", ("node",))[:] = 9
        file["velocity_x"].standard_name = "eastward_wind"
    assert discharges(read_flow(tmp_path / "a.nc")) == pytest.approx((2.5, 2.5))


@pytest.mark.parametrize("name", ["sigma", "k", "nmesh2d_layer", "member"])
def test_only_time_is_taken_for_time(tmp_path, name):
    with edited(tmp_path, "layers.nc") as file:
        file.renameDimension("z", name)
    with pytest.raises(InputError, match=f"along '{name}'"):
        read_flow(tmp_path / "a.nc")


def test_a_second_mesh_is_named(tmp_path):
    with edited(tmp_path, "unit.nc") as file:
        file.createVariable("mesh1d", "i4").cf_role = "mesh_topology"
    assert "not mesh1d" in read_flow(tmp_path / "a.nc").warnings[0]


def test_friction_velocity_in_french():
    np.testing.assert_allclose(read_flow(FLOWS / "fr3d.slf").roughness, 0.162, atol=5e-4)


def test_a_channel_index_follows_its_breaklines():
    flow = read_flow(FLOWS / "whole.slf", channel_index=FLOWS / "line.chi")
    np.testing.assert_allclose(flow.fields["channel_index"][flow.points[:, 1] == 5], 9)
    # Five eighths of the way from the line, at 9, to the point (50, 13), at 1.
    beside = (flow.points == (50, 10)).all(axis=1)
    assert flow.fields["channel_index"][beside] == pytest.approx([9 - 8 * 5 / 8])
    classes = read_flow(
        FLOWS / "whole.slf", channel_index=FLOWS / "line.chi", channel_index_mode="discrete"
    ).fields["channel_index"]
    assert (set(classes), classes[beside][0]) == ({1, 9}, 1)


def test_ice_beside_a_river2d_file(tmp_path):
    fem2d.write_flow(read_flow(FLOWS / "whole.slf"), tmp_path / "a.cdg")
    assert read_flow(tmp_path / "a.cdg").warnings == ()
    (tmp_path / "winter.ICE").write_text("1 0 0 0.3 0.05\n")
    assert "winter.ICE" in read_flow(tmp_path / "a.cdg").warnings[0]


@pytest.mark.parametrize("name", ["3Slopes_Counter.2dm", "7_J_run_results.h5"])
def test_basements_declared_boundaries(data, name):
    flow = read_flow(data / "2dm" / "basement3_slopes" / name)
    assert len(flow.boundaries) == 2
    # As the file has them in RESULTS/NodeStrg.
    assert discharges(flow) == pytest.approx((50, 4.13243639))


def test_basement_without_its_node_strings(data, tmp_path):
    path = shutil.copy(data / "2dm" / "basement3_slopes" / "7_J_run_results.h5", tmp_path)
    assert "declares 2 open boundaries" in read_flow(path).warnings[-1]
