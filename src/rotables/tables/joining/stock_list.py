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
        if found := [label for label in labels if same(label) == same(depot.strip())]:
            return found[0]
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
    others = [~is_empty(values) for other, values in stock.values.items() if other != name]
    if required:
        rows = np.flatnonzero(np.isnan(units) & (sum(others, np.zeros(len(units))) == 0))
        stock.faults.add(rows, name, ("empty; write 0, or delete the row" for _ in rows))
        stock.faults.raise_any()
    if len(rows := np.flatnonzero(np.isnan(units))):
        stock.sheet.warn(f"the stock is empty, and taken as 0, in {stock.sheet.places(rows)}")
    return np.nan_to_num(units)
