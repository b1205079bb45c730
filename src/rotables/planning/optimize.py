"""``rotables.optimize``: a plan from a file, a table, or arrays."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rotables.errors import InputError
from rotables.models.arguments import checked_systems, one_number, refuse_unknown
from rotables.models.declaration import BACKEND, DEVICE, Model, Option
from rotables.models.stock_table import NETWORKS
from rotables.planning.goals import TIME_LIMIT, goal_of
from rotables.planning.open_models import OPEN_MODELS
from rotables.tables.planning_columns import table_parameters
from rotables.tables.reading import READING_KEYS, Reading, reading_of

if TYPE_CHECKING:
    from rotables.planning.plan import Plan
    from rotables.tables.sheet import Sheet


def optimize(
    catalogue: Any = None,
    *,
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: float | None = None,
    target_availability: float | None = None,
    keep_stock: bool = False,
    time_limit: float = TIME_LIMIT.default,
    model: str = "two_echelon",
    **keywords: Any,
) -> "Plan":
    """Choose depot and base stock for a whole catalogue, for one budget or target.

    ``catalogue`` is a path, or anything that ``pyarrow.table`` takes. Keywords are then the
    model's options, single values that replace a column, and the command's keys for reading a
    file. Without a catalogue, the keywords are the model's arrays, with the parts on their first
    axis, and those of ``unit_cost``, ``fleet_size``, ``quantity_per_system`` and the stock limits.

    Eight units of the five-base example of Sherbrooke, under METRIC:

    >>> plan = optimize(
    ...     demand_rate=[23.2] * 5, base_repair_fraction=0.2, base_repair_time=0.01,
    ...     ship_time=0.01, depot_repair_time=0.02531, unit_cost=1, budget=8, method="metric",
    ... )
    >>> print(plan.depot_stock, plan.base_stock, round(plan.backorders, 6))
    [3.] [[1. 1. 1. 1. 1.]] 0.205952
    """
    goal = goal_of(locals())
    from rotables.planning.plan import plan_catalogue
    from rotables.tables.catalogue import catalogue_of
    from rotables.tables.scenarios import applied, scenario_of

    Option("model", "", tuple(NETWORKS)).check(model)
    Option("keep_stock", "", (False, True)).check(keep_stock)
    network, reading = OPEN_MODELS[model], reading_of(keywords)
    keywords = {k: v for k, v in keywords.items() if k not in (*READING_KEYS, "columns")}
    numbers = [parameter.name for parameter in table_parameters(network)]
    refuse_unknown(keywords, {*numbers, *network.keywords, "backend", "device"}, "optimize")
    values = {name: v for name, v in keywords.items() if name in numbers and v is not None}
    options = {name: value for name, value in keywords.items() if name not in numbers}
    for option in (*network.options, BACKEND, DEVICE):
        option.check(options.get(option.name, option.default))
    changes = scenario_of(network, {} if catalogue is None else values, {})
    if catalogue is not None and (arrays := values.keys() - changes.replace.keys()):
        raise InputError(f"{min(arrays)} is an array; beside a catalogue it must be one value")
    sheet = (
        _sheet_of_arrays(network, values, reading)
        if catalogue is None
        else _sheet_of_table(catalogue, network, reading)
    )
    parts = applied(catalogue_of(sheet, network, options, changes.replace), changes)
    return plan_catalogue(parts, goal, keep_stock, one_number(TIME_LIMIT, time_limit), options)


def _sheet_of_table(catalogue: Any, model: Model, reading: Reading) -> "Sheet":
    import pyarrow as pa

    from rotables.tables.read import load, read_sheet, sheet_of_table

    if isinstance(catalogue, str | os.PathLike):
        path = os.fspath(catalogue)
        return read_sheet(path, load(path), model, reading)
    try:
        table = pa.table(catalogue)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"catalogue must be a path or a table: {error}") from None
    return sheet_of_table("The catalogue", table, model, reading)


def _sheet_of_arrays(model: Model, values: Mapping[str, Any], reading: Reading) -> "Sheet":
    """One row per part and base, both numbered from 0."""
    import pyarrow as pa

    from rotables.models.results import as_column
    from rotables.tables.read import sheet_of_table

    parameters = table_parameters(model)
    systems = checked_systems(
        dataclasses.replace(model, parameters=parameters, check=lambda *_: None), values
    )
    inputs, (bases,) = systems.take(slice(None)), systems.own_shape("demand_rate")
    part, base = np.indices((len(systems), bases)).reshape(2, -1)
    columns: dict[str, Any] = {"part": part, "base": base}
    for parameter in parameters:
        if parameter.name in values:
            cells = inputs[parameter.name][(part, base) if parameter.repeats else part]
            words = np.array(parameter.choices)[cells.astype(int)] if parameter.choices else None
            columns[parameter.name] = as_column(cells if words is None else words)
    return sheet_of_table("The catalogue", pa.table(columns), model, reading)
