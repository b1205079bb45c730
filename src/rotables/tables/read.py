"""The one way in for every table, whatever its format."""

import dataclasses
import functools
import hashlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import cells_of, load
from rotables.tables.headers import Vocabulary
from rotables.tables.keys import as_text
from rotables.tables.reading_options import DAYS, Reading, unit_named
from rotables.tables.sheet import Cells, Sheet


def sheet_of(source: Any, model: Model, reading: Reading, loaded: dict[str, bytes]) -> Sheet:
    """A path's table, or one in memory. Standard input gives its bytes once, so they are kept."""
    if not isinstance(source, str):
        vocabulary = Vocabulary(model, reading.columns)
        return _sheet("The catalogue", cells_of_frame(source), vocabulary, reading)
    if source not in loaded:
        loaded[source] = load(source)
    return read_sheet(source, loaded[source], model, reading)


def read_sheet(path: str, data: bytes, model: Model, reading: Reading) -> Sheet:
    """The table in a file's bytes."""
    source, vocabulary = (
        "standard input" if path == "-" else path,
        Vocabulary(model, reading.columns),
    )
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(lambda: hashlib.sha256(data).hexdigest())
        sheet = _sheet(source, cells_of(source, data, vocabulary, reading), vocabulary, reading)
        return dataclasses.replace(sheet, digest=digest.result())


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
    times = {p.name for p in vocabulary.model.parameters if p.unit == "time"}
    spans = [name for name in columns if name in times and pa.types.is_duration(table[name].type)]
    if spans and not reading.rate_unit and "rate_unit" not in columns:
        reading = dataclasses.replace(reading, rate_unit=reading.time_unit)
    return functools.reduce(_in_time_unit, spans, with_units(sheet, reading))


def _in_time_unit(sheet: Sheet, name: str) -> Sheet:
    """Turn a column of durations into numbers."""
    table = sheet.table
    if "time_unit" not in table.column_names or not len(table):
        raise InputError(
            f"{sheet.name}: column {name} holds durations. Set time_unit, such as day, and "
            "rate_unit if rates are per another unit"
        )
    unit = unit_named("time_unit", max(as_text(table["time_unit"]).unique().to_pylist()))
    spans = table[name].to_numpy() / np.timedelta64(1, "D") / DAYS[unit]
    place, numbers = table.column_names.index(name), pa.array(spans, from_pandas=True)
    return dataclasses.replace(sheet, table=table.set_column(place, name, numbers))


def _blank(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_string(column.type):
        return column.is_null().to_numpy()
    return pc.or_kleene(pc.utf8_is_space(column), pc.equal(column, "")).fill_null(True).to_numpy()
