"""The one way in for every table, whatever its format."""

import dataclasses
import hashlib
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError
from rotables.models.declaration import Model
from rotables.tables.decoding import as_utf8
from rotables.tables.delimited import read_delimited
from rotables.tables.headers import Vocabulary
from rotables.tables.keys import as_text
from rotables.tables.reading import DAYS, Reading, unit_named
from rotables.tables.sheet import Cells, Sheet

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


def read_sheet(path: str, data: bytes, model: Model, reading: Reading) -> Sheet:
    """The table in a file's bytes. The format is told from the content, not from the name."""
    source, vocabulary = (
        "standard input" if path == "-" else path,
        Vocabulary(model, reading.columns),
    )
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(lambda: hashlib.sha256(data).hexdigest())
        cells = _cells(source, data, vocabulary, reading)
        return dataclasses.replace(
            _sheet(source, cells, vocabulary, reading), digest=digest.result()
        )


def sheet_of_table(name: str, table: pa.Table, model: Model, reading: Reading) -> Sheet:
    """The same for a table in memory, whose rows count from 0."""
    cells = Cells(table.column_names, table.columns, np.arange(len(table)))
    return _sheet(name, cells, Vocabulary(model, reading.columns), reading)


def with_units(sheet: Sheet, reading: Reading) -> Sheet:
    """Settle the units. They become columns, so that an output reads back without being told."""
    table, units = sheet.table, list[str]()
    for key in ("rate_unit", "time_unit"):
        cells = as_text(table[key]).unique().to_pylist() if key in table.column_names else []
        found = {unit_named(f"{sheet.name}: {key}", cell) for cell in cells if cell}
        found |= {getattr(reading, key)} - {None}
        if len(found) > 1:
            raise InputError(
                f"{sheet.name}: {key} is both {' and '.join(sorted(found))}; there can be only one"
            )
        units += found
        if found and not cells:
            table = table.append_column(key, pa.repeat(units[-1], len(table)))
    if len(units) == 1:
        raise InputError(
            "rate_unit and time_unit go together; set both, or neither if they are the same"
        )
    return dataclasses.replace(
        sheet, table=table, time_scale=DAYS[units[1]] / DAYS[units[0]] if units else 1.0
    )


def _cells(source: str, data: bytes, vocabulary: Vocabulary, reading: Reading) -> Cells:
    if data.startswith(b"PK\x03\x04"):
        from rotables.tables.workbook import read_workbook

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
    return Cells(table.column_names, table.columns, 1 + np.arange(len(table)))


def _sheet(source: str, cells: Cells, vocabulary: Vocabulary, reading: Reading) -> Sheet:
    """Drop empty rows and columns, name the rest, and make identifiers text."""
    kept = [
        (header, column)
        for header, column in zip(cells.headers, cells.columns, strict=True)
        if header.strip() or not _blank(column).all()
    ]
    headers = [header for header, _ in kept]
    columns = dict(
        zip(vocabulary.rename(source, headers), (column for _, column in kept), strict=True)
    )
    for name in {"part", vocabulary.model.member or "part"} & columns.keys():
        columns[name] = as_text(columns[name])
    table, rows = pa.table(columns), None
    for column in table.columns:
        blank = _blank(column if rows is None else column.take(rows))
        rows = np.flatnonzero(blank) if rows is None else rows[blank]
        if not len(rows):
            break
    numbers = cells.row_numbers
    if rows is not None and len(rows):
        table, numbers = (
            table.take(np.delete(np.arange(len(table)), rows)),
            np.delete(numbers, rows),
        )
    written = {
        name: h.strip()
        for name, h in zip(columns, headers, strict=True)
        if h.strip() not in (name, "")
    }
    sheet = Sheet(source, table, numbers, None, written, cells.plain_points, reading.decimal)
    return with_units(sheet, reading)


def _blank(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_string(column.type):
        return column.is_null().to_numpy()
    return pc.or_kleene(pc.utf8_is_space(column), pc.equal(column, "")).fill_null(True).to_numpy()
