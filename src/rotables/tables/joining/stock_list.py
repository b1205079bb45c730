"""The table with rows for parts at bases, some of which may be the depot's."""

import numpy as np
import pyarrow as pa

from rotables.errors import InputError, suggestion
from rotables.tables.joining.source import Source
from rotables.tables.numbers import is_empty


def depot_label(depot: str | None, *sources: Source) -> str | None:
    """The depot's name as the tables spell it."""
    if depot is None:
        return None
    labels = [label for source in sources for label in source.table["base"].unique().to_pylist()]
    for same in (str.strip, str.casefold):
        for label in labels:
            if same(label) == same(depot.strip()):
                return label
    raise InputError(
        f"depot is {depot!r}, but {' or '.join(source.sheet.name for source in sources)} has no "
        f"such base.{suggestion(depot, labels)}"
    )


def is_at(source: Source, label: str | None) -> np.ndarray:
    """Which rows are at this base."""
    if label is None:
        return np.zeros(len(source.table), bool)
    return source.places_in("base", pa.array([label])) == 0


def counted(stock: Source, name: str, required: bool) -> np.ndarray:
    """Each row's stock. A row that is there for another value may leave it empty."""
    units = stock.values[name]
    if required:
        has_no_value = np.all([is_empty(values) for values in stock.values.values()], axis=0)
        stock.faults.add_same(
            np.flatnonzero(has_no_value), name, "empty; write 0, or delete the row"
        )
        stock.faults.raise_any()
    rows = np.flatnonzero(np.isnan(units))
    if len(rows):
        stock.sheet.warn(f"the stock is empty, and taken as 0, in {stock.sheet.places(rows)}")
    return np.nan_to_num(units)
