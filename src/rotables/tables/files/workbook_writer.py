"""Write the sheets of an xlsx workbook, row by row."""

import functools
import io
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from rotables.declaring.nanoseconds import python_columns
from rotables.errors import InputError
from rotables.tables.files.styled import Styled


@contextmanager
def new_workbook(file: BinaryIO) -> Iterator[xlsxwriter.Workbook]:
    """A workbook that keeps only its current row in memory, and goes to the file at the end."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        book = xlsxwriter.Workbook(packed, options)
        yield book
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())


def sheet_writer(
    book: xlsxwriter.Workbook, path: str, title: str, style: Styled
) -> Callable[[Sequence[str | float | None]], None]:
    """A function that adds a row. Text is stored as text, so it can never be a formula."""
    sheet = book.add_worksheet(title)
    headers = style.table.column_names
    numbers = itertools.count()
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    if title != "results":
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
    if style.filtered:
        sheet.autofilter(0, 0, len(style.table), len(headers) - 1)
    for column, (header, cells) in enumerate(python_columns(style.table.slice(0, 500)).items()):
        longest = max(len(text) for text in (header, *cells) if isinstance(text, str))
        sheet.set_column(column, column, style.widths.get(header, min(max(longest + 4, 14), 40)))
    formats = functools.cache(
        lambda code: book.add_format({"num_format": code, "text_wrap": style.wrapped})
    )
    headings = [
        book.add_format(
            {
                "bold": True,
                "bottom": 1,
                "align": "left" if kind == pa.string() or style.filtered else "right",
            }
        )
        for kind in style.table.schema.types
    ]

    def write_row(cells: Sequence[str | float | None]) -> None:
        row = next(numbers)
        usual = style.by_row[row - 1] if 0 < row <= len(style.by_row) else "General"
        for column, cell in enumerate(cells):
            look = formats(style.by_column.get(headers[column], usual)) if row else headings[column]
            if cell is not None and _write_cell(sheet, row, column, cell, look):
                raise InputError(
                    f"{path}, row {row + 1}, column {headers[column]}: a sheet holds 16,384 "
                    "columns and 32,767 characters in a cell. Write CSV or Parquet"
                )

    write_row(headers)
    return write_row


def _write_cell(sheet: Worksheet, row: int, column: int, cell: str | float, look: Format) -> int:
    """XlsxWriter's status, which is 0 unless the cell does not fit."""
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would take this for its own markup, unless it comes in pieces.
        return sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:], look)
    if (
        isinstance(cell, str)
        or not math.isfinite(cell)
        or (type(cell) is int and abs(cell) > 2**53)
    ):
        return sheet.write_string(row, column, str(cell), look)
    return sheet.write(row, column, cell, look)
