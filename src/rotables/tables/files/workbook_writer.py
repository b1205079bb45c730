"""Write one sheet of an xlsx workbook, row by row."""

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
def sheet_writer(
    path: str, file: BinaryIO, headers: Sequence[str]
) -> Iterator[Callable[[Sequence[Any]], None]]:
    """Yields a function that adds a row. Text is stored as text, so it can never be a formula."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(
            packed, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        )
        sheet, numbers = book.add_worksheet("results"), itertools.count()
        sheet.freeze_panes(1, 0)
        for column, header in enumerate(headers):
            sheet.set_column(column, column, min(max(len(header) + 2, 12), 40))

        def write_row(cells: Sequence[Any]) -> None:
            row = next(numbers)
            for column, cell in enumerate(cells):
                if cell is None:
                    continue
                if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
                    # XlsxWriter would take this for its own markup, unless it comes in pieces.
                    failed = sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
                elif (
                    isinstance(cell, str)
                    or not math.isfinite(cell)
                    or (type(cell) is int and abs(cell) > 2**53)
                ):
                    failed = sheet.write_string(row, column, str(cell))
                else:
                    failed = sheet.write(row, column, cell)
                if failed:
                    raise InputError(
                        f"{path}, row {row + 1}, column {headers[column]}: a sheet holds 16,384 "
                        "columns and 32,767 characters in a cell. Write CSV or Parquet"
                    )

        write_row(headers)
        yield write_row
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())
