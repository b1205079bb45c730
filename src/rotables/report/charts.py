"""Charts of sweeps. They are drawn without pyplot, so they need no screen and keep no state."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, PercentFormatter, StrMethodFormatter

from rotables.sweeps.plot import Chart
from rotables.tables.files.atomic import replacing

Axis = tuple[str, np.ndarray]
"""A swept key's name and values."""

_MARKERS = "os^Dv"


def draw_sweep(chart: Chart, series: Mapping[str, np.ndarray], path: str) -> None:
    """Draw lines for one swept number, a heat map for two, or distributions."""
    title = in_words(chart.measure) + (f" at base {chart.base}" if chart.base is not None else "")
    axes = [(in_words(name), np.asarray(chart.axes[name], float)) for name in chart.numeric]
    if chart.distribution:
        figure = distributions({label: pair.item() for label, pair in series.items()})
    elif len(axes) == 2:
        figure = heat_maps(title, axes[0], axes[1], series)
    elif axes:
        figure = lines(title, axes[0], series)
    else:
        figure = bars(title, {label: float(value) for label, value in series.items()})
    by = " and ".join(name.lower() for name, _ in axes)
    figure.suptitle(_plain(title + f" by {by}" * bool(by)), fontweight="bold")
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
    if _is_a_share(measure) and high > 0.9 and low < 0.6:
        return Normalize(0.6, high), "min"
    if low >= 0 and high > 100 * low and not _is_a_share(measure):
        floor = max(low, high / 1e4)
        return LogNorm(floor, high, clip=True), "min" if floor > low else "neither"
    return Normalize(low, high), "neither"


def _tick_style(measure: str) -> Formatter:
    return PercentFormatter(1) if _is_a_share(measure) else StrMethodFormatter("{x:,.10g}")


def lines(measure: str, axis: Axis, series: Mapping[str, np.ndarray]) -> Figure:
    """One line per series, against one swept key."""
    order = np.argsort(axis[1])
    curves = {label: (axis[1][order], values[order]) for label, values in series.items()}
    return _curves(axis[0], measure, curves)


def distributions(laws: Mapping[str, tuple[Sequence, Sequence]]) -> Figure:
    """One line per law, over the counts at which any of them can be seen."""
    arrays = {label: (np.asarray(law[0]), np.asarray(law[1])) for label, law in laws.items()}
    seen = np.concatenate([counts[pmf > 1e-3 * pmf.max()] for counts, pmf in arrays.values()])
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
    order = np.argsort(x[1]), np.argsort(y[1])
    for number, (label, values) in enumerate(series.items(), 1):
        plot = figure.add_subplot(rows, columns, number, xlabel=x[0], ylabel=y[0])
        mesh = plot.pcolormesh(
            x[1][order[0]],
            y[1][order[1]],
            values[np.ix_(*order)].T,
            shading="nearest",
            norm=norm,
            rasterized=True,
        )
        plot.set_title(_plain(label))
        _whole_ticks(plot, x[1], y[1])
        for axis, swept in ((plot.xaxis, x[1]), (plot.yaxis, y[1])):
            if len(swept) <= 8:  # Other ticks would name values that were never computed.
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
        marker = _MARKERS[number % len(_MARKERS)] if len(xs) <= 40 else None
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
