"""From a file's cells to a sheet, whose columns have the names that their headers stand for."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables import tidying
from rotables.tables.header_doubts import SIDE_COLUMNS, interpreted
from rotables.tables.headers import Meaning, Rank, Vocabulary, is_ours, squash
from rotables.tables.keys import as_text, one_spelling
from rotables.tables.planning_columns import key_columns
from rotables.tables.sheet import Cells, Sheet
from rotables.tables.totals_row import without_totals_row
from rotables.tables.units import Unit, words_of

_MOST_LISTED = 12
"""Unused columns in the account, which an export with hundreds of them would otherwise drown."""


class _Heading(NamedTuple):
    """What stands above a column's data."""

    header: str
    below: str = ""
    """Its cell in the row of units, if there is one."""

    @property
    def whole(self) -> str:
        return f"{self.header} ({self.below})" if self.below else self.header


def named_sheet(
    source: str,
    cells: Cells,
    vocabulary: Vocabulary,
    decimal: str | None,
    set_aside: Collection[str] = (),
) -> Sheet:
    """Drop what is empty or no data, name the columns, and make identifiers text.

    The columns that are ``set_aside`` keep their headers, for the caller to read.
    """
    cells = tidying.without_blank_columns(cells)
    table = pa.table(cells.columns, [str(place) for place in range(len(cells.columns))])
    sheet = Sheet(source, table, cells.row_numbers)
    sheet = tidying.without_footer(tidying.without_blank_rows(sheet))
    headings = [_Heading(header) for header in cells.headers]
    if unit_row := tidying.unit_row(sheet, cells.headers, vocabulary):
        headings = list(map(_Heading, cells.headers, unit_row))
        sheet = tidying.without_rows(sheet, np.array([0]))

    meanings = _meanings(sheet, headings, vocabulary, set_aside)
    names = _column_names(cells.headers, meanings, vocabulary)
    units = {
        meaning.name: _unit(source, meaning, heading.below, vocabulary)
        for heading, meaning in zip(headings, meanings, strict=True)
        if meaning
    }
    columns = dict(zip(names, sheet.table.columns, strict=True))
    for name, unit in units.items():
        if unit.percent:
            columns[name] = _from_percent(columns[name])
        if name in key_columns(vocabulary.model):
            columns[name] = one_spelling(as_text(columns[name]))
    named = dataclasses.replace(
        sheet,
        table=pa.table(columns),
        written={n: h for n, h in zip(names, cells.headers, strict=True) if h not in (n, "")},
        plain_points=cells.plain_points,
        decimal=decimal,
        units=units,
        dispensable=_dispensable(vocabulary.model, [meaning for meaning in meanings if meaning]),
        account=_account(source, headings, meanings, vocabulary, set_aside),
    )
    return without_totals_row(named)


def _meanings(
    sheet: Sheet, headings: Sequence[_Heading], vocabulary: Vocabulary, set_aside: Collection[str]
) -> list[Meaning | None]:
    """A header that is known as it stands keeps its rank, whatever is under it."""
    known = vocabulary.meanings([heading.header for heading in headings])
    asked = [
        heading.header if name else heading.whole
        for heading, name in zip(headings, known, strict=True)
    ]
    asked = ["" if header in set_aside else header for header in asked]
    return interpreted(sheet.name, asked, sheet.table.columns, vocabulary)


def _column_names(
    headers: Sequence[str], meanings: Sequence[Meaning | None], vocabulary: Vocabulary
) -> list[str]:
    """A column that means nothing to us keeps its header, with its number if that is taken."""
    names = []
    taken = set(vocabulary.names)
    for place, meaning in enumerate(meanings):
        name = meaning.name if meaning else _header_or_number(headers[place], place)
        while not meaning and name in taken:
            name += f"_{place + 1}"
        names.append(name)
        taken.add(name)
    return names


def _header_or_number(header: str, place: int) -> str:
    return header or f"column_{place + 1}"


def _unit(source: str, meaning: Meaning, below: str, vocabulary: Vocabulary) -> Unit:
    """What the header and the cell under it state between them. They must not disagree."""
    if not below or meaning.name not in vocabulary.parameters:
        return meaning.unit
    unit_below = vocabulary.unit(meaning.name, words_of(below))
    unit = None if unit_below is None else meaning.unit.merged_with(unit_below)
    if unit is None:
        raise InputError(f"{source}: {below!r}, under {meaning.name}, is no unit that fits it")
    return unit


def _from_percent(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text gets a percent sign, and so is divided when it is read."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return pc.divide(column.cast(pa.float64()), 100)
    return pc.replace_substring_regex(as_text(column), r"(\d)$", r"\1%")


def _dispensable(model: Model, meanings: list[Meaning]) -> frozenset[str]:
    """Columns that a table which gives its demand may hold for other ends than ours."""
    if "demand_rate" not in {meaning.name for meaning in meanings}:
        return frozenset()
    guessed = {meaning.name for meaning in meanings if meaning.rank > Rank.NAMED}
    needless = {"mtbf", "utilisation", "demand_mean", "demand_sd"}
    if not model.has_bases:
        needless |= {"unit_cost", "min_stock", "max_stock"}
    return frozenset(needless | (guessed & {*SIDE_COLUMNS, "procurement_lead_time"}))


def _account(
    source: str,
    headings: Sequence[_Heading],
    meanings: Sequence[Meaning | None],
    vocabulary: Vocabulary,
    set_aside: Collection[str],
) -> tuple[str, ...]:
    """Which headers were read as other names, and which were not used."""
    renamed = []
    unused = []
    headers = [heading.header for heading in headings]
    for place, (heading, meaning) in enumerate(zip(headings, meanings, strict=True)):
        if meaning is None:
            header = _header_or_number(heading.header, place)
            is_for_others = vocabulary.passes_through or header in set_aside
            if not (is_for_others or is_ours(vocabulary.model, header, headers)):
                unused.append(repr(header))
        elif squash(heading.whole) != squash(meaning.name):
            renamed.append(f"{heading.whole!r} as {meaning.name}")
    lines = []
    if renamed:
        lines.append(f"{source}: read {', '.join(renamed)}")
    if unused:
        more = f" and {len(unused) - _MOST_LISTED:,} more" if len(unused) > _MOST_LISTED else ""
        lines.append(f"{source}: not used: {', '.join(unused[:_MOST_LISTED])}{more}")
    return tuple(lines)
