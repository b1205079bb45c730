"""Read the sheets of an xlsx, xlsb, xls or ods workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from rotables.errors import InputError
from rotables.tables.doubts import doubt
from rotables.tables.files.cell_text import Cell, plain_text, shown_text
from rotables.tables.files.xlsx_details import Extent, LostCell, SheetDetails
from rotables.tables.headers import HEADER_SEARCH_ROWS, HeaderRow, Vocabulary
from rotables.tables.sheet import Cells

# The sheets that we write beside the results, each known by a header.
_BESIDE_RESULTS = {
    "summary": "Measure",
    "purchases": "line_cost",
    "surplus": "wanted_elsewhere",
    "levers": "stock_value_saved",
    "moves": "from",
    "timeline": "availability",
    "programme": "time",
    "structure": "cause_fraction",
    "assumptions": "Inputs and assumptions",
}
# A sheet is read whole into Python's objects, and a small file can describe a huge one.
_MOST_BYTES = 1_000_000_000
_MOST_CELLS = 50_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, calamine.CalamineError, ElementTree.ParseError)

Grid = list[list[Cell]]
"""A sheet's rows."""


class Workbook:
    """Each sheet is read when it is first asked for."""

    def __init__(self, source: str, data: bytes) -> None:
        self.source = source
        self._grids: dict[str, Grid] = {}
        self._details: dict[str, SheetDetails] = {}
        with self._reading():
            self._archive = _xlsx_archive(source, data)
            self._is_ods = _is_ods(data)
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

    def grid(self, title: str) -> Grid:
        """A sheet's cells from A1, with errors as text and merged cells filled downwards."""
        if title not in self._grids:
            with self._reading():
                self._grids[title] = self._read(title)
        return self._grids[title]

    def header(self, title: str, vocabulary: Vocabulary) -> HeaderRow:
        """A sheet's likeliest header row."""
        first_rows = self.grid(title)[:HEADER_SEARCH_ROWS]
        return vocabulary.header_row([[plain_text(c) or "" for c in row] for row in first_rows])

    def cells(self, title: str, label: str, vocabulary: Vocabulary) -> Cells:
        """The table on a sheet, from its header down."""
        grid = self.grid(title)
        header = self.header(title, vocabulary)
        rows = range(header.place + 1, len(grid))
        columns = []
        for place, name in enumerate(vocabulary.meanings(header.cells)):
            cells = [grid[row][place] for row in rows]
            is_number = name in vocabulary.parameters
            if is_number and _is_in_percent(header.cells[place], cells):
                cells = list(map(_as_percent, cells, self._formats(title, place, rows, cells)))
            elif name and not is_number:
                formats = self._formats(title, place, rows, cells)
                cells = [text or "" for text in map(shown_text, cells, formats)]
            columns.append(_column(cells, is_number))
        self._warn_of_hidden_rows(title, label, rows)
        return Cells(header.cells, columns, np.array(rows) + 1, plain_points=False)

    def _formats(self, title: str, column: int, rows: range, cells: list[Cell]) -> list[str]:
        """The number format of each cell. Only xlsx tells them, and text needs none."""
        if title not in self._details or all(type(cell) is str for cell in cells):
            return [""] * len(rows)
        with self._reading():
            codes = self._details[title].formats(column)
        return [codes.get(row, "") for row in rows]

    def _warn_of_hidden_rows(self, title: str, label: str, rows: range) -> None:
        if title not in self._details:
            return
        grid = self.grid(title)
        hidden = [r for r in self._details[title].hidden_rows() if r in rows and any(grid[r])]
        if hidden:
            doubt(
                f"{label}: {len(hidden):,} hidden or filtered rows are counted, "
                f"from row {hidden[0] + 1}"
            )

    def _read(self, title: str) -> Grid:
        """An xlsx sheet is measured first, and gets back the cells that calamine leaves out."""
        extent = Extent(0, 0)
        lost = []
        if self._archive:
            self._details[title] = SheetDetails(self._archive, title)
            extent = self._details[title].extent()
            lost = self._details[title].lost_cells()
            self._check_extent(title, extent.rows * extent.columns)
        sheet = self._with_merged_cells(title)
        if sheet.end:
            self._check_extent(title, (sheet.end[0] + 1) * (sheet.end[1] + 1))
        grid: Grid = sheet.to_python(skip_empty_area=False)
        if lost:
            grid = _with_lost_cells(grid, lost, extent)
        merged = None if self._is_ods else sheet.merged_cell_ranges
        for (top, left), (bottom, _) in merged or ():
            for below in grid[top + 1 : bottom + 1]:
                if left < len(below):
                    below[left] = grid[top][left]
        return grid

    def _with_merged_cells(self, title: str) -> calamine.CalamineSheet:
        """Newer versions of calamine must be asked for them, and older ones cannot be."""
        try:
            return self._book.get_sheet_by_name(title, load_merged_cells=not self._is_ods)
        except TypeError:
            return self._book.get_sheet_by_name(title)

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


def _xlsx_archive(source: str, data: bytes) -> zipfile.ZipFile | None:
    """None for the other formats. Any that is packed is refused if it is too large."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    if size > _MOST_BYTES:
        raise InputError(
            f"{source} unpacks to {size:,} bytes; the limit is {_MOST_BYTES:,}. Save it as CSV"
        )
    return archive if "xl/workbook.xml" in archive.namelist() else None


def _is_ods(data: bytes) -> bool:
    """Calamine knows no merged cells in that format."""
    return data.startswith(b"PK") and "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def _with_lost_cells(grid: Grid, lost: list[LostCell], extent: Extent) -> Grid:
    """They may lie beyond all the others, so the grid is first filled out."""
    grid = grid + [[]] * (extent.rows - len(grid))
    grid = [row + [""] * (extent.columns - len(row)) for row in grid]
    for cell in lost:
        grid[cell.row][cell.column] = cell.text
    return grid


def _is_in_percent(header: str, cells: list[Cell]) -> bool:
    """Whether the header says so, or the cell under it."""
    return bool(re.search("(?i)%|percent|pct", f"{header} {cells[:1]}"))


def _as_percent(cell: Cell, code: str) -> Cell:
    """Under a header in percent, a cell that shows 10% holds 0.1."""
    if "%" in code and isinstance(cell, int | float) and not isinstance(cell, bool):
        return 100 * cell
    return cell


def _column(cells: list[Cell], numbers: bool) -> pa.ChunkedArray:
    """A typed column if all its cells are numbers; otherwise text."""
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
    # The exponent keeps a true number such as 1.234 from being read as a thousand and more.
    texts = [
        f"{c:.17e}" if numbers and type(c) is float and c % 1 else plain_text(c) for c in cells
    ]
    return pa.chunked_array([texts], pa.string())
