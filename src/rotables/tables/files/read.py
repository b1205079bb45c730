"""A file's bytes, and the cells in them. The format is told from the content, not the name."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa

from rotables.errors import InputError
from rotables.tables.files.decoding import as_utf8
from rotables.tables.files.delimited import read_delimited
from rotables.tables.files.frames import plain_column
from rotables.tables.headers import Vocabulary
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Cells

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def load(path: str) -> bytes:
    """A file's bytes, or those of standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("input=- reads standard input, but nothing is piped to it")
        return sys.stdin.buffer.read()
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"input={path} cannot be read: {error.strerror}") from None


def cells_of(source: str, data: bytes, vocabulary: Vocabulary, reading: Reading) -> Cells:
    """The table in a file, under its headers as written."""
    if data.startswith(b"PK\x03\x04"):
        from rotables.tables.files.workbook import read_workbook

        return read_workbook(source, data, reading.sheet, vocabulary)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{source} is an old xls file or has a password. Save it as plain xlsx or CSV"
        )
    if reading.sheet:
        raise InputError(f"sheet is {reading.sheet!r}, but {source} is not a workbook")
    if not data.startswith(b"PAR1"):
        return read_delimited(source, as_utf8(source, data, reading.encoding), vocabulary)
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} is a damaged Parquet file: {error}") from None
    return Cells(
        table.column_names, list(map(plain_column, table.columns)), 1 + np.arange(len(table))
    )
