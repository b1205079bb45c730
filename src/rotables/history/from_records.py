"""A history with a row for each demand, or for each part's total in a period."""

import collections
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError
from rotables.history.history import History, Records, check_size, unit_of
from rotables.history.labels import Moment, moment_of, moments_of
from rotables.history.ledger import demands_in
from rotables.history.own_columns import distinct_rows
from rotables.history.span import Span, span_of
from rotables.history.vocabulary import year_column
from rotables.tables.headers import squash
from rotables.tables.keys import as_text
from rotables.tables.reading_options import DAYS, HistoryOptions
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.tidying import without_rows

_ENOUGH_PERIODS = 24
"""Records are totalled by the longest unit that leaves the fit so many: two years of months."""
_MOST_WITH_TIMES = 2_000
"""Distinct labels. With more, the times of day are cut off before each is matched in Python."""
_LETTER_OF_UNIT = {"month": "m", "week": "w", "quarter": "q", "period": "p"}


class _Periods(NamedTuple):
    """How the span of some records is cut up."""

    unit: str
    number: int
    length: float


def from_records(sheet: Sheet, options: HistoryOptions) -> History:
    """The demands are picked out, placed in time, and totalled by part, base and period."""
    sheet, quantity = demands_in(sheet, options)
    if not len(sheet.table):
        raise InputError(f"{sheet.name}: none of its rows is a demand")
    dates, used = _dates(sheet)
    labels = dates.dictionary.to_pylist()
    label_of_record = dates.indices.to_numpy()
    moments = _moments_of_one_family(sheet, labels, label_of_record)
    span = span_of(sheet, labels, moments, options, label_of_record)
    is_kept = span.is_kept[label_of_record]
    step_of_label = np.zeros(len(labels), int)
    step_of_label[span.is_kept] = span.before + span.timeline.steps

    # A part or a site that only the records outside the span name is left out with them.
    sheet = without_rows(sheet, np.flatnonzero(~is_kept))
    quantity = quantity[is_kept]
    periods = _periods_of(sheet, span, options.period)
    own = [name for name in sheet.table.column_names if name not in (*used, "quantity")]
    row, distinct = distinct_rows(sheet, sheet.table.select(own), every_base=True)
    check_size(sheet, len(distinct.table), periods.number)

    # A record comes in the middle of its day, or of the period that it names.
    time = (step_of_label[label_of_record[is_kept]] + 0.5) * periods.number / span.steps
    cell = row * periods.number + time.astype(int)
    demand = np.bincount(cell, quantity, len(distinct.table) * periods.number)
    sizes = "with quantities" if "quantity" in sheet.table.column_names else "each of one unit"
    length = span.timeline.length
    named = (
        f"{periods.unit or 'period'}s" if length == 1 else f"periods of {length} {periods.unit}s"
    )
    line = f"{len(sheet.table):,} records, {sizes}, over {periods.number:,} {named} {span.words}"
    return History(
        sheet=distinct.noting(f"{sheet.name}: {line}"),
        demand=demand.reshape(-1, periods.number),
        unit=periods.unit,
        length=periods.length,
        records=Records(row, time, quantity),
        is_dated=span.timeline.dated,
    )


def _dates(sheet: Sheet) -> tuple[pa.DictionaryArray, list[str]]:
    """Each record's label, and the columns that it came from. A year may stand in its own."""
    table = sheet.table
    years = year_column(table.column_names)
    if years and "date" not in table.column_names:
        return as_text(table[years]).combine_chunks().dictionary_encode(), [years]
    dates = as_text(table["date"])
    first = moment_of(dates[0].as_py())
    if years and first and first.is_counted:
        is_number = pc.utf8_is_digit(dates)
        letter = _LETTER_OF_UNIT.get(squash(sheet.written.get("date", "")), "p")
        named = pc.if_else(is_number, pc.binary_join_element_wise(letter, dates, ""), dates)
        joined = pc.binary_join_element_wise(as_text(table[years]), named, " ")
        return joined.combine_chunks().dictionary_encode(), ["date", years]
    if len(dates[: 2 * _MOST_WITH_TIMES].unique()) > _MOST_WITH_TIMES:
        dates = pc.replace_substring_regex(dates, r"[ T]\d\d?:\d\d.*", "", max_replacements=1)
    return dates.combine_chunks().dictionary_encode(), ["date"]


def _moments_of_one_family(
    sheet: Sheet, labels: list[str], label_of_record: np.ndarray
) -> list[Moment]:
    """What the labels stand for. Any outside the commonest family is a fault."""
    moments = moments_of(labels)
    counts = collections.Counter(moment.family for moment in moments if moment)
    usual = max(counts, key=counts.__getitem__, default=None)
    is_odd = np.array([moment is None or moment.family != usual for moment in moments])
    rows = np.flatnonzero(is_odd[label_of_record])
    odd_labels = (labels[label] for label in label_of_record[rows])
    problem = "is no date or period like the others"
    faults = Faults(sheet)
    faults.add(rows, "date", (f"{label!r:.60} {problem}" for label in odd_labels))
    faults.raise_any()
    return [moment for moment in moments if moment]


def _periods_of(sheet: Sheet, span: Span, period: str | None) -> _Periods:
    """Those that the records name, or else a whole number of equal ones near the unit's length."""
    if not span.timeline.dated:
        return _Periods(unit_of(sheet, span.timeline, period), span.steps, span.timeline.length)
    usable = (unit for unit in ("month", "week") if span.steps >= _ENOUGH_PERIODS * DAYS[unit])
    unit = period or next(usable, "day")
    span_in_units = span.steps / DAYS[unit]
    number = max(round(span_in_units), 1)
    return _Periods(unit, number, span_in_units / number)
