"""Read one sheet of an xlsx workbook."""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from rotables.errors import InputError
from rotables.tables.headers import HEADER_SEARCH_ROWS, Vocabulary
from rotables.tables.planning_columns import table_parameters
from rotables.tables.sheet import Cells

_MOST_BYTES = 1_000_000_000
_MOST_CELLS = 50_000_000
_CELL = rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+)(\d+)")'
_FILLED = re.compile(_CELL + rb"[^>]*[^/]>")
# Calamine reads both of these as empty cells, which would then silently take a default.
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>.*?v>([^<]*)</', re.DOTALL)
_NO_VALUE = re.compile(
    _CELL
    + rb'(?![^>]*\bt="str")[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)'
    + rb"(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>"
)


def read_workbook(source: str, data: bytes, wanted: str | None, vocabulary: Vocabulary) -> Cells:
    """The named sheet, or else the only one that has a header which the model knows."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > _MOST_BYTES:
                raise InputError(
                    f"{source} unpacks to {size:,} bytes; the limit is {_MOST_BYTES:,}. "
                    "Save it as CSV"
                )
            book, paths = (
                calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)),
                _sheet_paths(archive),
            )
            names = [_sheet_named(source, list(paths), wanted)] if wanted else list(paths)
            grids = {name: _grid(source, book, name, archive.read(paths[name])) for name in names}
    except (
        zipfile.BadZipFile,
        zlib.error,
        calamine.CalamineError,
        ElementTree.ParseError,
        KeyError,
        EOFError,
    ):
        raise InputError(
            f"{source} is damaged, or is not an xlsx workbook. Save it as xlsx or CSV"
        ) from None
    found = {
        name: vocabulary.header_row(
            [[_text(cell) or "" for cell in row] for row in grid[:HEADER_SEARCH_ROWS]]
        )
        for name, grid in grids.items()
        if grid
    }
    if not found:
        raise InputError(f"{source} has no cells{f' on sheet {wanted}' if wanted else ''}")
    best = max(score for score, _ in found.values())
    if len(likely := [name for name, (score, _) in found.items() if score >= min(best, 3)]) > 1:
        raise InputError(
            f"{source} has several sheets that could be meant; "
            f"choose with sheet= from {', '.join(likely)}"
        )
    grid, header = grids[likely[0]], found[likely[0]][1]
    headers = [_text(cell) or "" for cell in grid[header]]
    numbers = {parameter.name for parameter in table_parameters(vocabulary.model)}
    columns = [
        _column([row[index] for row in grid[header + 1 :]], meaning in numbers)
        for index, meaning in enumerate(vocabulary.meanings(headers))
    ]
    return Cells(headers, columns, np.arange(header + 2, len(grid) + 1), plain_points=False)


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each worksheet's file within the archive, by name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.get("Id"): link.get("Target", "")
        for link in links
        if link.get("Type", "").endswith("/worksheet")
    }
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link in targets:
            paths[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets[link]))[
                1:
            ]
    return paths


def _sheet_named(source: str, names: Sequence[str], wanted: str) -> str:
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    name = (numbered | {name.casefold().strip(): name for name in names}).get(
        wanted.casefold().strip()
    )
    if name is None:
        raise InputError(f"sheet is {wanted!r}, but {source} has only {', '.join(names)}")
    return name


def _grid(source: str, book: Any, name: str, xml: bytes) -> list[list[Any]]:
    """The sheet's cells from A1, with errors as text and merged cells filled downwards."""
    rows = columns = 0
    for letters, number in (match.groups() for match in _FILLED.finditer(xml)):
        rows, columns = max(rows, int(number)), max(columns, _COLUMNS.get(letters, 16_384))
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"{source}, sheet {name}, spans {rows * columns:,} cells; the limit is {_MOST_CELLS:,}"
        )
    sheet = book.get_sheet_by_name(name)
    grid = sheet.to_python(skip_empty_area=False)
    lost = (
        [(*cell, text.decode()) for *cell, text in _ERROR.findall(xml)] if b't="e"' in xml else []
    )
    if b"f>" in xml:
        lost += [(*cell, "a formula that was never calculated") for cell in _NO_VALUE.findall(xml)]
    if lost:
        grid = [row + [""] * (columns - len(row)) for row in grid + [[]] * (rows - len(grid))]
    for letters, number, text in lost:
        grid[int(number) - 1][_COLUMNS[letters] - 1] = text
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = grid[top][left]
    return grid


def _column(cells: list[Any], numbers: bool) -> pa.ChunkedArray:
    """A typed column if all its cells are numbers; otherwise text."""
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
    # The exponent keeps a true number such as 1.234 from being read as a thousand and more.
    texts = [f"{c:.17e}" if numbers and type(c) is float and c % 1 else _text(c) for c in cells]
    return pa.chunked_array([texts], pa.string())


def _text(cell: Any) -> str | None:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell) or None


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


_COLUMNS = {_letters(number): number for number in range(1, 16_385)}
