"""Charts of sweeps. They are drawn without pyplot, so they need no screen and keep no state."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rotables.sweeps.plot import Chart
from rotables.tables.files.atomic import replacing

Axis = tuple[str, np.ndarray]
"""A swept key's name and values."""

_MARKERS = "os^Dv"


def draw_sweep(chart: Chart, series: Mapping[str, np.ndarray], path: str) -> None:
    """Draw lines for one swept number, a heat map for two, or distributions."""
    title = chart.measure + (f" at base {chart.base}" if chart.base is not None else "")
    axes = [(name, np.asarray(chart.axes[name], float)) for name in chart.numeric]
    if chart.distribution:
        figure = distributions(title, {label: pair.item() for label, pair in series.items()})
    elif len(axes) == 2:
        figure = heat_maps(title, axes[0], axes[1], series)
    elif axes:
        figure = lines(title, axes[0], series)
    else:
        figure = bars(title, {label: float(value) for label, value in series.items()})
    save(figure, path)


def lines(measure: str, axis: Axis, series: Mapping[str, np.ndarray]) -> Figure:
    """One line per series, against one swept key."""
    order = np.argsort(axis[1])
    curves = {label: (axis[1][order], values[order]) for label, values in series.items()}
    return _curves(axis[0], measure, curves)


def distributions(measure: str, laws: Mapping[str, tuple[Sequence, Sequence]]) -> Figure:
    """One line per law, over the counts at which any of them can be seen."""
    arrays = {label: (np.asarray(law[0]), np.asarray(law[1])) for label, law in laws.items()}
    seen = np.concatenate([counts[pmf > 1e-3 * pmf.max()] for counts, pmf in arrays.values()])
    curves = {}
    for label, (counts, pmf) in arrays.items():
        inside = (counts >= seen.min()) & (counts <= seen.max())
        curves[label] = counts[inside], pmf[inside]
    figure = _curves("units", "probability", curves)
    figure.axes[0].set_title(_plain(measure))
    return figure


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
    everything = np.array(list(series.values()))
    order = np.argsort(x[1]), np.argsort(y[1])
    for number, (label, values) in enumerate(series.items(), 1):
        plot = figure.add_subplot(rows, columns, number, xlabel=x[0], ylabel=y[0])
        mesh = plot.pcolormesh(
            x[1][order[0]],
            y[1][order[1]],
            values[np.ix_(*order)].T,
            shading="nearest",
            vmin=np.nanmin(everything),
            vmax=np.nanmax(everything),
            rasterized=True,
        )
        plot.set_title(_plain(label))
        _whole_ticks(plot, x[1], y[1])
    figure.colorbar(mesh, ax=figure.axes, label=_plain(measure))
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
            axis.set_major_locator(MaxNLocator(integer=True))


def _plain(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")
