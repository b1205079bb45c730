"""Write tables as CSV, TSV, Parquet or xlsx, piece by piece."""

import itertools
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from rotables.declaring.nanoseconds import python_cells
from rotables.errors import InputError
from rotables.tables.advice import key_as_given
from rotables.tables.files.atomic import check_writable, real_path, replacing
from rotables.tables.files.formulas import guarded
from rotables.tables.files.read import load, open_workbook
from rotables.tables.files.styled import Styled

STANDARD_STREAM = "-"
_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
_IDENTIFIERS = ("part", "base", "mode", "fleet", "from", "to")
SHEET_ROWS = 1_048_575
"""Below a header."""


def check_table_path(key: str, path: str) -> None:
    """Refuse, before any work, a path that ``write_tables`` could not use."""
    if path == STANDARD_STREAM:
        return
    check_writable(key, path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        endings = ", ".join(_SUFFIXES)
        raise InputError(f"{key_as_given(key, path)} must end in one of {endings}, or be -")
    if Path(path).suffix.lower() == ".xlsx" and real_path(path).exists():
        _check_no_sheet_is_lost(key, path)


def _check_no_sheet_is_lost(key: str, path: str) -> None:
    output = key_as_given(key, path)
    book = open_workbook(output, load(key, path))
    lost = book.foreign_titles() if book else []
    if lost:
        raise InputError(
            f"{output} is a workbook whose sheets would be lost: {', '.join(lost)}. "
            "Choose another file"
        )


def check_length(path: str | None, rows: int) -> None:
    """Refuse a result that the format cannot hold whole."""
    if path and Path(path).suffix.lower() == ".xlsx" and rows > SHEET_ROWS:
        raise InputError(
            f"{path} would need {rows:,} rows; a sheet holds {SHEET_ROWS:,}. Write CSV or Parquet"
        )


def write_tables(
    path: str,
    schema: pa.Schema,
    tables: Iterable[pa.Table],
    further: Mapping[str, Styled] | None = None,
) -> None:
    """Write the tables one after another as one file, or as CSV on standard output.

    A workbook also gets the ``further`` sheets.
    """
    if path == STANDARD_STREAM:
        _write_text(sys.stdout.buffer, tables, ",")
        sys.stdout.buffer.flush()
        return
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_workbook(path, {"results": tables, **(further or {})})
        return
    with replacing(path) as file:
        if suffix == ".parquet":
            _write_parquet(file, schema, tables)
        else:
            _write_text(file, tables, "\t" if suffix == ".tsv" else ",")


def _write_parquet(file: BinaryIO, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    from pyarrow import parquet

    tables = iter(tables)
    first = list(itertools.islice(tables, 1))
    # Trying a dictionary on numbers that rarely repeat only costs time.
    sample = first[0].slice(0, 2000) if first else schema.empty_table()
    repeating = [
        name
        for name, column in zip(schema.names, sample.columns, strict=True)
        if not pa.types.is_floating(column.type) or 10 * len(column.unique()) <= len(column)
    ]
    with parquet.ParquetWriter(file, schema, use_dictionary=repeating) as writer:
        for table in itertools.chain(first, tables):
            writer.write_table(table)


def _write_text(file: BinaryIO, tables: Iterable[pa.Table], delimiter: str) -> None:
    for number, table in enumerate(tables):
        columns = [
            guarded(column, keep_numbers=name not in _IDENTIFIERS)
            if column.type == pa.string()
            else column
            for name, column in zip(table.column_names, map(_plain, table.columns), strict=True)
        ]
        headers = guarded(pa.chunked_array([table.column_names]), keep_numbers=False).to_pylist()
        csv.write_csv(
            pa.table(columns, headers),
            file,
            csv.WriteOptions(include_header=number == 0, delimiter=delimiter),
        )


def write_workbook(path: str, sheets: Mapping[str, Iterable[pa.Table] | Styled]) -> None:
    """Write a sheet for each title, from one or more tables with the same columns."""
    from rotables.tables.files.workbook_writer import new_workbook, sheet_writer

    with replacing(path) as file, new_workbook(file) as book:
        for title, tables in sheets.items():
            rows_written = 0
            write_row = None
            style = tables if isinstance(tables, Styled) else None
            batches: Iterable[pa.Table] = [style.table] if style else tables
            for table in batches:
                rows_written += len(table)
                check_length(path, rows_written)
                write_row = write_row or sheet_writer(book, path, title, style or Styled(table))
                plain = pa.table(list(map(_plain, table.columns)), table.column_names)
                for batch in plain.to_batches(10_000):
                    for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                        write_row(row)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers and booleans as they are, and all else as text, with spaces within a list."""
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return column
    with suppress(pa.ArrowException):
        if not pa.types.is_nested(kind):
            return column.cast(pa.string())
        joined = pc.binary_join(column.cast(pa.large_list(pa.string())), " ")
        # Arrow empties a list that has a gap. A list of times is spelt out below instead.
        if joined.null_count == column.null_count or not pa.types.is_temporal(kind.field(0).type):
            return joined
    texts = [None if cell is None else str(cell) for cell in python_cells(column)]
    return pa.chunked_array([texts], pa.string())
