"""Drop the rows and columns of a file that hold no data: blanks, a footer, and a row of units."""

import dataclasses
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.nanoseconds import python_cell
from rotables.tables.headers import Vocabulary
from rotables.tables.sheet import Cells, Sheet
from rotables.tables.units import words_of

_MOST_FOOTER_ROWS = 20
"""Rows are tried one by one, so a long file with one filled column must not be searched whole."""
_REMARK = re.compile(r"\S\s+\S+\s|:")
"""Three words or a colon, which a part's label seldom has."""


def without_blank_columns(cells: Cells) -> Cells:
    """Those have neither a header nor a cell. The other headers lose the spaces around them."""
    headers = [header.strip() for header in cells.headers]
    kept = [n for n, column in enumerate(cells.columns) if headers[n] or not _blank(column).all()]
    return cells._replace(
        headers=[headers[place] for place in kept], columns=[cells.columns[place] for place in kept]
    )


def without_blank_rows(sheet: Sheet) -> Sheet:
    """Each column is asked only about the rows that are blank in all before it."""
    blank_rows = np.arange(len(sheet.table))
    for number, column in enumerate(sheet.table.columns):
        blank_rows = blank_rows[_blank(column.take(blank_rows) if number else column)]
        if not len(blank_rows):
            return sheet
    return without_rows(sheet, blank_rows)


def without_footer(sheet: Sheet) -> Sheet:
    """Skip last lines that hold one cell, from the first that stands apart or reads as a remark."""
    notes = _last_lone_cells(sheet)
    numbers = sheet.row_numbers
    starts = [
        row
        for row, note in notes.items()
        if numbers[row] > numbers[row - 1] + 1 or _REMARK.search(note)
    ]
    if not starts or len(_filled_cells(sheet, min(notes) - 1)) < 2:
        return sheet
    rows = np.arange(min(starts), len(sheet.table))
    sheet.warn(f"skipped {sheet.places(rows)} as a footer: {notes[min(starts)]!r:.60}")
    return without_rows(sheet, rows)


def _last_lone_cells(sheet: Sheet) -> dict[int, str]:
    """By row, for the run of rows at the end that hold one cell each. The first row is data."""
    count = len(sheet.table)
    notes = {}
    for row in reversed(range(max(count - _MOST_FOOTER_ROWS, 1), count)):
        filled = _filled_cells(sheet, row)
        if len(filled) != 1:
            break
        notes[row] = filled[0]
    return notes


def unit_row(sheet: Sheet, headers: list[str], vocabulary: Vocabulary) -> list[str] | None:
    """The first row's cells, if it has some units, and no number where a number belongs."""
    if not len(sheet.table):
        return None
    cells = _row(sheet, 0)
    with_cells = vocabulary.meanings([f"{h} {c}" for h, c in zip(headers, cells, strict=True)])
    alone = vocabulary.meanings(headers)
    has_a_unit = False
    for place, cell in enumerate(cells):
        name = with_cells[place] or alone[place]
        if name is None or name not in vocabulary.parameters or not words_of(cell):
            continue
        if vocabulary.unit(name, words_of(cell)) is not None:
            has_a_unit = True
        elif re.search(r"\d", cell):
            return None
    return [cell if words_of(cell) else "" for cell in cells] if has_a_unit else None


def without_rows(sheet: Sheet, rows: np.ndarray) -> Sheet:
    """The others keep their numbers in the file."""
    if not len(rows):
        return sheet
    kept = np.delete(np.arange(len(sheet.table)), rows)
    return dataclasses.replace(
        sheet, table=sheet.table.take(kept), row_numbers=sheet.row_numbers[kept]
    )


def _row(sheet: Sheet, row: int) -> list[str]:
    cells = (python_cell(column[row]) for column in sheet.table.columns)
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _filled_cells(sheet: Sheet, row: int) -> list[str]:
    return [cell for cell in _row(sheet, row) if cell]


def _blank(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_string(column.type):
        return column.is_null().to_numpy()
    return pc.or_kleene(pc.utf8_is_space(column), pc.equal(column, "")).fill_null(True).to_numpy()
