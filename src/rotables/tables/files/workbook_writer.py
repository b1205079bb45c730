"""Write the sheets of an xlsx workbook, row by row."""

import io
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from rotables.errors import InputError


@contextmanager
def new_workbook(file: BinaryIO) -> Iterator[xlsxwriter.Workbook]:
    """A workbook that keeps only its current row in memory, and goes to the file at the end."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        yield (book := xlsxwriter.Workbook(packed, options))
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())


def sheet_writer(
    book: xlsxwriter.Workbook, path: str, title: str, headers: Sequence[str]
) -> Callable[[Sequence[Any]], None]:
    """A function that adds a row. Text is stored as text, so it can never be a formula."""
    sheet, numbers = book.add_worksheet(title), itertools.count()
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, None, book.add_format({"bold": True, "bottom": 1}))
    for column, header in enumerate(headers):
        sheet.set_column(column, column, min(max(len(header) + 2, 14), 40))

    def write_row(cells: Sequence[Any]) -> None:
        row = next(numbers)
        for column, cell in enumerate(cells):
            if cell is not None and _write_cell(sheet, row, column, cell):
                raise InputError(
                    f"{path}, row {row + 1}, column {headers[column]}: a sheet holds 16,384 "
                    "columns and 32,767 characters in a cell. Write CSV or Parquet"
                )

    write_row(headers)
    return write_row


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> int:
    """XlsxWriter's status, which is 0 unless the cell does not fit."""
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would take this for its own markup, unless it comes in pieces.
        return sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
    if (
        isinstance(cell, str)
        or not math.isfinite(cell)
        or (type(cell) is int and abs(cell) > 2**53)
    ):
        return sheet.write_string(row, column, str(cell))
    return sheet.write(row, column, cell)
