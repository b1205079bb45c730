"""Decide what ``plot=`` shows of a sweep, and reduce the sweep's rows to that."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.arguments import is_number
from rotables.declaring.model import Model
from rotables.declaring.results import Field, field_axes
from rotables.errors import InputError
from rotables.sweeps.grid import column_name
from rotables.sweeps.plan import SweepPlan
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.planning_columns import stock_columns
from rotables.tables.result_rows import ResultRows, numbers
from rotables.tables.totals import totals_by_scenario

_MOST_POINTS = 2_000_000
_MOST_SERIES = 12
_TOTALS = {"availability": "fleet_size", "investment": "unit_cost"}
_ADDITIVE = ("backorders", "on_hand", "pipeline_mean", "cost", "profit", "in_repair", "order_rate")


@dataclass(frozen=True)
class Chart:
    """What to draw."""

    axes: Mapping[str, Sequence[Any]]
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


def chart_of(plan: SweepPlan, measure: str | None, base: Any, methods: Sequence[str]) -> Chart:
    """Refuse a plot that cannot be drawn, before any work. ``methods`` are those compared."""
    model = plan.combinations[0].catalogue.model
    measure, base = measure or model.headline[0], None if base is None else str(base)
    for combination in plan.combinations:
        _check_measure(combination.catalogue, measure, base)
    if plan.copies > 1:
        raise InputError("plot= needs an input with one scenario")
    is_total = measure not in field_axes(model.result)
    field = Field(False, False) if is_total else field_axes(model.result)[measure]
    swept = {**plan.axes.jobs, **plan.axes.numbers}
    axes: dict[str, Any] = {column_name(key): values for key, values in swept.items()}
    numeric = tuple(
        name
        for name, values in axes.items()
        if len(values) > 1 and not field.listed and is_number(values[0])
    )
    points = len(plan.combinations) * plan.grid.size
    series = points // int(np.prod([len(axes[name]) for name in numeric]))
    if len(numeric) > 2:
        raise InputError(f"plot= shows one or two swept numbers, not all of {', '.join(numeric)}")
    if series > _MOST_SERIES or points > _MOST_POINTS:
        raise InputError(
            f"plot= would have {series:,} series and {points:,} points; "
            f"the limits are {_MOST_SERIES} and {_MOST_POINTS:,}"
        )
    columns = {"": measure}
    if len(methods) > 1 and measure in model.headline:
        columns = {methods[0]: measure} | {method: f"{method}_{measure}" for method in methods[1:]}
    repeated = bool(model.member) and not field.per_base
    return Chart(
        axes,
        numeric,
        measure,
        columns,
        field.per_base,
        repeated,
        field.listed,
        base,
        is_total,
        model,
    )


def _check_measure(catalogue: Catalogue, measure: str, base: str | None) -> None:
    fields = dict(field_axes(catalogue.model.result))
    if stock_columns(catalogue.model):
        fields |= dict.fromkeys(_TOTALS, Field(False, False))
    if measure not in fields or measure.endswith("_levels"):
        raise InputError(f"plot_measure is {measure!r}; it must be one of {', '.join(fields)}")
    table = catalogue.sheet.table
    bases = table["base"].cast(pa.string()).to_pylist() if "base" in table.column_names else []
    if base is not None and base not in bases:
        raise InputError(f"plot_base is {base!r}, but {catalogue.sheet.name} has no such base")
    ambiguous = catalogue.part_of_row.any() or (
        fields[measure].per_base and base is None and len(catalogue) > 1
    )
    if fields[measure].listed and ambiguous:
        raise InputError(f"a plot of {measure} needs a single part, and plot_base= for its base")


def series_of(chart: Chart, tables: Iterable[pa.Table]) -> dict[str, np.ndarray]:
    """Each line's or panel's values over the numeric keys, by its label."""
    reduced: dict[str, list[Any]] = {method: [] for method in chart.columns}
    for table in tables:
        if chart.is_total:
            at_base = table.filter(pc.equal(table["base"], chart.base)) if chart.base else table
            totals = totals_by_scenario(at_base, chart.model)
            if chart.measure not in totals.column_names:
                raise InputError(f"a plot of {chart.measure} needs {_TOTALS[chart.measure]}")
            reduced[""].extend(numbers(totals, chart.measure))
            continue
        if chart.measure not in table.column_names:
            raise InputError(
                f"the results have no {chart.measure} to plot. Give the costs, the time or "
                "model.distributions=true that it needs, and add restart=true"
            )
        if chart.base is not None:
            table = table.filter(pc.equal(table["base"].cast(pa.string()), chart.base))
        for method, name in chart.columns.items():
            reduced[method].extend(_by_scenario(chart, table, name))
    return {
        label: values
        for method, found in reduced.items()
        for label, values in _split_series(chart, found, method).items()
    }


def _by_scenario(chart: Chart, table: pa.Table, name: str) -> Any:
    """Each scenario's distribution, its sum over rows, or its mean weighted by demand."""
    scenario = label_codes(table["scenario"])
    if chart.distribution:
        table, levels = table.take(first_rows(scenario)), name.replace("_pmf", "_levels")
        laws = table[name].to_pylist()
        has_levels = levels != name and levels in table.column_names
        counts = table[levels].to_pylist() if has_levels else [range(len(law)) for law in laws]
        return list(zip(counts, laws, strict=True))
    rows = ResultRows.of(chart.model, table)
    values = rows.numbers(name)
    weights = rows.leads_its_part.astype(float) if chart.repeated else np.ones(len(rows))
    if name.endswith(_ADDITIVE):
        return np.bincount(scenario, weights * values)
    demand = weights * rows.unit_demand if chart.per_base else weights
    weights = np.where(np.bincount(scenario, demand)[scenario] > 0, demand, weights)
    return np.bincount(scenario, weights * values) / np.bincount(scenario, weights)


def _split_series(chart: Chart, values: list[Any], method: str) -> dict[str, np.ndarray]:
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
