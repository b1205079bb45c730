"""Charts of sweeps. They are drawn without pyplot, so they need no screen and keep no state."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, PercentFormatter, StrMethodFormatter

from rotables.sweeps.plot import Chart, Law
from rotables.tables.files.atomic import replacing

_MARKERS = "os^Dv"
_MOST_MARKED = 40
"""Points on a line. The markers of more would run together."""
_MOST_TICKED = 8
"""Values of an axis that can each have a tick. Others would name values never computed."""
_VISIBLE = 1e-3
"""A probability below this share of the largest is under a pixel high."""
_USEFUL_SHARES = 0.6
"""Where good shares are on offer, no planner chooses among those below this."""
_WIDEST_RATIO = 1e4
"""Of a logarithmic scale of colours, which would otherwise spend them on negligible shortages."""


class Axis(NamedTuple):
    """A swept key."""

    name: str
    values: np.ndarray


def draw_sweep(chart: Chart, series: Mapping[str, np.ndarray], path: str) -> None:
    """Draw lines for one swept number, a heat map for two, or distributions."""
    title = in_words(chart.measure) + (f" at base {chart.base}" if chart.base is not None else "")
    axes = [Axis(in_words(name), np.asarray(chart.axes[name], float)) for name in chart.numeric]
    if chart.distribution:
        figure = distributions({label: pair.item() for label, pair in series.items()})
    elif len(axes) == 2:
        figure = heat_maps(title, axes[0], axes[1], series)
    elif axes:
        figure = lines(title, axes[0], series)
    else:
        figure = bars(title, {label: float(value) for label, value in series.items()})
    by = " and ".join(name.lower() for name, _ in axes)
    figure.suptitle(_plain(f"{title} by {by}" if by else title), fontweight="bold")
    save(figure, path)


def in_words(name: str) -> str:
    """A column's name as a label."""
    words = re.sub(r"^scale_(.*)", r"factor on \1", name).replace("_pmf", " distribution")
    return words.replace("_cv", " coefficient of variation").replace("_", " ").capitalize()


def _is_a_share(measure: str) -> bool:
    return bool(re.search("(?i)fill rate|availability|probability|reliability", measure))


def _colour_scale(measure: str, values: np.ndarray) -> tuple[Normalize, str]:
    """Spread the colours over what a planner chooses among: high shares, and small shortages."""
    low, high = np.nanmin(values), np.nanmax(values)
    if _is_a_share(measure) and high > 0.9 and low < _USEFUL_SHARES:
        return Normalize(_USEFUL_SHARES, high), "min"
    if low >= 0 and high > 100 * low and not _is_a_share(measure):
        floor = max(low, high / _WIDEST_RATIO)
        return LogNorm(floor, high, clip=True), "min" if floor > low else "neither"
    return Normalize(low, high), "neither"


def _tick_style(measure: str) -> Formatter:
    return PercentFormatter(1) if _is_a_share(measure) else StrMethodFormatter("{x:,.10g}")


def lines(measure: str, axis: Axis, series: Mapping[str, np.ndarray]) -> Figure:
    """One line per series, against one swept key."""
    order = np.argsort(axis.values)
    curves = {label: (axis.values[order], values[order]) for label, values in series.items()}
    return _curves(axis.name, measure, curves)


def distributions(laws: Mapping[str, Law]) -> Figure:
    """One line per law, over the counts at which any of them can be seen."""
    arrays = {
        label: (np.asarray(law.counts), np.asarray(law.probabilities))
        for label, law in laws.items()
    }
    seen = np.concatenate([counts[pmf > _VISIBLE * pmf.max()] for counts, pmf in arrays.values()])
    curves = {}
    for label, (counts, pmf) in arrays.items():
        inside = (counts >= seen.min()) & (counts <= seen.max())
        curves[label] = counts[inside], pmf[inside]
    return _curves("Units", "Probability", curves)


def bars(measure: str, values: Mapping[str, float]) -> Figure:
    """One bar per series, for a sweep with no numeric key."""
    figure, plot = _canvas(measure, "")
    plot.bar_label(
        plot.barh([_plain(label) for label in values], list(values.values())), fmt="%.4g"
    )
    plot.invert_yaxis()
    plot.margins(x=0.12)
    return figure


def heat_maps(measure: str, x: Axis, y: Axis, series: Mapping[str, np.ndarray]) -> Figure:
    """One panel per series, on one colour scale. Values are at [x, y]."""
    columns = min(len(series), 3)
    rows = math.ceil(len(series) / columns)
    figure = Figure((2 + 4.6 * columns, 4.4 * rows), layout="constrained")
    norm, extend = _colour_scale(measure, np.array(list(series.values())))
    order = np.argsort(x.values), np.argsort(y.values)
    for number, (label, values) in enumerate(series.items(), 1):
        plot = figure.add_subplot(rows, columns, number, xlabel=x.name, ylabel=y.name)
        mesh = plot.pcolormesh(
            x.values[order[0]],
            y.values[order[1]],
            values[np.ix_(*order)].T,
            shading="nearest",
            norm=norm,
            rasterized=True,
        )
        plot.set_title(_plain(label))
        _whole_ticks(plot, x.values, y.values)
        for axis, swept in ((plot.xaxis, x.values), (plot.yaxis, y.values)):
            if len(swept) <= _MOST_TICKED:
                axis.set_ticks(swept)
    figure.colorbar(
        mesh, ax=figure.axes, label=_plain(measure), extend=extend, format=_tick_style(measure)
    )
    return figure


def save(figure: Figure, path: str) -> None:
    """Write the figure in the format that the path's ending names."""
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)


def _curves(x: str, y: str, curves: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    figure, plot = _canvas(x, y)
    drawn = []
    for number, (xs, ys) in enumerate(curves.values()):
        marker = _MARKERS[number % len(_MARKERS)] if len(xs) <= _MOST_MARKED else None
        drawn += plot.plot(xs, ys, marker=marker, markersize=4)
    _whole_ticks(plot, xs)
    plot.yaxis.set_major_formatter(_tick_style(y))
    plot.grid(alpha=0.3)
    if any(curves):
        plot.legend(drawn, map(_plain, curves), frameon=False)
    return figure


def _canvas(x: str, y: str) -> tuple[Figure, Axes]:
    figure = Figure((7, 4.4), layout="constrained")
    plot = figure.add_subplot(xlabel=_plain(x), ylabel=_plain(y))
    plot.spines[["top", "right"]].set_visible(False)
    return figure, plot


def _whole_ticks(plot: Axes, *values: np.ndarray) -> None:
    for axis, numbers in zip((plot.xaxis, plot.yaxis), values, strict=False):
        if (numbers == np.floor(numbers)).all():
            axis.set_major_locator(MaxNLocator(7, integer=True))
            axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _plain(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")
