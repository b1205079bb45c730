"""Make a table from a model's arguments, given in a config or as arrays."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.arguments import (
    broadcast_systems,
    checked_arguments,
    checked_values,
)
from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.declaring.results import as_column
from rotables.errors import InputError
from rotables.models.multi_echelon.structure import CAUSE_FRACTION
from rotables.tables.planning_columns import table_parameters
from rotables.tables.sheet import Sheet


def example_sheet(model: Model, values: Mapping[str, object]) -> Sheet:
    """One part, with a row for each base. A per-base value is a list, or one value for all."""
    cells = {
        parameter.name: _example_cells(parameter, values[parameter.name])
        for parameter in table_parameters(model)
        if values.get(parameter.name) is not None
    }
    lengths = {name: len(column) for name, column in cells.items() if len(column) > 1}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{spelling.model_name(name)} has {n}" for name, n in lengths.items())
        raise InputError(f"The lists must have one value for each {model.member}, but {sizes}")
    rows = max(lengths.values(), default=1)
    columns = {"part": pa.repeat("example", rows)}
    if model.member:
        columns[model.member] = pa.array([str(row + 1) for row in range(rows)])
    columns |= {name: column.take(np.arange(rows) % len(column)) for name, column in cells.items()}
    if "parent" in columns:
        places = columns["parent"].to_pylist()
        columns["parent"] = pa.array(
            [str(int(place) + 1) if place >= 0 else "" for place in places]
        )
    return Sheet(f"The {model.name} example", pa.table(columns), 1 + np.arange(rows))


def _example_cells(parameter: Parameter, value: object) -> pa.Array:
    """One cell for all bases, or one for each."""
    array = checked_values(parameter, value).astype(float)
    axes_of_bases = array.ndim - 1 if parameter.listed else array.ndim
    if axes_of_bases > (1 if parameter.repeats else 0) or not array.size:
        one = "one list" if parameter.listed else "one number"
        each = f", or a list with one for each {parameter.per}" if parameter.repeats else ""
        raise InputError(
            f"{spelling.model_name(parameter.name)} is {value}; it must be {one}{each}"
        )
    cells = value if parameter.choices else array.tolist()
    return pa.array(cells if axes_of_bases else [cells])


def table_of_arrays(model: Model, values: Mapping[str, object]) -> pa.Table:
    """One row per part and base, both numbered from 0."""
    parameters = table_parameters(model)
    checked = checked_arguments(dataclasses.replace(model, parameters=parameters), values)
    systems = broadcast_systems(parameters, checked)
    inputs = systems.take(slice(None))
    per_base = [p.name for p in parameters if p.repeats and p.name in checked]
    bases = systems.own_shape(per_base[0])[0] if model.member else 1
    part, base = np.indices((len(systems), bases)).reshape(2, -1)
    columns = {"part": part, model.member: base} if model.member else {"part": part}
    for parameter in parameters:
        if parameter.name in values:
            cells = inputs[parameter.name][(part, base) if parameter.repeats else part]
            if parameter.choices:
                cells = np.array(parameter.choices)[cells.astype(int)]
            columns[parameter.name] = as_column(cells)
    return pa.table(columns)


def table_of_causes(matrix: object) -> pa.Table:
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
