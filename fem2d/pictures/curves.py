"""The page that line charts are drawn on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes

from fem2d.pictures.layers import INK, SHORE_COLOUR
from fem2d.pictures.page import Picture

DPI = 160


@contextmanager
def chart(
    title: str, caption: str, heights: Sequence[float], *, shared: bool = True, dpi: int = DPI
) -> Iterator[tuple[Picture, list[Axes]]]:
    """A page with a panel of each height in inches, one above another, in our own style."""
    style = {"text.parse_math": False, "font.size": 9, "legend.frameon": False}
    with matplotlib.style.context(["default", "tableau-colorblind10", style]):
        height = sum(heights) + 1.1
        page = Picture(figsize=(8, height), dpi=dpi, facecolor="white")
        page.set_layout_engine("constrained", rect=(0.01, 0, 0.98, 1 - 0.62 / height))
        page.text(
            0.022, 1 - 0.3 / height, title, size=13, weight="bold", color=INK, parse_math=True
        )
        words = " ".join(caption.replace("+/-", "±").replace("R0 =", "R₀ =").split())
        page.text(0.022, 1 - 0.52 / height, words[:120], color=SHORE_COLOUR)
        grid = page.subplots(len(heights), sharex=shared, height_ratios=heights, squeeze=False)
        for axes in grid[:, 0]:
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(color="#e8e8e8")
            axes.set_axisbelow(True)
            axes.ticklabel_format(useOffset=False)
            axes.margins(x=0)
        yield page, list(grid[:, 0])
        page.align_ylabels()


def words(label: str) -> str:
    return label.replace("_", " ")
