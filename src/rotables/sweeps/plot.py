"""Decide what ``plot=`` shows of a sweep, and reduce the sweep's rows to that."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.declaring.arguments import is_number
from rotables.declaring.model import Model
from rotables.declaring.results import Field, field_axes
from rotables.errors import InputError
from rotables.models import lending
from rotables.sweeps.grid import column_name
from rotables.sweeps.plan import SweepPlan
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows, label_codes, labels_of
from rotables.tables.planning_columns import stock_columns
from rotables.tables.result_rows import ResultRows, numbers
from rotables.tables.totals import totals_by_scenario

_MOST_POINTS = 2_000_000
"""They are all held in memory, and a picture has no pixels for more."""
_MOST_SERIES = 12
"""More lines or panels cannot be told apart."""
_TOTALS = {"availability": "fleet_size", "investment": "unit_cost", "readiness": "systems_required"}
"""With an input that each needs."""
_ADDITIVE = (
    *("backorders", "on_hand", "pipeline_mean", "cost", "profit", "in_repair"),
    *("order_rate", "lateral_rate", "emergency_rate"),
)


class Law(NamedTuple):
    """One scenario's distribution."""

    counts: Sequence[float]
    probabilities: Sequence[float]


@dataclass(frozen=True)
class Chart:
    """What to draw."""

    axes: Mapping[str, Sequence[object] | np.ndarray]
    """Every swept key's values by column name, nested as the scenarios are."""
    numeric: tuple[str, ...]
    """The keys along the picture's axes. Each combination of the others is a line or a panel."""
    measure: str
    columns: Mapping[str, str]
    """The measure's column under each method that ``compare=`` adds a name for."""
    per_base: bool
    repeated: bool
    """Whether a part's value stands on each of its rows."""
    distribution: bool
    base: str | None
    is_total: bool
    """Whether the measure is one of a whole catalogue, and no column."""
    model: Model


def chart_of(
    plan: SweepPlan, measure: str | None, base: str | None, methods: Sequence[str]
) -> Chart:
    """Refuse a plot that cannot be drawn, before any work. ``methods`` are those compared."""
    model = plan.catalogues[0].model
    measure = measure or model.headline[0]
    for catalogue in plan.catalogues:
        _check_measure(catalogue, measure, base)
    if plan.copies > 1:
        raise InputError("plot= needs an input with one scenario")
    is_total = measure not in _columns_of(model)
    field = Field(False, False) if is_total else _columns_of(model)[measure]
    axes: dict[str, Sequence[object] | np.ndarray] = {}
    for swept in (plan.axes.jobs, plan.axes.numbers):
        axes |= {column_name(key): values for key, values in swept.items()}
    numeric = [name for name, values in axes.items() if len(values) > 1 and is_number(values[0])]
    chart = Chart(
        axes=axes,
        numeric=() if field.listed else tuple(numeric),  # A distribution has its own axis.
        measure=measure,
        columns=_columns_by_method(model, measure, methods),
        per_base=field.per_base,
        repeated=bool(model.member) and not field.per_base,
        distribution=field.listed,
        base=base,
        is_total=is_total,
        model=model,
    )
    _check_size(chart, points=len(plan.combinations) * plan.grid.size)
    return chart


def _columns_of(model: Model) -> dict[str, Field]:
    """The results that a table may have."""
    of_loans = dict.fromkeys(lending.RESULTS if model.has_bases else (), Field(True, False))
    return {**field_axes(model.result), **of_loans}


def _columns_by_method(model: Model, measure: str, methods: Sequence[str]) -> dict[str, str]:
    first, *others = methods
    if not others or measure not in model.headline:
        return {"": measure}
    return {first: measure} | {method: f"{method}_{measure}" for method in others}


def _check_size(chart: Chart, points: int) -> None:
    if len(chart.numeric) > 2:
        raise InputError(
            f"plot= shows one or two swept numbers, not all of {', '.join(chart.numeric)}"
        )
    series = points // math.prod(len(chart.axes[name]) for name in chart.numeric)
    if series > _MOST_SERIES or points > _MOST_POINTS:
        raise InputError(
            f"plot= would have {series:,} series and {points:,} points; "
            f"the limits are {_MOST_SERIES} and {_MOST_POINTS:,}"
        )


def _check_measure(catalogue: Catalogue, measure: str, base: str | None) -> None:
    fields = _columns_of(catalogue.model)
    if stock_columns(catalogue.model):
        fields |= dict.fromkeys(_TOTALS, Field(False, False))
    if measure not in fields or measure.endswith("_levels"):
        raise InputError(f"plot_measure is {measure!r}; it must be one of {', '.join(fields)}")
    if base is not None and base not in catalogue.base_labels.to_pylist():
        raise InputError(f"plot_base is {base!r}, but {catalogue.name} has no such base")
    leaves_base_open = fields[measure].per_base and base is None and len(catalogue) > 1
    if fields[measure].listed and (catalogue.part_count > 1 or leaves_base_open):
        raise InputError(f"a plot of {measure} needs a single part, and plot_base= for its base")


def series_of(chart: Chart, tables: Iterable[pa.Table]) -> dict[str, np.ndarray]:
    """Each line's or panel's values over the numeric keys, by its label."""
    by_method: dict[str, list[float | Law]] = {method: [] for method in chart.columns}
    for table in tables:
        if chart.base is not None:
            table = table.filter(pc.equal(labels_of(table, "base"), chart.base))
        for method, name in chart.columns.items():
            by_method[method].extend(_by_scenario(chart, table, name))
    series: dict[str, np.ndarray] = {}
    for method, values in by_method.items():
        series |= _split_series(chart, values, method)
    return series


def _by_scenario(chart: Chart, table: pa.Table, name: str) -> Iterable[float | Law]:
    """What is drawn of each scenario in one chunk."""
    if chart.is_total:
        totals = totals_by_scenario(table, chart.model)
        if name not in totals.column_names:
            raise InputError(f"a plot of {name} needs {_TOTALS[name]}")
        return numbers(totals, name)
    if chart.measure not in table.column_names:
        raise InputError(
            f"the results have no {chart.measure} to plot. Give the costs, the time, the pool or "
            f"{spelling.model_key('distributions', True)} that it needs, and add "
            f"{spelling.key('restart', True)}"
        )
    if chart.distribution:
        return _laws(table, name)
    return _sums_or_means(chart, ResultRows.of(chart.model, table), name)


def _laws(table: pa.Table, name: str) -> list[Law]:
    """A law is over the counts from 0, unless a column gives its levels."""
    table = table.take(first_rows(label_codes(table["scenario"])))
    laws = table[name].to_pylist()
    levels = name.replace("_pmf", "_levels")
    if levels != name and levels in table.column_names:
        return list(map(Law, table[levels].to_pylist(), laws))
    return [Law(range(len(law)), law) for law in laws]


def _sums_or_means(chart: Chart, rows: ResultRows, name: str) -> np.ndarray:
    """A measure's sum over rows if it adds up, and otherwise its mean weighted by demand."""
    scenario = rows.scenario
    values = rows.numbers(name)
    weights = rows.leads_its_part.astype(float) if chart.repeated else np.ones(len(rows))
    if name.endswith(_ADDITIVE):
        return np.bincount(scenario, weights * values)
    demand = weights * rows.unit_demand if chart.per_base else weights
    weights = np.where(np.bincount(scenario, demand)[scenario] > 0, demand, weights)
    return np.bincount(scenario, weights * values) / np.bincount(scenario, weights)


def _split_series(chart: Chart, values: list[float | Law], method: str) -> dict[str, np.ndarray]:
    """The values over the numeric keys, for each combination of the other keys."""
    names = list(chart.axes)
    others = [name for name in names if name not in chart.numeric]
    grid = np.fromiter(values, object if chart.distribution else float, len(values))
    grid = grid.reshape([len(chart.axes[name]) for name in names])
    grid = grid.transpose([names.index(name) for name in (*others, *chart.numeric)])
    series = {}
    for index in np.ndindex(grid.shape[: len(others)]):
        picks = [(name, chart.axes[name][i]) for name, i in zip(others, index, strict=True)]
        words = [f"{name}={value:g}" if is_number(value) else str(value) for name, value in picks]
        series[", ".join(filter(None, [*words, method]))] = grid[(*index, ...)]
    return series
