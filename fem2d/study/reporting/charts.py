"""The report's curves, as SVG."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from fem2d.hydrographs.record import FlowRecord
from fem2d.study.analysis.doubts import FEWEST_SAMPLES
from fem2d.study.analysis.results import CaseResults, Series
from fem2d.study.curve import Curve, is_wide
from fem2d.study.plan import Species, rate_in_words
from fem2d.study.running.cases import Case, curve_of, select
from fem2d.text import DAY, MONTHS, number, typeset

#: Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS: tuple[str, ...] = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
UNKNOWN: dict[str, Any] = {"facecolor": "#ececec", "edgecolor": "#999999", "hatch": "///"}
_DASHES = ("-", "--", ":", "-.", (0, (6, 2)), (0, (3, 1, 1, 1, 1, 1)))
_GREY = "#666666"
_WIDTH = 8.4
_MONTHS = [month[:3] for month in MONTHS]
_STYLE = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.markersize": 4,
    "svg.hashsalt": "fem2d",
    "text.parse_math": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """The context in which every chart is drawn."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        yield


def r0_chart(results: CaseResults, species: Species) -> bytes:
    """R0 against discharge with its error, the band of the uncertain rates, and the crossings."""
    figure, (axes,) = new_figure(1, 3.5)
    everything, size = results.series_of(species), results.units.size()
    for series, colour in zip(everything, COLOURS, strict=False):
        curve, named = series.curve, f", {series.scenario.name}" if len(everything) > 1 else ""
        _line(axes, results, curve, colour, f"R₀ and its numerical error{named}")
        places = curve.discharge / size
        axes.errorbar(places, curve.r0, curve.error, fmt="none", color=colour, lw=0.7, capsize=2)
        doubtful = [case for case in series.solved if results.flags(case)]
        hollow = broken(results, series, doubtful, np.array([case.r0 for case in doubtful]))
        axes.plot(*hollow, "o", mfc="white", color=colour, zorder=3)
        if sampled := _sampled(results, series):
            _band(axes, results, series, sampled, colour, f"5 to 95 % of samples{named}")
        for count, (low, high) in enumerate(series.unknown):
            label = None if count else f"Unknown{named}"
            axes.axvspan(low / size, high / size, lw=0, zorder=0, label=label, **UNKNOWN)
        crossings = [each.discharge / size for each in curve.crossings()]
        axes.plot(crossings, np.ones(len(crossings)), "D", color="black", ms=4, zorder=4)
    _threshold(axes)
    against_discharge(axes, results, everything, "R₀")
    figure.legend(loc="outside upper left", ncols=3)
    return svg(figure)


def habitat_chart(results: CaseResults, species: Species) -> bytes:
    """Our measure of area beside weighted usable area; then growth rate, and the odds."""
    everything = results.series_of(species)
    sampled = any(_sampled(results, series) for series in everything)
    figure, (areas, growth, *rest) = new_figure(2 + sampled, 2.8)
    for series, dashes, colour in zip(everything, _DASHES, COLOURS, strict=False):
        named = series.scenario.name if len(everything) > 1 else None
        cases = series.solved
        look: dict[str, Any] = {"marker": "o", "ms": 3, "ls": dashes, "lw": 1.1}
        wet = np.array([k.result.wet_area for k in cases]) / results.units.size("m2")
        usable = np.array([k.result.weighted_usable_area for k in cases]) / results.units.size("m2")
        places = [case.river.discharge / results.units.size() for case in cases]
        sources = broken(results, series, cases, wet * [k.result.source_fraction for k in cases])
        for label, (x, y), shade in (
            ("Wet area", (places, wet), _GREY),
            ("Source area", sources, COLOURS[2]),
            ("Weighted usable area", (places, usable), COLOURS[3]),
        ):
            if np.isfinite(y).any():
                areas.plot(x, y, color=shade, label=label if dashes == "-" else None, **look)
        per_day = broken(results, series, cases, [DAY * k.result.growth_rate for k in cases])
        growth.plot(*per_day, color=colour, label=named, **look)
        known = _sampled(results, series)
        chances = broken(results, series, known, [results.odds[c].probability for c in known])
        look["ls"] = dashes if len(known) == len(cases) else ""
        for axes in rest:
            axes.plot(*chances, color=colour, clip_on=False, **look)
    areas.set_ylim(bottom=0)
    areas.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    growth.axhline(0, color="black", linewidth=0.8)
    against_discharge(areas, results, everything, typeset(f"Area ({results.units.name('m2')})"))
    against_discharge(growth, results, everything, "Growth rate (per day)")
    for axes in rest:
        axes.set_ylim(0, 1)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        against_discharge(axes, results, everything, "Probability that R₀ > 1")
    figure.legend(loc="outside upper left", ncols=5)
    return svg(figure)


def abundance_chart(results: CaseResults, species: Species) -> bytes | None:
    """Abundance and weighted usable area as shares. None unless the reference has an abundance."""
    everything, size = results.series_of(species), results.units.size()
    reference = results.reference(everything[0].cases[0])
    if not (reference.abundance > 0 and any(len(each.solved) > 1 for each in everything)):
        return None
    figure, (axes,) = new_figure(1, 2.8)
    greatest = np.nanmax([0, *map(results.usable_area, everything[0].solved)])
    for series, colour in zip(everything, COLOURS, strict=False):
        named, cases = f", {series.scenario.name}" * (len(everything) > 1), series.solved
        shares, errors = np.reshape(list(map(reference.share, cases)), (-1, 2)).T
        places = [case.river.discharge / size for case in cases]
        line = broken(results, series, cases, shares)
        axes.plot(*line, "-o", color=colour, label=f"Abundance{named}")
        axes.errorbar(places, shares, errors, fmt="none", color=colour, lw=0.7, capsize=2)
        if greatest > 0:
            areas = [results.usable_area(case) / greatest for case in cases]
            axes.plot(places, areas, "--", color=colour, label=f"Weighted usable area{named}")
    if least := results.study.goal.abundance_share:
        axes.axhline(least, color="black", linewidth=0.8, linestyle=":", label="The share demanded")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    against_discharge(axes, results, everything, "Share")
    figure.legend(loc="outside upper left", ncols=3)
    return svg(figure)


def sweep_chart(results: CaseResults, series: Series, name: str) -> bytes:
    """One curve for each swept value of one quantity, beside the curve as given."""
    figure, (axes,) = new_figure(1, 2.9, _WIDTH / 2)
    _line(axes, results, series.curve, "black", "as given")
    changes = [change for change in results.study.sweep if change.name == name]
    shades = matplotlib.colormaps["viridis"](np.linspace(0.2, 0.8, len(changes)))
    step = -(-len(changes) // 8)
    for count, (change, shade) in enumerate(zip(changes, shades, strict=True)):
        curve = curve_of(select(results.cases, series.scenario, series.species, change))
        _line(axes, results, curve, shade, None if count % step else typeset(results.value(change)))
    axes.axhline(1, color="black", linewidth=0.8, linestyle="--")
    against_discharge(axes, results, [series], "R₀")
    scenario = f", {series.scenario.name}" if len(results.study.scenarios) > 1 else ""
    axes.set_title(rate_in_words(name).capitalize() + scenario)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, borderaxespad=0.2)
    return svg(figure)


def record_chart(results: CaseResults, series: Series, record: FlowRecord) -> bytes:
    """The flow-duration curve coloured by R0, and the share of days in each month."""
    figure, (duration, months) = new_figure(2, 3.0)
    shares = np.linspace(0, 1, 1001)
    flows = record.exceeded(shares)
    r0 = series.curve.at(flows)
    flows = flows / results.units.size()
    days = results.days(series)[:12]
    portions = days / np.maximum(days.sum(axis=1, keepdims=True), 1)
    kinds = (
        (r0 > 1, COLOURS[0], "R₀ above 1"),
        (r0 <= 1, COLOURS[1], "R₀ not above 1"),
        (np.isnan(r0), "#bbbbbb", "R₀ unknown"),
    )
    for count, (chosen, colour, label) in enumerate(kinds):
        joined = chosen | np.append(False, chosen[:-1])
        duration.plot(shares, np.where(joined, flows, np.nan), color=colour, linewidth=2.2)
        below = portions[:, :count].sum(axis=1)
        months.bar(_MONTHS, portions[:, count], bottom=below, color=colour, label=label)
    if is_wide(flows):
        duration.set_yscale("log")
        _plain_logarithms(duration.yaxis, flows.max() / flows.min())
    duration.set(
        xlabel="Days on which it is equalled or exceeded", ylabel=_discharge_label(results)
    )
    duration.set(xlim=(0, 1), title="Flow-duration curve")
    months.set(ylim=(0, 1), title="Share of days, by month")
    months.tick_params(axis="x", labelsize=8)
    months.grid(axis="x", visible=False)
    for axis in (duration.xaxis, months.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper left", ncols=3)
    return svg(figure)


def new_figure(columns: int, height: float, width: float = _WIDTH) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def _line(axes: Axes, results: CaseResults, curve: Curve, colour: Any, label: str | None) -> None:
    """Drawn in small steps, so that it shows the interpolation on either kind of axis."""
    steps = np.linspace(curve.discharge[:-1], curve.discharge[1:], 12, endpoint=False).T.ravel()
    dense = np.append(steps, curve.discharge[-1:])
    axes.plot(
        dense / results.units.size(), curve.at(dense), "-o", color=colour, label=label, markevery=12
    )


def _band(
    axes: Axes, results: CaseResults, series: Series, cases: list[Case], colour: str, label: str
) -> None:
    """Filled where every case was sampled, since it would otherwise pass over dips."""
    places, low = broken(results, series, cases, [results.odds[case].low for case in cases])
    _, high = broken(results, series, cases, [results.odds[case].high for case in cases])
    is_filled = len(cases) == len(series.solved) > 1
    if is_filled:
        axes.fill_between(places, low, high, linewidth=0, color=colour, alpha=0.16, label=label)
    if not is_filled or np.isnan(low).any():
        width, shown = (2, "") if is_filled else (8, label)
        axes.vlines(places, low, high, linewidth=width, color=colour, alpha=0.16, label=shown)


def _threshold(axes: Axes) -> None:
    axes.axhline(1, color="black", linewidth=0.8, linestyle="--")
    top = max(axes.get_ylim()[1], 1.15)
    axes.set_ylim(0, top)
    axes.axhspan(0, 1, color="#d55e00", alpha=0.05, linewidth=0)
    for words, shift, side in (("persists", 3, "bottom"), ("declines", -3, "top")):
        axes.annotate(
            words,
            (1, 1),
            (4, shift),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va=side,
            color=_GREY,
            size=8.5,
        )


def against_discharge(
    axes: Axes, results: CaseResults, everything: Sequence[Series], label: str
) -> None:
    known = np.concatenate([series.curve.discharge for series in everything])
    if is_wide(known):
        axes.set_xscale("log")
        _plain_logarithms(axes.xaxis, known.max() / known.min())
    axes.set(xlabel=_discharge_label(results), ylabel=label)


def _plain_logarithms(axis: Any, ratio: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 150 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def _discharge_label(results: CaseResults) -> str:
    return typeset(f"Discharge ({results.units.name()})")


def _sampled(results: CaseResults, series: Series) -> list[Case]:
    """The cases with enough samples for a probability."""
    odds = results.odds
    return [c for c in series.solved if c in odds and odds[c].samples >= FEWEST_SAMPLES]


def broken(results: CaseResults, series: Series, cases: Sequence[Case], values: Any) -> Any:
    """Discharges and values to plot, with a break wherever R0 is unknown."""
    gaps = series.curve.discharge[np.isnan(series.curve.r0)]
    discharges = np.append([case.river.discharge for case in cases], gaps)
    order = np.argsort(discharges)
    return discharges[order] / results.units.size(), np.append(values, np.nan * gaps)[order]


def svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()
