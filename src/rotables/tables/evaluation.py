"""Run a model over a catalogue, and put its results beside the input's columns."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pyarrow as pa

from rotables.declaring.model import Model
from rotables.declaring.results import (
    Field,
    Result,
    as_column,
    field_axes,
    present_fields,
    time_fields,
)
from rotables.models import readiness
from rotables.tables.catalogue import Catalogue
from rotables.tables.numbers import as_cells
from rotables.tables.planning_columns import ADDED_RESULTS, FLEET_SHARE, LEVELS, table_parameters
from rotables.tables.result_rows import ResultRows
from rotables.tables.scenarios import Scenarios, block_arguments, column_values, naming_rows

Columns = dict[str, np.ndarray]
"""Results at [scenario, row], with a further axis for a distribution. NaN is no value."""


Compute = Callable[..., Result | Mapping[str, np.ndarray]]
"""From a model's keywords to its result, or to arrays at [scenario, part] and perhaps [base]."""


def by_row(
    catalogue: Catalogue, scenarios: Scenarios, compute: Compute, **keywords: object
) -> Columns:
    """Compute each block of parts, and lay what comes back out by row."""
    columns: Columns = {}
    for block in catalogue.blocks:
        with naming_rows(catalogue, block):
            result = compute(**block_arguments(catalogue, scenarios, block) | keywords)
        part, base = np.nonzero(block.rows >= 0)
        times = time_fields(type(result)) if isinstance(result, Result) else ()
        for name, values, axes in _arrays(result):
            values = values[:, part, base] if axes.per_base else values[:, part]
            if name in times:
                values = values / catalogue.sheet.time_scale
            if name not in columns:
                # A block that has no marks was computed exactly.
                absent = 1.0 if name == "is_exact" else np.nan
                columns[name] = np.full(
                    (scenarios.count, len(catalogue), *values.shape[2:]), absent
                )
            if axes.listed:
                length = max(columns[name].shape[-1], values.shape[-1])
                columns[name] = _lengthen(name, columns[name], length)
                values = _lengthen(name, values, length)
            columns[name][:, block.rows[part, base]] = values
    return columns


def with_columns(
    table: pa.Table, columns: Mapping[str, pa.Array | np.ndarray], reserved: Collection[str] = ()
) -> pa.Table:
    """Add ours. A planner's column with one of their names, or a reserved one, gets an ending."""
    taken = {*columns, *reserved}
    given = {f"{n}_input" if n in taken else n: table[n] for n in table.column_names}
    return pa.table(given | dict(columns))


def input_rows(catalogue: Catalogue) -> ResultRows:
    """The values that a model would use, with no results yet."""
    return ResultRows.of(catalogue.model, output_table(catalogue, Scenarios(), {}))


def _arrays(result: Result | Mapping[str, np.ndarray]) -> list[tuple[str, np.ndarray, Field]]:
    if isinstance(result, Result):
        axes = field_axes(type(result))
        return [(name, values, axes[name]) for name, values in present_fields(result).items()]
    return [(name, np.ma.filled(v, np.nan), Field(v.ndim > 2, False)) for name, v in result.items()]


def _lengthen(name: str, values: np.ndarray, length: int) -> np.ndarray:
    """Continue a distribution with zeros, or its levels downwards."""
    if length == values.shape[-1]:
        return values
    if name.endswith("_levels"):
        return values[..., :1] - np.arange(length)
    return np.pad(values, [(0, 0), (0, 0), (0, length - values.shape[-1])])


def output_table(catalogue: Catalogue, scenarios: Scenarios, results: Columns) -> pa.Table:
    """The input's rows for each scenario, with the values that were used, then the results."""
    given = _given_columns(catalogue, results)
    used = _values_used(catalogue, scenarios)
    rows = np.tile(np.arange(len(catalogue)), scenarios.count)
    columns: dict[str, pa.Array | pa.ChunkedArray] = {}
    for name, column in given.items():
        if name in used:
            column = used[name]
        elif scenarios.count > 1:
            column = column.take(rows)
        columns[name] = column
    columns |= used
    for name, values in results.items():
        flat = values.reshape(-1, *values.shape[2:])
        if name.startswith("_"):  # Such a result is for reports alone.
            continue
        if flat.ndim > 1 and name.removesuffix("_half_width") in readiness.RESULTS:
            fleets = np.tile(catalogue.fleets_in_row, scenarios.count)
            columns[name] = as_cells(FLEET_SHARE, flat, fleets)
        else:
            columns[name] = as_column(flat) if flat.ndim > 1 else pa.array(flat, from_pandas=True)
    return pa.table(columns)


def _given_columns(catalogue: Catalogue, results: Columns) -> dict[str, pa.ChunkedArray]:
    """The input's, less an earlier run's results. One with a result's name gets an ending."""
    table = catalogue.sheet.table
    stale = _earlier_results(catalogue.model, table.column_names)
    computed = {*results, "is_exact"} - set(catalogue.model.keywords)
    taken = {name for name in computed if not name.endswith("_before")}
    return {
        f"{name}_input" if name in taken else name: table[name]
        for name in table.column_names
        if name not in stale
    }


def _values_used(catalogue: Catalogue, scenarios: Scenarios) -> dict[str, pa.Array]:
    """Every parameter that has values, and every option that has a column."""
    columns = {}
    for parameter in table_parameters(catalogue.model):
        values = column_values(catalogue, scenarios, parameter)
        if values is None or parameter.name == "parent":  # That stays a label.
            continue
        entries = values.shape[2:]
        in_full = np.broadcast_to(values, (scenarios.count, len(catalogue), *entries))
        is_by_fleet = entries and not parameter.listed
        lengths = np.tile(catalogue.fleets_in_row, scenarios.count) if is_by_fleet else None
        columns[parameter.name] = as_cells(parameter, in_full.reshape(-1, *entries), lengths)
    for name, choices in _options_by_row(catalogue, catalogue.sheet.table.column_names).items():
        column = pa.array(np.tile(choices, scenarios.count))
        columns[name] = column.cast(pa.string()) if pa.types.is_null(column.type) else column
    return columns


def _options_by_row(catalogue: Catalogue, headers: Collection[str]) -> Mapping[str, np.ndarray]:
    """The choices that were used, for the options that have a column."""
    block_of_row = np.empty(len(catalogue), int)
    for number, block in enumerate(catalogue.blocks):
        block_of_row[block.rows[block.rows >= 0]] = number
    return {
        option.name: np.array([block.options[option.name] for block in catalogue.blocks])[
            block_of_row
        ]
        for option in catalogue.model.options
        if option.name in headers
    }


def _earlier_results(model: Model, headers: Collection[str]) -> set[str]:
    """Columns that an earlier run wrote, which would no longer match the new results."""
    results = {*field_axes(model.result), *ADDED_RESULTS}
    compared = {
        f"{method}_{name}" for method in model.methods for name in (*model.headline, "is_exact")
    }
    simulated = {f"{name}_half_width" for name in results} | {"requisitions", "converged"}
    slopes = {f"sensitivity_{parameter.name}" for parameter in model.parameters}
    stale = (results | compared | simulated | slopes | {"on_bound", "is_exact", *LEVELS}) & set(
        headers
    )
    # Alone, a column such as "cost" or "on_hand" is more likely the planner's own than ours.
    return stale if stale >= set(model.headline[:2]) else set()
