"""Make a table from values given in a config."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.models.arguments import as_numbers
from rotables.models.declaration import Model
from rotables.tables.planning_columns import table_parameters
from rotables.tables.sheet import Sheet


def example_sheet(model: Model, values: Mapping[str, Any]) -> Sheet:
    """One part, with a row for each base. A per-base value is a list, or one number for all."""
    parameters = {p.name: p for p in table_parameters(model) if p.name in values}
    arrays = {name: as_numbers(f"model.{name}", values[name]) for name in parameters}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    for name, array in arrays.items():
        if array.ndim > (parameters[name].per == "base") or not array.size:
            allowed = ", or a list with one for each base" if parameters[name].per == "base" else ""
            raise InputError(f"model.{name} is {values[name]}; it must be one number{allowed}")
    if len(set(lengths.values()) - {1}) > 1:
        sizes = ", ".join(f"model.{name} has {length}" for name, length in lengths.items())
        raise InputError(f"The lists must have one value for each base, but {sizes}")
    rows = max(lengths.values(), default=1)
    columns: dict[str, Any] = {"part": ["example"] * rows}
    if model.has_bases:
        columns["base"] = [str(row + 1) for row in range(rows)]
    columns |= {name: np.broadcast_to(array, rows).astype(float) for name, array in arrays.items()}
    return Sheet(f"The {model.name} example", pa.table(columns), 1 + np.arange(rows))
