"""A history with a column for each period."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.errors import InputError
from rotables.history.history import History, added_up, check_size, unit_of
from rotables.history.labels import PER_YEAR, Moment, moments_of
from rotables.history.own_columns import distinct_rows
from rotables.history.periods import Timeline
from rotables.history.quantities import read_quantities, sign_of_demand, without_returns
from rotables.history.span import span_of
from rotables.history.vocabulary import year_column
from rotables.tables.keys import as_text, group_codes, label_codes
from rotables.tables.questions import ask
from rotables.tables.reading_options import HistoryOptions
from rotables.tables.sheet import Sheet

_UNOBSERVED = r"(?i)^\s*(#?n[/.]?a\.?|nan|null|\?)\s*$"


class _Cells(NamedTuple):
    """At [row, period]."""

    units: np.ndarray
    """NaN where there is no number."""
    is_blank: np.ndarray
    """Empty, as opposed to marked as not observed."""


def from_columns(sheet: Sheet, moments: Mapping[str, Moment], options: HistoryOptions) -> History:
    """The labels are placed in time, the cells read, and rows of one part and base added up."""
    labels = list(moments)
    for header in sheet.written.values():  # The second of two equal headers has been renamed.
        if header in labels:
            raise InputError(f"{sheet.name}: the period {header!r} appears twice")
    cells = _cells_under(sheet, labels)
    descriptions = sheet.table.drop_columns(labels)
    years = year_column(descriptions.column_names) if moments[labels[0]].is_counted else None
    if years and not _has_several_years(sheet, years):
        years = None
    if years:
        cells, moments = _year_after_year(sheet, years, cells, moments, options.period)
        labels, descriptions = list(moments), descriptions.drop_columns(years)

    span = span_of(sheet, labels, list(moments.values()), options)
    timeline = span.timeline
    _require_distinct_periods(sheet, labels, timeline)
    unit = unit_of(sheet, timeline, options.period)
    check_size(sheet, len(sheet.table), timeline.span)
    missing = timeline.span - len(timeline.numbers)
    if missing:
        sheet.warn(f"{missing:,} periods have no column, and are taken as not observed")
    in_order = _Cells(
        *(np.full((len(sheet.table), timeline.span), none) for none in (np.nan, False))
    )
    for ordered, given in zip(in_order, cells, strict=True):
        ordered[:, timeline.steps] = given[:, span.is_kept]

    demand = _with_blanks_settled(sheet, _without_empty_ends(sheet, in_order), options.blanks)
    sign = sign_of_demand(sheet, demand, options.demand_sign)
    demand = without_returns(sheet, sign * demand)
    check_size(sheet, len(demand), demand.shape[1])
    periods = (
        f"{unit or 'period'}s" if timeline.length == 1 else f"periods of {timeline.length} {unit}s"
    )
    line = f"{sheet.name}: {len(timeline.numbers):,} {periods}, {span.words}"
    line += "; the negative quantities are the demand" if sign < 0 else ""
    row, distinct = distinct_rows(sheet, descriptions, every_base=False)
    repeats = len(row) - len(distinct.table)
    if repeats:
        line += "" if years else f"; {repeats:,} rows repeat a part, and add to its demand"
        demand = added_up(demand, row)
    return History(distinct.noting(line), demand, unit, timeline.length)


def _cells_under(sheet: Sheet, labels: list[str]) -> _Cells:
    columns = {}
    is_marked = np.zeros((len(sheet.table), len(labels)), bool)
    for place, label in enumerate(labels):
        column = columns[label] = sheet.table[label]
        if pa.types.is_string(column.type):
            marks = pc.match_substring_regex(column, _UNOBSERVED).fill_null(False)
            is_marked[:, place] = marks.to_numpy()
            columns[label] = pc.if_else(marks, None, column)
    values = read_quantities(dataclasses.replace(sheet, table=pa.table(columns)), labels)
    units = np.column_stack([values[label] for label in labels])
    return _Cells(units, np.isnan(units) & ~is_marked)


def _has_several_years(sheet: Sheet, header: str) -> bool:
    """Whether any part has rows for several. If none has, the year only describes the part."""
    part = label_codes(sheet.table["part"])
    return bool(group_codes([part, label_codes(sheet.table[header])]).max() > part.max())


def _year_after_year(
    sheet: Sheet, header: str, cells: _Cells, moments: Mapping[str, Moment], period: str | None
) -> tuple[_Cells, dict[str, Moment]]:
    """With a row for each year, the periods of all years go side by side.

    A row is not observed in the years of other rows, and is blank where all of those are.
    """
    written = as_text(sheet.table[header])
    year_of_row = label_codes(written)
    names = written.unique().to_pylist()
    years = moments_of([f"FY{name}" if len(name) == 2 else name for name in names])
    is_odd = np.array([year is None or year.family != "year" for year in years])
    if is_odd.any():
        row = int(is_odd[year_of_row].argmax())
        raise sheet.error(row, header, f"{written[row].as_py()!r} is no year")
    kind = next(iter(moments.values())).kind or period or ("month" if len(moments) == 12 else "")

    def in_year(year: int, number: int) -> Moment:
        if kind in PER_YEAR:
            return Moment(kind, (year * PER_YEAR[kind] + number,))
        return Moment("fiscal", (year, number))

    whole = {
        f"{label} {name}": in_year(year.values[0], moment.values[0])
        for name, year in zip(names, filter(None, years), strict=True)
        for label, moment in moments.items()
    }
    units, blanks = [], []
    for number in range(len(names)):
        is_own = (year_of_row == number)[:, None]
        is_empty = np.isnan(cells.units[is_own[:, 0]]).all(0)
        units.append(np.where(is_own, cells.units, np.nan))
        blanks.append(np.where(is_own, cells.is_blank, is_empty))
    return _Cells(np.hstack(units), np.hstack(blanks)), whole


def _require_distinct_periods(sheet: Sheet, labels: list[str], timeline: Timeline) -> None:
    if timeline.dated or len(set(timeline.numbers)) < len(timeline.numbers):
        raise InputError(
            f"{sheet.name}: the periods from {labels[0]!r} to {labels[-1]!r} must be distinct, and "
            "evenly spaced"
        )


def _without_empty_ends(sheet: Sheet, cells: _Cells) -> _Cells:
    """Periods that are blank for every part, before or after all others, have yet to be filled."""
    filled = np.flatnonzero(~cells.is_blank.all(0))
    if not len(filled):
        return cells
    count = cells.units.shape[1] - (filled[-1] + 1 - filled[0])
    if count:
        sheet.warn(f"{count:,} periods at an end are blank for every part, and are left out")
    return _Cells(*(values[:, filled[0] : filled[-1] + 1] for values in cells))


def _with_blanks_settled(sheet: Sheet, cells: _Cells, given: str | None) -> np.ndarray:
    """A pivot table leaves its zeros out. One that writes them leaves out what it did not see."""
    blanks = int(cells.is_blank.sum())
    if not blanks:
        return cells.units
    zeros = int((cells.units == 0).sum())
    has_a_number = ~np.isnan(cells.units)
    since_first = np.maximum.accumulate(has_a_number, 1)
    until_last = np.maximum.accumulate(has_a_number[:, ::-1], 1)[:, ::-1]
    between_numbers = int((cells.is_blank & since_first & until_last).sum())
    if given is None and 0 < zeros <= between_numbers:
        ask(
            f"{sheet.name} has {blanks:,} blank cells, and {zeros:,} with a 0. Is a blank no "
            f"demand, or a period that was not observed? Add {spelling.key('blanks', 'zero')} or "
            f"{spelling.key('blanks', 'unobserved')}"
        )
    elif given == "zero" or (given is None and not zeros):
        sheet.warn(f"{blanks:,} blank cells are taken as no demand")
        return np.where(cells.is_blank, 0, cells.units)
    else:
        sheet.warn(f"{blanks:,} blank cells are taken as periods that were not observed")
    return cells.units
