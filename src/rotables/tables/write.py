"""Write tables as CSV or Parquet, piece by piece."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from rotables.errors import InputError
from rotables.tables.atomic import check_writable, replacing

STANDARD_STREAM = "-"
_SUFFIXES = (".csv", ".parquet")


def check_table_path(key: str, path: str) -> None:
    """Refuse, before any work, a path that ``write_tables`` could not use."""
    if path == STANDARD_STREAM:
        return
    check_writable(key, path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{key}={path} must end in one of {', '.join(_SUFFIXES)}, or be -")


def write_tables(path: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    """Write the tables one after another as one file, or as CSV on standard output."""
    if path == STANDARD_STREAM:
        _write_csv(sys.stdout.buffer, tables)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as file:
        if Path(path).suffix.lower() == ".parquet":
            _write_parquet(file, schema, tables)
        else:
            _write_csv(file, tables)


def _write_parquet(file: BinaryIO, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    # Results rarely repeat, so trying a dictionary on them only costs time.
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with parquet.ParquetWriter(file, schema, use_dictionary=repeating) as writer:
        for table in tables:
            writer.write_table(table)


def _write_csv(file: BinaryIO, tables: Iterable[pa.Table]) -> None:
    for number, table in enumerate(tables):
        flat = pa.table([flatten(column) for column in table.columns], table.column_names)
        csv.write_csv(flat, file, csv.WriteOptions(include_header=number == 0))


def flatten(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Turn cells that hold several values into text. A list's are separated by spaces."""
    if not pa.types.is_nested(column.type):
        return column
    try:
        return pc.binary_join(column.cast(pa.large_list(pa.string())), " ")
    except pa.ArrowException:
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        return pa.chunked_array([cells], pa.string())
