"""Read CSV and its kin. Every cell stays text, so that part 007 is not read as 7."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from rotables.errors import InputError
from rotables.tables.files.formulas import unguarded
from rotables.tables.headers import HEADER_SEARCH_ROWS, Vocabulary
from rotables.tables.sheet import Cells, refusal

_DELIMITERS = ",;\t|"
_START = 1 << 18
"""The bytes in which the header is sought, so that only they are decoded in Python."""


class _Header(NamedTuple):
    score: int
    delimiter: str
    cells: list[str]
    row: int
    """Counted from 1, as a spreadsheet would."""
    end: int
    """The byte after it."""


def read_delimited(source: str, text: bytes, vocabulary: Vocabulary) -> Cells:
    """Find the delimiter and the header in UTF-8 text, and read the rows below."""
    start = text[:_START].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?\W*?[\r\n]', start, re.IGNORECASE)
    delimiters = (
        declared[1]
        if declared and declared[1].isascii() and declared[1] not in '"\r'
        else _DELIMITERS
    )
    header = max(
        (_find_header(start, d, vocabulary) for d in delimiters),
        key=lambda h: (h.score, len(h.cells)),
    )
    if not any(cell.strip() for cell in header.cells):
        raise InputError(f"{source} is empty")
    columns = _read_quickly(text, header) or _read_with_care(source, text, header)
    if b"'" in text:
        columns = [unguarded(column) for column in columns]
    headers = unguarded(pa.chunked_array([header.cells])).to_pylist()
    numbers = header.row + 1 + np.arange(len(columns[0]))
    return Cells(
        headers + [""] * (len(columns) - len(headers)), columns, numbers, header.delimiter == ","
    )


def _rows(lines: Iterator[str], delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_header(start: str, delimiter: str, vocabulary: Vocabulary) -> _Header:
    stream = io.StringIO(start, newline="")
    rows = []
    ends = []
    try:
        for row in itertools.islice(
            _rows(iter(stream.readline, ""), delimiter, strict=False), HEADER_SEARCH_ROWS
        ):
            rows.append(row)
            ends.append(stream.tell())
    except csv.Error:
        pass  # What lies further down is reported when the rows are read.
    if not rows:
        return _Header(0, delimiter, [], 0, 0)
    index, _, score = vocabulary.header_row(rows)
    if not score:
        index = next((i for i, row in enumerate(rows) if any(row)), 0)
    return _Header(score, delimiter, rows[index], index + 1, len(start[: ends[index]].encode()))


def _read_quickly(text: bytes, header: _Header) -> list[pa.ChunkedArray] | None:
    """Arrow's parser, unless the file has something that it would get wrong or not explain."""
    quoted = text.find(b'"', header.end) >= 0
    names = [str(place) for place in range(len(header.cells))]
    if quoted and b" " in text and header.delimiter.encode() + b' "' in text:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(header.end)),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=header.delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return None if quoted and _spans_lines(text, header.end, table) else table.columns


def _spans_lines(text: bytes, start: int, table: pa.Table) -> bool:
    """Whether a cell holds a line break, as after a quote that is never closed."""
    ending = b"\n" if b"\n" in text else b"\r"
    codes = np.frombuffer(text, np.uint8, offset=start)
    breaks = sum(
        np.count_nonzero(codes[i : i + _START] == ending[0]) for i in range(0, len(codes), _START)
    )
    last = table.columns[-1][-1].as_py() if len(table) else None
    return breaks + (not text.endswith(ending)) != len(table) or ending.decode() in (last or "")


def _read_with_care(source: str, text: bytes, header: _Header) -> list[pa.ChunkedArray]:
    """Row by row. Blank rows and empty cells at the end of a row are allowed; nothing else is."""
    width = max(number for number, cell in enumerate(header.cells, 1) if cell.strip())
    lines = io.StringIO(text[header.end :].decode(), newline="")
    rows: list[list[str]] = []
    faults = []
    alone: list[str] = []  # Rows of one cell, which are faults only if data follow.
    first = header.row + 1
    try:
        for row in _rows(lines, header.delimiter, strict=True):
            used = len(row)
            while used and not row[used - 1].strip():
                used -= 1
            if used > 1 and alone:
                faults.extend(alone)
                alone.clear()
            if used == 1 and len(row) < width:  # At the end of the file, this may be a footer.
                alone.append(f"row {first + len(rows)}: {len(row)} cells under {width} headers")
            elif used and (len(row) < width or used > len(header.cells)):
                cause = "; a cell that holds the delimiter needs quotes" if len(row) > width else ""
                faults.append(
                    f"row {first + len(rows)}: {len(row)} cells under {width} headers{cause}"
                )
            rows.append(row[:used])
    except csv.Error:
        faults.append(
            f"row {first + len(rows)}: a quotation mark is not closed where its cell ends"
        )
    if faults:
        raise refusal(source, faults, len(faults))
    return [
        pa.chunked_array(
            [[(row[i] or None) if i < len(row) else None for row in rows]], pa.string()
        )
        for i in range(len(header.cells))
    ]
