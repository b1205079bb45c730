"""From a file's cells to a sheet: tidy its rows and columns, and name them."""

import dataclasses
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.files.nanoseconds import python_cell
from rotables.tables.headers import NAMED, SIDE_COLUMNS, Meaning, Vocabulary, is_ours, squash
from rotables.tables.keys import as_text, one_spelling
from rotables.tables.planning_columns import key_columns
from rotables.tables.sheet import Cells, Sheet
from rotables.tables.units import Unit, words_of

_MOST_LISTED = 12
_MOST_FOOTER_ROWS = 20


def named_sheet(source: str, cells: Cells, vocabulary: Vocabulary, decimal: str | None) -> Sheet:
    """Drop what is empty or no data, name the columns, and make identifiers text."""
    kept = [
        n for n, c in enumerate(cells.columns) if cells.headers[n].strip() or not _blank(c).all()
    ]
    headers = [cells.headers[place].strip() for place in kept]
    table = pa.table([cells.columns[place] for place in kept], list(map(str, kept)))
    sheet = _without_footer(_without_blank_rows(Sheet(source, table, cells.row_numbers)))
    sheet, below = _without_unit_row(sheet, headers, vocabulary)
    stated = [
        f"{header} ({unit})" if unit else header
        for header, unit in zip(headers, below, strict=True)
    ]
    # A header that is a name as it stands keeps its rank, whatever is under it.
    plain = vocabulary.meanings(headers)
    asked = [
        header if name else both for header, both, name in zip(headers, stated, plain, strict=True)
    ]
    meanings = vocabulary.interpret(source, asked, sheet.table.columns)

    columns, units, read, unused = {}, {}, [], []
    for place, (header, meaning) in enumerate(zip(headers, meanings, strict=True)):
        name, column = header or f"column_{place + 1}", sheet.table.column(place)
        if meaning:
            name = meaning.name
            units[name] = _unit(sheet, vocabulary, meaning, below[place])
            read += [f"{stated[place]!r} as {name}"] * (squash(stated[place]) != squash(name))
            column = _from_percent(column) if units[name].percent else column
        else:
            unused += [name] * (not (vocabulary.passes_through or is_ours(vocabulary.model, name)))
            while name in columns or name in vocabulary.names:
                name += f"_{place + 1}"
        columns[name] = column
    for name in set(key_columns(vocabulary.model)) & units.keys():
        columns[name] = one_spelling(as_text(columns[name]))
    account = [f"{source}: read {', '.join(read)}"] * bool(read)
    if unused:
        more = f" and {len(unused) - _MOST_LISTED:,} more" * (len(unused) > _MOST_LISTED)
        account.append(f"{source}: not used: {', '.join(map(repr, unused[:_MOST_LISTED]))}{more}")
    return dataclasses.replace(
        sheet,
        table=pa.table(columns),
        written={n: h for n, h in zip(columns, headers, strict=True) if h not in (n, "")},
        plain_points=cells.plain_points,
        decimal=decimal,
        units=units,
        dispensable=_dispensable(vocabulary.model, [meaning for meaning in meanings if meaning]),
        account=tuple(account),
    )


def _dispensable(model: Model, meanings: list[Meaning]) -> frozenset[str]:
    """Columns that a table which gives its demand may hold for other ends than ours."""
    if "demand_rate" not in {meaning.name for meaning in meanings}:
        return frozenset()
    guessed = {meaning.name for meaning in meanings if meaning.rank > NAMED}
    needless = {"mtbf", "utilisation", "demand_mean", "demand_sd"}
    if not model.has_bases:
        needless |= {"unit_cost", "min_stock", "max_stock"}
    return frozenset(needless | (guessed & {*SIDE_COLUMNS, "procurement_lead_time"}))


def _unit(sheet: Sheet, vocabulary: Vocabulary, meaning: Meaning, below: str) -> Unit:
    if not below or meaning.name not in vocabulary.parameters:
        return meaning.unit
    unit, blank = vocabulary.unit(meaning.name, words_of(below)), Unit()
    fields = list(zip(meaning.unit, unit or blank, blank, strict=True))
    if unit is None or any(len({above, under} - {none}) > 1 for above, under, none in fields):
        raise InputError(f"{sheet.name}: {below!r}, under {meaning.name}, is no unit that fits it")
    return Unit._make(under if above == none else above for above, under, none in fields)


def _from_percent(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return pc.divide(column.cast(pa.float64()), 100)
    text = as_text(column)
    return pc.replace_substring_regex(text, r"(\d)$", r"\1%")


def _without_blank_rows(sheet: Sheet) -> Sheet:
    rows = np.arange(len(sheet.table))
    for number, column in enumerate(sheet.table.columns):
        if not len(rows := rows[_blank(column.take(rows) if number else column)]):
            return sheet
    return _without(sheet, rows)


def _without_footer(sheet: Sheet) -> Sheet:
    """Skip last lines that hold one cell, if they stand apart or read like a remark."""
    count, notes = len(sheet.table), dict[int, str]()
    for row in range(count - 1, max(count - _MOST_FOOTER_ROWS, 1) - 1, -1):
        if len(filled := [cell for cell in _row(sheet, row) if cell]) != 1:
            break
        notes[row] = filled[0]
    starts = [
        row
        for row, note in notes.items()
        if sheet.row_numbers[row] > sheet.row_numbers[row - 1] + 1
        or re.search(r"\S\s+\S+\s|:", note)
    ]
    if not starts or sum(map(bool, _row(sheet, min(notes) - 1))) < 2:
        return sheet
    rows = np.arange(min(starts), count)
    sheet.warn(f"skipped {sheet.places(rows)} as a footer: {notes[min(starts)]!r:.60}")
    return _without(sheet, rows)


def _without_unit_row(
    sheet: Sheet, headers: list[str], vocabulary: Vocabulary
) -> tuple[Sheet, list[str]]:
    """A first row is one of units if it has some, and no number where a number belongs."""
    first = _row(sheet, 0) if len(sheet.table) else [""] * len(headers)
    names = vocabulary.meanings([f"{h} {c}" for h, c in zip(headers, first, strict=True)])
    names = [name or plain for name, plain in zip(names, vocabulary.meanings(headers), strict=True)]
    under = [
        (name, cell)
        for name, cell in zip(names, first, strict=True)
        if name in vocabulary.parameters and words_of(cell)
    ]
    units = [vocabulary.unit(name or "", words_of(cell)) for name, cell in under]
    if not any(units) or any(
        unit is None and re.search(r"\d", cell)
        for unit, (_, cell) in zip(units, under, strict=True)
    ):
        return sheet, [""] * len(headers)
    return _without(sheet, np.zeros(1, int)), [cell if words_of(cell) else "" for cell in first]


def _row(sheet: Sheet, row: int) -> list[str]:
    cells = (python_cell(column[row]) for column in sheet.table.columns)
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _without(sheet: Sheet, rows: np.ndarray) -> Sheet:
    if not len(rows):
        return sheet
    kept = np.delete(np.arange(len(sheet.table)), rows)
    return dataclasses.replace(
        sheet, table=sheet.table.take(kept), row_numbers=sheet.row_numbers[kept]
    )


def _blank(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_string(column.type):
        return column.is_null().to_numpy()
    return pc.or_kleene(pc.utf8_is_space(column), pc.equal(column, "")).fill_null(True).to_numpy()
