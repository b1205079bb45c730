"""Make a table from a model's arguments, given in a config or as arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.declaring.arguments import (
    broadcast_systems,
    checked_arguments,
    checked_values,
)
from rotables.declaring.model import Model
from rotables.declaring.results import as_column
from rotables.errors import InputError
from rotables.models.multi_echelon.network import CAUSE_FRACTION
from rotables.tables.planning_columns import table_parameters
from rotables.tables.sheet import Sheet


def example_sheet(model: Model, values: Mapping[str, Any]) -> Sheet:
    """One part, with a row for each base. A per-base value is a list, or one value for all."""
    cells: dict[str, list[Any]] = {}
    for parameter in table_parameters(model):
        if (value := values.get(parameter.name)) is None:
            continue
        array = checked_values(parameter, value).astype(float)
        axes = array.ndim - parameter.listed
        if axes > parameter.repeats or not array.size:
            one = "one list" if parameter.listed else "one number"
            each = f", or a list with one for each {parameter.per}" if parameter.repeats else ""
            raise InputError(f"model.{parameter.name} is {value}; it must be {one}{each}")
        plain = value if parameter.choices else array.tolist()
        cells[parameter.name] = plain if axes else [plain]
    lengths = {name: len(column) for name, column in cells.items() if len(column) > 1}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"model.{name} has {length}" for name, length in lengths.items())
        raise InputError(f"The lists must have one value for each {model.member}, but {sizes}")
    rows = max(lengths.values(), default=1)
    columns: dict[str, Any] = {"part": ["example"] * rows}
    if model.member:
        columns[model.member] = [str(row + 1) for row in range(rows)]
    columns |= {name: column * (rows // len(column)) for name, column in cells.items()}
    if "parent" in columns:
        columns["parent"] = [str(int(place) + 1) * (place >= 0) for place in columns["parent"]]
    return Sheet(f"The {model.name} example", pa.table(columns), 1 + np.arange(rows))


def table_of_arrays(model: Model, values: Mapping[str, Any]) -> pa.Table:
    """One row per part and base, both numbered from 0."""
    parameters = table_parameters(model)
    checked = checked_arguments(dataclasses.replace(model, parameters=parameters), values)
    systems = broadcast_systems(parameters, checked)
    inputs, repeated = (
        systems.take(slice(None)),
        [p.name for p in parameters if p.repeats and p.name in checked],
    )
    bases = systems.own_shape(repeated[0])[0] if model.member else 1
    part, base = np.indices((len(systems), bases)).reshape(2, -1)
    columns: dict[str, Any] = {"part": part} | ({model.member: base} if model.member else {})
    for parameter in parameters:
        if parameter.name in values:
            cells = inputs[parameter.name][(part, base) if parameter.repeats else part]
            words = np.array(parameter.choices)[cells.astype(int)] if parameter.choices else None
            columns[parameter.name] = as_column(cells if words is None else words)
    return pa.table(columns)


def table_of_causes(matrix: Any) -> pa.Table:
    """The structure that ``cause_fraction[assembly, component]`` stands for."""
    fractions = checked_values(CAUSE_FRACTION, matrix)
    if fractions.ndim != 2:
        raise InputError(
            f"cause_fraction has shape {fractions.shape}; it must be [assembly, component]"
        )
    assembly, component = np.nonzero(fractions)
    return pa.table(
        {"assembly": assembly, "component": component, "cause_fraction": fractions[fractions > 0]}
    )
