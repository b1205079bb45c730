"""Read the sheets of an xlsx, xlsb, xls or ods workbook."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from rotables.errors import InputError, InputWarning
from rotables.tables.files.cell_text import plain_text, shown_text
from rotables.tables.files.xlsx_details import SheetDetails
from rotables.tables.headers import HEADER_SEARCH_ROWS, Vocabulary
from rotables.tables.sheet import Cells

# The sheets that we write beside the results, each known by a header.
_BESIDE_RESULTS = {
    "summary": "Measure",
    "purchases": "line_cost",
    "moves": "from",
    "structure": "cause_fraction",
    "assumptions": "Inputs and assumptions",
}
_MOST_BYTES = 1_000_000_000
_MOST_CELLS = 50_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, calamine.CalamineError, ElementTree.ParseError)


class Workbook:
    """Each sheet is read when it is first asked for."""

    def __init__(self, source: str, data: bytes) -> None:
        self.source, self._archive = source, None
        self._grids: dict[str, list[list[Any]]] = {}
        self._details: dict[str, SheetDetails] = {}
        with self._reading():
            if data.startswith(b"PK"):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if (size := sum(member.file_size for member in archive.infolist())) > _MOST_BYTES:
                    raise InputError(
                        f"{source} unpacks to {size:,} bytes; the limit is {_MOST_BYTES:,}. "
                        "Save it as CSV"
                    )
                self._archive = archive if "xl/workbook.xml" in archive.namelist() else None
            self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = self._book.sheets_metadata
        self.titles = [s.name for s in sheets if s.typ == calamine.SheetTypeEnum.WorkSheet]
        self.hidden = {s.name for s in sheets if s.visible != calamine.SheetVisibleEnum.Visible}

    def beside_results(self) -> list[str]:
        """The sheets of a workbook of ours that are for reading, and no input."""
        titles = _BESIDE_RESULTS.keys() & self.titles if "results" in self.titles else ()
        return [t for t in titles if self.grid(t) and _BESIDE_RESULTS[t] in self.grid(t)[0]]

    def foreign_titles(self) -> list[str]:
        """The sheets, charts included, that are neither empty nor of the kinds that we write."""
        ours = ("results", *self.beside_results())
        others = (title for title in self._book.sheet_names if title not in ours)
        return [title for title in others if title not in self.titles or self.grid(title)]

    def grid(self, title: str) -> list[list[Any]]:
        """A sheet's cells from A1, with errors as text and merged cells filled downwards."""
        if title not in self._grids:
            with self._reading():
                self._grids[title] = self._read(title)
        return self._grids[title]

    def header(self, title: str, vocabulary: Vocabulary) -> tuple[int, list[str]]:
        """A sheet's likeliest header row, and its cells."""
        rows = [[plain_text(c) or "" for c in row] for row in self.grid(title)[:HEADER_SEARCH_ROWS]]
        row = vocabulary.header_row(rows)[1]
        return row, rows[row]

    def cells(self, title: str, label: str, vocabulary: Vocabulary) -> Cells:
        """The table on a sheet."""
        (row, headers), grid = self.header(title, vocabulary), self.grid(title)
        details, rows, columns = self._details.get(title), range(row + 1, len(grid)), []
        for index, name in enumerate(vocabulary.meanings(headers)):
            cells, is_number = [grid[r][index] for r in rows], name in vocabulary.parameters
            above = f"{headers[index]} {cells[:1]}"
            in_percent = is_number and re.search("(?i)%|percent|pct", above)
            typed = any(type(cell) is not str for cell in cells)
            if details and name and typed and (in_percent or not is_number):
                with self._reading():
                    codes = details.formats(index)
                as_shown = _as_percent if is_number else shown_text
                cells = [as_shown(c, codes.get(r, "")) for r, c in zip(rows, cells, strict=True)]
            elif name and not is_number:
                cells = [plain_text(cell) for cell in cells]
            columns.append(_column(cells, is_number))
        hidden = [
            r + 1 for r in (details.hidden_rows() if details else ()) if r in rows and any(grid[r])
        ]
        if hidden:
            warnings.warn(
                f"{label}: {len(hidden):,} hidden or filtered rows are counted, "
                f"from row {hidden[0]}",
                InputWarning,
                stacklevel=1,
            )
        return Cells(headers, columns, np.array(rows) + 1, plain_points=False)

    def _read(self, title: str) -> list[list[Any]]:
        lost, rows, columns = [], 0, 0
        if self._archive:
            details = self._details[title] = SheetDetails(self._archive, title)
            (rows, columns), lost = details.extent(), list(details.lost_cells())
            self._check_extent(title, rows * columns)
        sheet = self._book.get_sheet_by_name(title)
        if sheet.end:
            self._check_extent(title, (sheet.end[0] + 1) * (sheet.end[1] + 1))
        grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        if lost:
            grid = [row + [""] * (columns - len(row)) for row in grid + [[]] * (rows - len(grid))]
        for row, column, text in lost:
            grid[row][column] = text
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for below in grid[top + 1 : bottom + 1]:
                if left < len(below):
                    below[left] = grid[top][left]
        return grid

    def _check_extent(self, title: str, cells: int) -> None:
        if cells > _MOST_CELLS:
            raise InputError(
                f"{self.source}, sheet {title}, spans {cells:,} cells; the limit is {_MOST_CELLS:,}"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            # Calamine panics on some damaged files, and that is no Exception.
            panic = type(error).__name__ == "PanicException"
            if panic or isinstance(error, (*_DAMAGE, KeyError, EOFError, OSError)):
                raise InputError(
                    f"{self.source} is damaged, has a password, or is no workbook. "
                    "Save it as xlsx or CSV"
                ) from None
            raise


def _as_percent(cell: Any, code: str) -> Any:
    """Under a header in percent, a cell that shows 10% holds 0.1."""
    return 100 * cell if "%" in code and type(cell) in (int, float) else cell


def _column(cells: list[Any], numbers: bool) -> pa.ChunkedArray:
    """A typed column if all its cells are numbers; otherwise text."""
    if all(type(cell) in (int, float) or cell in ("", None) for cell in cells):
        return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
    # The exponent keeps a true number such as 1.234 from being read as a thousand and more.
    texts = [
        f"{c:.17e}" if numbers and type(c) is float and c % 1 else plain_text(c) for c in cells
    ]
    return pa.chunked_array([texts], pa.string())
