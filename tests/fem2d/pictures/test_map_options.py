"""Coordinates, colour ranges, feet, banks and the maps of a regime."""

import io
from dataclasses import replace

import numpy as np
import pytest
from channels import channel, disguised
from made_regimes import made_regime
from made_results import made_result
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import fem2d
from fem2d import InputError
from fem2d.pictures.frame import MAP_WIDTH, frame
from fem2d.pictures.layers import GROUND_COLOUR
from fem2d.pictures.map_data import map_data_of, write_map_data
from fem2d.pictures.maps import draw, sheets
from fem2d.pictures.scales import scale_for
from fem2d.pictures.styles import style_of
from hydraulics.geometry.shapes import outline

FOOT = 0.3048


@pytest.fixture(scope="module")
def flow():
    return channel(0.3, length=200, spacing=4, jitter=0)


def colours_at(picture, source, points):
    picture.set_dpi(60)
    pixels = imread(io.BytesIO(picture.encoded()))
    (panel,) = frame(map_data_of(source, allow_dry=True))
    columns, rows = picture.axes[1].transData.transform(panel.place(np.array(points))).T
    return pixels[len(pixels) - rows.astype(int), columns.astype(int), :3]


def words(picture):
    margins = picture.axes[0]
    key = margins.get_legend().get_texts() if margins.get_legend() else []
    return " | ".join(each.get_text() for each in [*margins.texts, *key])


@pytest.mark.parametrize(
    ("angle", "crs", "units", "metres"),
    [(0, None, "si", 1), (0.7, "EPSG:32633", "us", 1), (2.0, "EPSG:2271", "us", 1200 / 3937)],
)
def test_each_label_and_line_of_the_grid_is_at_its_coordinate(flow, angle, crs, units, metres):
    turned = replace(disguised(flow, angle, np.array([6e5, 5e6])), crs=crs)
    (panel,) = frame(map_data_of(turned))
    view = fem2d.plot(turned, "depth", coordinates=True, units=units).axes[1]

    def on_map(inches):
        offset = (np.array(inches) - [MAP_WIDTH / 2, panel.height / 2]) * panel.metres_per_inch
        return (panel.centre + np.linalg.solve(panel.turn(np.eye(2)).T, offset)) / metres

    lines = [
        k for c in view.get_children() if isinstance(c, LineCollection) for k in c.get_segments()
    ]
    ends = np.array([[on_map(line[0]), on_map(line[-1])] for line in lines[-400:]])
    found = {"x": set(), "y": set()}
    for text in view.texts:
        name, value = text.get_text().split()
        axis = "xy".index(name)
        assert on_map(text.xy)[axis] == pytest.approx(float(value), abs=1e-5, rel=0)
        assert (np.abs(ends[..., axis] - float(value)) < 1e-5).all(axis=1).any()
        found[name].add(value)
    assert min(map(len, found.values())) >= 2


def test_a_map_in_feet(flow):
    result = made_result(flow)
    picture = fem2d.plot(result, "elasticity", units="US")
    assert picture.axes[-1].get_xlabel().endswith("(per ft²)")
    assert "Refuge: 269 ft²" in words(picture)  # 25 m²
    start, end = picture.axes[0].texts[-2:]
    inches = end.get_position()[0] - start.get_position()[0]
    assert end.get_text() == f"{inches * frame(map_data_of(result))[0].metres_per_inch / FOOT:g} ft"


@pytest.mark.parametrize(
    ("field", "ending", "factor"),
    [
        ("velocity", "(ft/s)", 1 / FOOT),
        ("drift_distance", "(ft)", 1 / FOOT),
        ("greens_function", "(s per ft²)", FOOT**2),
        ("drift_per_m3", "per ft³", FOOT**3),
        ("drift_density", "per ft³, with one individual per ft² on the bed", FOOT),
        ("residence_time", "(s)", 1),
        ("cover (m)", "cover (m)", 1),
    ],
)
def test_legends_and_values_change_unit_together(field, ending, factor):
    style = style_of(field, "us")
    assert style.legend.endswith(ending)
    assert style.factor == pytest.approx(factor)


def test_the_colour_range_is_in_the_unit_of_the_legend(flow):
    deep = replace(flow, depth=np.full(len(flow.depth), 3 * FOOT))
    picture = fem2d.plot(deep, "depth", units="us", colour_range=(2, 6))
    quarter = scale_for(style_of("depth"), deep.depth).palette[64]
    found = np.median(colours_at(picture, deep, [(x, 3) for x in range(20, 180, 9)]), axis=0)
    np.testing.assert_allclose(found, quarter, atol=0.01)


@pytest.mark.parametrize(
    ("field", "ends", "middle"),
    [
        ("depth", (0.13, 0.87), 0.5),
        ("r_delta", (0.9, 3), 1),
        ("elasticity", (2e-6, 2e-2), 2e-4),
        ("elasticity", (0, 0.2), 0.1),
        ("elasticity_settling", (-1, -1e-4), -1e-2),
        ("elasticity_settling", (-1, 3), 0),
    ],
)
def test_a_colour_range_gives_the_ends_of_the_scale(field, ends, middle):
    scale = scale_for(style_of(field), np.array([middle, 50.0]), ends)
    positions = scale.position(np.array([ends[0], middle, ends[1]], float))
    np.testing.assert_allclose(positions, [0, 0.5, 1], atol=1e-12)
    assert (scale.ticks[0][0], scale.ticks[-1][0], scale.beyond) == (*ends, (False, True))


def test_options_that_cannot_be_met(flow):
    for ends in [(2, 1), (1, 1), (0, np.inf), (0, np.nan), (1,), "02", 3]:
        with pytest.raises(InputError, match="two numbers, the lower first"):
            scale_for(style_of("depth"), flow.depth, ends)
    with pytest.raises(InputError, match="from below 1 to above it"):
        scale_for(style_of("r_delta"), flow.depth, (2, 3))
    with pytest.raises(InputError, match="'si' or 'us'"):
        fem2d.plot(flow, units="feet")
    with pytest.raises(InputError, match="only a map takes"):
        fem2d.plot(made_result(flow), "r_delta_profile", units="us")


def test_an_unsolved_reach_shows_its_banks_and_its_ends(flow):
    bed = np.minimum(np.abs(flow.points[:, 1] - 10) / 5, 1.2)
    reach = replace(flow, bed=bed, depth=1 - bed, unit_discharge=0 * flow.unit_discharge)
    picture = fem2d.plot(reach, colour_range=(0, 2))
    bank = scale_for(style_of("bed"), bed).palette[round(255 * 0.6)]
    np.testing.assert_allclose(colours_at(picture, reach, [(100, 18)])[0], bank, atol=0.01)
    assert "Inflow | Outflow" in words(picture)


def test_a_hole_in_the_mesh_is_ground_in_old_files_too(flow, tmp_path):
    centres = flow.points[flow.triangles].mean(axis=1)
    holed = replace(flow, triangles=flow.triangles[(np.abs(centres - [100, 10]) > [8, 6]).any(1)])
    old = replace(map_data_of(holed), ground=outline(holed.points, holed.triangles))
    write_map_data(old, tmp_path / "old.vtu")
    for source in holed, tmp_path / "old.vtu":
        picture = fem2d.plot(source)
        found = colours_at(picture, source, [(100, 10)])[0]
        np.testing.assert_allclose(found, to_rgb(GROUND_COLOUR), atol=0.01)
        assert "Dry ground" in words(picture)


def test_the_maps_of_a_regime_from_its_file(flow, tmp_path):
    path = tmp_path / "regime.vtu"
    write_map_data(map_data_of(made_regime(flow)), path)
    assert "Half of it lies within 280 m²" in words(fem2d.plot(path))
    picture = fem2d.plot(path, "r_delta_2")
    assert "Date of birth: 1 July  ·  stonefly under 'weekly'" in words(picture)
    wet, dry = colours_at(picture, path, [(30, 4), (30, 17)])
    assert wet[2] > wet[0] + 0.2
    np.testing.assert_allclose(dry, to_rgb(GROUND_COLOUR), atol=0.01)
    (first,), (second,) = (sheets(map_data_of(path), [k]) for k in ("r_delta_1", "r_delta_2"))
    assert first.scale.knots == second.scale.knots
    with pytest.raises(InputError, match=r"r_delta_2 \(1 July\)"):
        fem2d.plot(path, "r_delta")


def test_long_words_stay_on_the_page(flow):
    result = made_result(disguised(flow, 0.7, np.array([6e5, 5e6])))
    map_data = replace(
        map_data_of(result), caption="A long name " * 12, other_refuges=(result.refuge,)
    )
    (sheet,) = sheets(map_data, ["elasticity"], units="us", coordinates=True)
    (picture,) = draw([replace(sheet, dpi=110, doubt="Doubtful: a small refuge. " * 9)])
    picture.draw_without_rendering()
    margins, view = picture.axes[:2]
    for each in [*margins.texts, *view.texts, margins.get_legend()]:
        assert all(picture.bbox.contains(*corner) for corner in each.get_window_extent().corners())
    assert "Doubtful" in words(picture)
