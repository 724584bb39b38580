import io
import json
import sys
from dataclasses import astuple, replace

import numpy as np
import pytest
import shapely
from channels import channel, disguised
from hypothesis import given
from hypothesis import strategies as st
from made_results import made_result
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import fem2d
from fem2d import InputError
from fem2d.pictures import map_data as map_data_module
from fem2d.pictures import paint
from fem2d.pictures.frame import MAP_WIDTH, frame
from fem2d.pictures.layers import GROUND_COLOUR, POOL_COLOUR
from fem2d.pictures.map_data import map_data_of
from fem2d.pictures.maps import sheets
from fem2d.pictures.scales import scale_for, style_of


@pytest.fixture(autouse=True)
def _quick_renderer(monkeypatch):
    monkeypatch.setenv("FEM2D_RENDERER", "matplotlib")
    paint._failures.cache_clear()
    yield
    paint._failures.cache_clear()


@pytest.fixture(scope="module")
def result():
    """A channel along y < 20, with dry ground beside it and a 20 m by 8 m pool in that."""

    def depth(x, y):
        pool = np.minimum(10 - np.abs(x - 100), 4 - np.abs(y - 32))
        return np.clip(np.maximum(20 - y, pool), -1, 1)

    flow = channel(lambda x, y: 0.1 * (y < 22), depth, length=200, width=40, spacing=2, jitter=0)
    return made_result(flow)


def colour_at(picture, sheet, point):
    """The colour that the finished page has at a map point."""
    pixels = imread(io.BytesIO(picture.encoded()))
    column, row = picture.axes[1].transData.transform(sheet.panels[0].place(np.array(point)))
    return pixels[len(pixels) - int(row), int(column), :3]


def test_sources_are_blue_sinks_red_and_dry_ground_grey(result):
    (sheet,) = sheets(map_data_of(result), ["r_delta"])
    picture = fem2d.plot(result)
    source, level, sink, dry, pool = (
        colour_at(picture, sheet, point)
        for point in [(30, 10), (103, 10), (170, 10), (30, 30), (100, 32)]
    )
    assert source[2] > source[0] + 0.3
    assert sink[0] > sink[2] + 0.3
    assert level.min() > 0.85
    np.testing.assert_allclose([dry, pool], [to_rgb(GROUND_COLOUR), to_rgb(POOL_COLOUR)], atol=0.01)
    np.testing.assert_allclose(np.vstack(sheet.contours)[:, 0], 100, atol=1e-6)


def test_the_scale_bar_is_as_long_as_it_says(result):
    (sheet,) = sheets(map_data_of(result), ["depth"])
    margins = fem2d.plot(result, "depth").axes[0]
    start, end = margins.texts[-2:]
    inches = end.get_position()[0] - start.get_position()[0]
    whole = np.ptp(sheet.panels[0].place(np.array([[0.0, 0], [200, 0]]))[:, 0])
    assert end.get_text() == f"{200 * inches / whole:g} m"


def test_arrows_follow_the_current_when_the_map_is_turned():
    map_data = map_data_of(disguised(channel(0.1, length=200), angle=2.2))
    (sheet,) = sheets(map_data, ["velocity"])
    arrows = sheet.arrows(sheet.panels[0])
    assert len(arrows) > 30
    np.testing.assert_allclose(arrows[:, 2], 1, atol=1e-6)


def test_the_refuge_outline_holds_half_of_the_elasticity(result):
    (sheet,) = sheets(map_data_of(result), ["elasticity"])
    # The map falls tenfold in each 5 m, so half lies within 5 log10(2) m. Nodes are 2 m apart.
    assert np.vstack(sheet.contours)[:, 0] == pytest.approx(5 * np.log10(2), abs=1)


@pytest.mark.parametrize("angle", [0, 0.7, np.pi / 2, 3.5])
@pytest.mark.parametrize("length", [60, 8000])
def test_any_river_fills_its_frame_from_left_to_right(angle, length):
    origin = np.array([2e7, 5e6])
    map_data = map_data_of(disguised(channel(0.1, length=length, spacing=10), angle, origin))
    panels = frame(map_data)
    places = np.array([panel.place(map_data.mesh.points) for panel in panels])
    corners = np.array([[[MAP_WIDTH, panel.height]] for panel in panels])
    assert ((places > 0) & (places < corners)).all(axis=2).any(axis=0).all()
    assert 20 / panels[0].metres_per_inch >= 0.15
    assert sum(panel.height for panel in panels) <= 8
    assert (len(panels) > 1) == (length == 8000)
    downstream = np.array([np.cos(angle), np.sin(angle)])
    assert all(panel.turn(downstream)[0] > 0.999 for panel in panels)
    assert np.all(np.diff([(panel.centre - origin) @ downstream for panel in panels]) > 0)


@given(
    st.sampled_from(["r_delta", "next_generation", "elasticity_settling", "depth", "bed", "other"]),
    st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), min_size=1, max_size=5),
)
def test_any_values_get_a_scale_in_order(field, numbers):
    values = np.sort(np.abs(numbers) if field in ("r_delta", "depth") else numbers)
    scale = scale_for(style_of(field), values)
    positions = scale.position(values[np.isfinite(values)])
    assert np.all(np.diff(scale.knots) > 0)
    assert np.all(np.diff(positions) >= 0)
    assert np.all((positions >= 0) & (positions <= 1))
    assert 2 <= len(scale.ticks) <= 12


@pytest.mark.parametrize("values", [[0.2, 0.4], [0.9, 30], [3, 3], [1, 1], [0, 0]])
def test_the_r_delta_scale_is_centred_on_1_and_holds_every_value(values):
    scale = scale_for(style_of("r_delta"), np.array(values, dtype=float))
    assert scale.position(np.array(1.0)) == 0.5
    assert scale.knots[0] <= values[0] <= values[1] <= scale.knots[-1]


def test_hundreds_of_orders_of_magnitude_show_their_top_six():
    scale = scale_for(style_of("next_generation"), np.array([0, 1e-300, 0.5]))
    np.testing.assert_allclose(scale.position(np.array([0, 1e-300, 1e-3, 1])), [0, 0, 0.5, 1])


def test_the_saved_vtu_alone_gives_the_same_picture(result, tmp_path):
    result = replace(result, refuge=replace(result.refuge, retention_time=np.inf))
    fem2d.write_metrics(result, tmp_path, pictures=False)
    saved = map_data_of(tmp_path / "metrics.vtu")
    assert saved.ground.equals(shapely.box(0, 0, 200, 40))
    assert saved.pools.area == pytest.approx(result.pools[0].area)
    np.testing.assert_equal(astuple(saved.refuge), astuple(result.refuge))
    assert fem2d.plot(tmp_path / "metrics.vtu").encoded() == fem2d.plot(result).encoded()


def test_a_newer_file_is_refused(result, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(map_data_module, "FORMAT_VERSION", 99)
        fem2d.write_metrics(result, tmp_path, pictures=False)
    with pytest.raises(InputError, match=r"metrics\.vtu.*Upgrade fem2d"):
        fem2d.plot(tmp_path / "metrics.vtu")


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("SVG", b"<?xml")])
def test_other_formats_and_a_name_that_looks_like_markup(result, tmp_path, suffix, start):
    named = replace(result, species=replace(result.species, name=r"$\bad{ <b> 蜉蝣 $"))
    picture = fem2d.plot(named, "elasticity_diffusion", out=tmp_path / f"map.{suffix}")
    assert (tmp_path / f"map.{suffix}").read_bytes().startswith(start)
    assert picture._repr_png_().startswith(b"\x89PNG")


def test_slips_are_named(result, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'r_delta'"):
        fem2d.plot(result, "rdelta")
    with pytest.raises(InputError, match="release point"):
        fem2d.plot(result, "offspring")
    with pytest.raises(InputError, match="compute its metrics first"):
        fem2d.plot(result.flow, "r_delta")
    with pytest.raises(InputError, match=r"end a picture's name with \.png"):
        fem2d.plot(result, out=tmp_path / "map.doc")


def test_pyvista_and_matplotlib_paint_the_same(result, monkeypatch, recwarn):
    maps = sheets(map_data_of(result), ["r_delta", "next_generation"])
    canvases = [
        replace(sheet, dpi=dpi).canvas(sheet.panels[0])
        for sheet, dpi in zip(maps, (90, 60), strict=True)
    ]
    plain = paint.paint(canvases)
    monkeypatch.delenv("FEM2D_RENDERER")
    rendered = paint.paint(canvases)
    if any(each.category is paint.PictureWarning for each in recwarn):
        assert "VTK stopped" in paint._failures()[0] or "drew nothing" in paint._failures()[0]
        pytest.skip("no OpenGL here")
    for one, other in zip(plain, rendered, strict=True):
        both = (one[..., 3] == 255) & (other[..., 3] == 255)
        assert both.sum() > 0.93 * max((one[..., 3] > 0).sum(), (other[..., 3] > 0).sum())
        assert np.abs(one[both].astype(int) - other[both]).mean() < 2


def test_when_vtk_aborts_the_numbers_and_the_pictures_are_still_there(
    result, tmp_path, monkeypatch
):
    monkeypatch.delenv("FEM2D_RENDERER")
    saved = f"os.path.exists({str(tmp_path / 'metrics.vtu')!r})"
    monkeypatch.setattr(
        paint, "_CHILD", [sys.executable, "-c", f"import os; os._exit(133 * {saved})"]
    )
    with pytest.warns(paint.PictureWarning, match="no OpenGL.*Matplotlib drew the maps"):
        written = fem2d.write_metrics(result, tmp_path)
    assert json.loads(written[0].read_text())["r0"] == 1.25
    assert len(written) == 8
    assert all(imread(path).std() > 0.05 for path in written[2:])


def test_a_window_gets_every_layer(result, monkeypatch):
    jobs = []
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.setattr(paint, "_in_child", lambda job, patience: jobs.append(job))
    fem2d.plot(result, show=True)
    (window,) = jobs
    assert window.ticks[0.5] == "1"
    assert [len(window.ground), len(window.pools), len(window.contours)] == [1, 1, 1]
    assert list(window.marks) == ["refuge"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux runs without a screen")
def test_a_window_without_a_screen_says_so(result, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.warns(paint.PictureWarning, match="there is no screen"):
        fem2d.plot(result, show=True)
