"""A hash of what a table holds, whatever its layout in memory."""

import hashlib
from collections.abc import Iterator

import pyarrow as pa

from rotables.declaring.nanoseconds import python_cells

# Cells that are no numbers become Python's objects, so only some megabytes' worth at a time.
_ROWS_AT_A_TIME = 65_536


def table_digest(table: pa.Table) -> str:
    """The SHA-256 of the columns' names, types and cells.

    Arrow's own bytes would not do: they depend on how a table was sliced and chunked, and on
    whatever lies under an empty cell.
    """
    digest = hashlib.sha256()
    for name, column in zip(table.column_names, table.columns, strict=True):
        digest.update(repr((name, str(column.type), len(column))).encode())
        for piece in _content(column):
            digest.update(piece)
    return digest.hexdigest()


def _content(column: pa.ChunkedArray) -> Iterator[bytes]:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        yield column.is_null().to_numpy().tobytes()
        yield column.drop_null().to_numpy().tobytes()
        return
    for start in range(0, len(column), _ROWS_AT_A_TIME):
        yield repr(python_cells(column.slice(start, _ROWS_AT_A_TIME))).encode()
