"""From a survey to a mesh."""

import numpy as np
import pytest
import shapely
from exact_flows import normal_depth
from hypothesis import given, settings
from hypothesis import strategies as st

from hydraulics import InputError, Survey, meander_reach, mesh_survey, read_survey, solve_flow
from hydraulics.geometry.triangles import signed_areas
from hydraulics.geometry.triangulation import smallest_angles
from hydraulics.meshing.lines import read_lines

pytest.importorskip("pythoncdt")

BOX = np.array([[0.0, 0], [100, 0], [100, 20], [0, 20]])
ISLAND = np.array([[40.0, 6], [60, 6], [60, 12], [40, 12]])
ENDS = {"inflows": [(0, 0, 0, 20)], "outflows": [(100, 0, 100, 20)]}


def plane(shift=(0, 0)):
    points = np.vstack([BOX, np.random.default_rng(0).uniform((0, 0), (100, 20), (60, 2))])
    bed, roughness = 0.001 * (100 - points[:, 0]), 0.1 + 0.01 * points[:, 1]
    return Survey(points + shift, bed, roughness, outline=np.arange(4))


def area(reach):
    return signed_areas(reach.points, reach.triangles).sum()


@pytest.mark.parametrize("shift", [(0, 0), (2.3e7, 5.4e6)])
def test_a_plane_is_interpolated_exactly_on_even_triangles(shift):
    reach = mesh_survey(plane(shift), spacing=2, islands=[ISLAND + shift])
    x, y = (reach.points - shift).T
    assert reach.bed == pytest.approx(0.001 * (100 - x), abs=1e-8)
    assert reach.roughness == pytest.approx(0.1 + 0.01 * y, abs=1e-8)
    assert area(reach) == pytest.approx(2000 - 120)
    assert smallest_angles(reach.points, reach.triangles).min() > 27
    sides = np.hypot(*(reach.points[reach.triangles[:, 0]] - reach.points[reach.triangles[:, 1]]).T)
    assert np.median(sides) == pytest.approx(2, rel=0.05)
    assert sides.max() < 4


def test_a_meshed_survey_runs_at_normal_depth():
    reach = mesh_survey(plane(), spacing=3, roughness=0.1, discharge=5, outflow_slope=0.001, **ENDS)
    assert not reach.warnings
    assert solve_flow(reach).depth == pytest.approx(normal_depth(0.25, 0.001, 0.1), rel=1e-4)


def test_an_opening_ends_where_the_user_put_it():
    reach = mesh_survey(plane(), spacing=3, inflows=[(31, -0.5, 38, 0.5)])
    ends = reach.points[reach.boundaries[0].edges]
    assert (ends[..., 0].min(), ends[..., 0].max()) == pytest.approx((31, 38))


def test_a_breakline_keeps_a_trench_that_delaunay_would_bridge():
    points = np.vstack([BOX, [[0, 10], [100, 10], [50, 0], [50, 20]]])
    bed = np.abs(points[:, 1] - 10) / 10
    plain = Survey(points, bed, outline=np.arange(4))
    assert (
        np.ptp((bridged := mesh_survey(plain, spacing=3)).bed[abs(bridged.points[:, 1] - 10) < 2])
        > 0.5
    )
    for reach in (
        mesh_survey(Survey(points, bed, breaklines=np.array([[4, 5]])), outline=BOX, spacing=3),
        mesh_survey(plain, spacing=3, breaklines=[[(0, 10), (100, 10)]]),
        mesh_survey(plain, spacing=3, breaklines=[[(0, 10, 0), (30, 10, 0), (100, 10, 0)]]),
    ):
        x, y = reach.points.T
        assert reach.bed == pytest.approx(np.abs(y - 10) / 10, abs=1e-9)
        inner = reach.triangles[(np.abs(x[reach.triangles] - 50) < 45).all(axis=1)]
        assert not ((y[inner].min(axis=1) < 9.999) & (y[inner].max(axis=1) > 10.001)).any()


@pytest.mark.parametrize("every", [1, 6])
def test_the_proposed_outline_follows_a_meander_even_from_cross_sections(every):
    river = meander_reach(length=420, spacing=2)
    chosen = np.arange(len(river.bed)).reshape(-1, 11)[::every].ravel()
    reach = mesh_survey(Survey(river.points[chosen], river.bed[chosen]), spacing=4)
    assert area(reach) == pytest.approx(420 * 20, rel=0.03)
    assert "proposed" in reach.warnings[0]


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.floats(1.5, 12))
def test_any_star_shaped_outline_is_filled(seed, spacing):
    noise = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    ring = noise.uniform(20, 50, (14, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    lines = [
        np.column_stack([np.linspace(-60, 60, 7), y + noise.uniform(0, 5, 7)]) for y in (-9, -3, 8)
    ]
    survey = Survey(np.array([[-70.0, -70], [70, -70], [70, 70], [-70, 70]]), np.zeros(4))
    reach = mesh_survey(survey, spacing=spacing, outline=ring, breaklines=lines)
    polygon = shapely.Polygon(ring)
    assert abs(area(reach) - polygon.area) < polygon.length * spacing / 40
    assert len(reach.points) - len(reach.triangles) / 2 == len(reach.free_edges) / 2 + 1  # no holes
    assert np.quantile(smallest_angles(reach.points, reach.triangles), 0.05) > 25


def test_repeated_points_are_averaged_and_far_nodes_are_warned_of():
    survey = Survey(np.vstack([BOX, BOX[:1]]), np.array([0.0, 1, 1, 1, 2]))
    reach = mesh_survey(survey, spacing=4, outline=BOX * (1.2, 1))
    assert reach.bed == pytest.approx(1)
    assert "(0.00, 0.00) is given more than once" in reach.warnings[0]
    assert "outside the survey, by up to 20 m" in reach.warnings[1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"spacing": 0}, "above 0"),
        ({"spacing": 1e-3}, "Increase it"),
        ({"outline": BOX[[0, 2, 1, 3]]}, r"crosses itself at \(50.00, 10.00\)"),
        ({"outline": BOX + 5000}, "outside the survey"),
        ({"islands": [ISLAND + 10]}, "not wholly inside"),
        ({"breaklines": [BOX[[0, 2]], BOX[[1, 3]]]}, r"cross at \(50.00, 10.00\)"),
        ({"inflows": [(500, 0, 500, 20)]}, "from the mesh's edge"),
        ({"discharge": [1, 2], **ENDS}, "one discharge for each"),
        ({"stage": 1}, "no outflow"),
    ],
)
def test_unusable_input_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        mesh_survey(plane(), **{"spacing": 4, **given})


def test_points_on_a_line_or_in_degrees_are_refused():
    with pytest.raises(InputError, match="one line"):
        mesh_survey(Survey(np.arange(10.0).reshape(5, 2), np.zeros(5)))
    with pytest.raises(InputError, match="longitude"):
        mesh_survey(Survey(BOX / 1e5 + (-113.5, 53.5), np.arange(4.0)))


def test_lines_are_told_apart_by_their_label(tmp_path):
    path = tmp_path / "lines.csv"
    path.write_text("Line;X;Y\r\nleft;0,5;1\r\nleft;2;3\r\nright;4;5\r\nright;6;7\r\n", "utf-8-sig")
    assert [line.tolist() for line in read_lines(path)] == [[[0.5, 1], [2, 3]], [[4, 5], [6, 7]]]


def test_a_real_survey_without_a_boundary(data):
    survey = read_survey(data / "river2d" / "_Pemze 2023.bed")
    reach = mesh_survey(survey)
    assert 4500 < len(reach.points) < 6000
    assert smallest_angles(reach.points, reach.triangles).min() > 25
    assert survey.bed.min() <= reach.bed.min() < reach.bed.max() <= survey.bed.max()
    assert 0.7 < area(reach) / shapely.multipoints(survey.points).convex_hull.area < 1


@pytest.mark.parametrize(
    ("heading", "labels", "lengths"),
    [
        ("line", ["Left", "left ", "b", "B"], [2, 2]),
        ("line", ["a", "", "b", ""], [2, 2]),
        ("id", [1, 1, 2, 2], [2, 2]),
        ("id", [1, 2, 3, 4], [4]),
    ],
)
def test_labels_as_people_type_them(tmp_path, heading, labels, lengths):
    rows = "".join(f"{label},{x},{x * x}\n" for x, label in enumerate(labels))
    (tmp_path / "lines.csv").write_text(f"{heading},x,y\n{rows}", "utf-8")
    assert [len(line) for line in read_lines(tmp_path / "lines.csv")] == lengths


def test_a_mistyped_label_is_refused_by_its_row(tmp_path):
    (tmp_path / "lines.csv").write_text("line,x,y\nleft,0,0\nlfet,1,1\nleft,2,0\n", "utf-8")
    with pytest.raises(InputError, match=r"line 3.*'lfet' has only this one point"):
        read_lines(tmp_path / "lines.csv")
