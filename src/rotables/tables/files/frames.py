"""The cells of a table in memory: pandas, polars, Arrow, or a dictionary of columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.tables.sheet import Cells


def cells_of_frame(frame: Any, key: str = "catalogue") -> Cells:
    """Convert column by column, so that one of mixed types becomes text and spoils no other."""
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        named = [n for n in frame.index.names if n is not None and n not in frame.columns]
        frame = frame.reset_index(named) if named else frame
        columns = [(name, _column(cells)) for name, cells in frame.items()]
    elif isinstance(frame, Mapping):
        columns = [(name, _column(cells)) for name, cells in frame.items()]
    else:
        try:
            table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
        except (pa.ArrowException, TypeError, ValueError):
            raise InputError(
                f"{key} is {frame!r:.60}; it must be a path, or a pandas, polars or Arrow table"
            ) from None
        columns = list(zip(table.column_names, table.columns, strict=True))
    if len(lengths := {len(cells): name for name, cells in columns}) > 1:
        sizes = " and ".join(f"{name} has {length:,}" for length, name in lengths.items())
        raise InputError(f"The catalogue's columns must be equally long, but {sizes}")
    headers, rows = [str(name) for name, _ in columns], np.arange(max(lengths, default=0))
    return Cells(headers, [plain_column(cells) for _, cells in columns], rows)


def plain_column(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow's several kinds of text and category as its one plain kind."""
    if pa.types.is_dictionary(cells.type):
        values = [
            plain_column(pa.chunked_array([c.dictionary])).take(c.indices) for c in cells.chunks
        ]
        return pa.chunked_array(
            [c for v in values for c in v.chunks], None if values else pa.string()
        )
    is_text = pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type)
    return cells.cast(pa.string()) if is_text else cells


def _column(cells: Any) -> pa.ChunkedArray:
    if isinstance(cells, str) or not hasattr(cells, "__len__"):
        raise InputError(f"The catalogue has {cells!r:.60} where it needs a column")
    try:
        column = pa.array(cells)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        missing = cells.isna() if hasattr(cells, "isna") else [cell is None for cell in cells]
        column = pa.array([None if gap else str(c) for c, gap in zip(cells, missing, strict=True)])
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
