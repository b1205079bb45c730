"""The cells of a table in memory: pandas, polars, Arrow, or a dictionary of columns."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.tables.sheet import Cells


class _PandasIndex(Protocol):
    names: list[Hashable | None]


class _PandasFrame(Protocol):
    """What is used of one, so that pandas need not be installed."""

    index: _PandasIndex
    columns: Collection[Hashable]

    def reset_index(self, level: list[Hashable]) -> "_PandasFrame": ...

    def items(self) -> Iterable[tuple[Hashable, object]]: ...


class _Column(NamedTuple):
    header: str
    cells: pa.ChunkedArray


def cells_of_frame(frame: object, key: str = "catalogue") -> Cells:
    """The columns under their names. Anything that is no table is refused, as the ``key``."""
    columns = _columns(frame, key)
    header_by_length = {len(column.cells): column.header for column in columns}
    if len(header_by_length) > 1:
        sizes = " and ".join(f"{header} has {n:,}" for n, header in header_by_length.items())
        raise InputError(f"The catalogue's columns must be equally long, but {sizes}")
    return Cells(
        headers=[column.header for column in columns],
        columns=[plain_column(column.cells) for column in columns],
        row_numbers=np.arange(max(header_by_length, default=0)),
    )


def _columns(frame: object, key: str) -> list[_Column]:
    """Convert column by column, so that one of mixed types becomes text and spoils no other."""
    if is_pandas(frame):
        levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
        flat = frame.reset_index(levels) if levels else frame
        return [_column_of(name, cells) for name, cells in flat.items()]
    if isinstance(frame, Mapping):
        return [_column_of(name, cells) for name, cells in frame.items()]
    try:
        table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
    except (pa.ArrowException, TypeError, ValueError):
        raise InputError(
            f"{key} is {frame!r:.60}; it must be a path, or a pandas, polars or Arrow table"
        ) from None
    return list(map(_Column, table.column_names, table.columns))


def is_pandas(frame: object) -> TypeGuard[_PandasFrame]:
    """Told without importing pandas, and for its subclasses too."""
    return hasattr(frame, "iloc") and hasattr(frame, "columns")


def _is_a_column(cells: object) -> TypeGuard[Collection[object]]:
    return hasattr(cells, "__len__") and not isinstance(cells, str)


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


def _column_of(header: object, cells: object) -> _Column:
    if not _is_a_column(cells):
        raise InputError(f"The catalogue has {cells!r:.60} as {header}, where it needs a column")
    return _Column(str(header), _in_arrow(cells))


def _in_arrow(cells: Collection[object]) -> pa.ChunkedArray:
    try:
        column = pa.array(cells)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        missing = cells.isna() if hasattr(cells, "isna") else [cell is None for cell in cells]
        column = pa.array([None if gap else str(c) for c, gap in zip(cells, missing, strict=True)])
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
