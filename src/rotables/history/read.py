"""Read a history: a column for each period, or dated records.

Either way the labels are placed in time, the quantities are read, and rows of the same part and
base are added up, which gives demand at [row, period].
"""

import collections
import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.parameters import Domain, Parameter
from rotables.errors import InputError, suggestion
from rotables.history.history import History, Records, added_up
from rotables.history.own_columns import distinct_rows
from rotables.history.periods import Moment, Timeline, family, moment_of, timeline_of
from rotables.models.registry import MODELS
from rotables.tables.advice import ANY_HEADER, column_key, table_key
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import load
from rotables.tables.headers import Rank, Vocabulary
from rotables.tables.identity import check_labels
from rotables.tables.keys import as_text
from rotables.tables.naming import named_sheet
from rotables.tables.numbers import NumberReader
from rotables.tables.reading_options import DAYS, Reading
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.sources import RawTable, file_contents, file_digest
from rotables.tables.trade_words import HISTORY_WORDS

_QUANTITY = Parameter("quantity", "Units", Domain(-1e100))
_MOST_CELLS = 200_000_000
"""1.6 GB of demands. One mistyped year can ask for far more."""
_ENOUGH_PERIODS = 24
"""Records are totalled by the longest unit that leaves the fit so many: two years of months."""
_LONGEST_LABEL = 40
"""A longer header is no period, and is spared the patterns."""


class _Periods(NamedTuple):
    """How the span of some records is cut up."""

    unit: str
    number: int
    length: float = 1.0


class _HistoryVocabulary(Vocabulary):
    passes_through = True

    def __init__(self, reading: Reading) -> None:
        super().__init__(MODELS["two_echelon"], reading, "stock", HISTORY_WORDS, [_QUANTITY])

    def score(self, headers: Sequence[str], worst_rank: Rank = Rank.TRADE_WORD) -> int:
        """Beside a known name, all the periods count as one more."""
        names = super().score(headers, worst_rank)
        return names + 1 if names and _period_columns(headers) else names

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """A workbook must give periods as numbers, and dates whole, however it shows them."""
        names = [None if name == "date" else name for name in super().meanings(headers)]
        for place in _period_columns(headers):
            names[place] = "quantity"
        return names


def read_history(
    source: object, reading: Reading, period: str | None, order: str | None
) -> History:
    """The history at a path or in a table in memory. ``order`` is that of a date's numbers."""
    sheet = read_labelled("input", source, reading)
    headers = sheet.table.column_names
    faults = Faults(sheet)
    for key in ("part", "base"):
        if key in headers:
            labels = sheet.table[key].combine_chunks().dictionary_encode()
            check_labels(faults, key, labels, needed=True)
    faults.raise_any()
    moments = {headers[place]: moment for place, moment in _period_columns(headers).items()}
    if moments:
        return _from_columns(sheet, moments, period, order)
    if "date" not in headers:
        raise InputError(
            f"{sheet.name} has neither a column for each period, such as 2024-01, Jan 24 or "
            f"week 1, nor a column of dates. Name that with {column_key('date', ANY_HEADER)}"
        )
    return _from_records(sheet, period, order)


def read_labelled(key: str, source: object, reading: Reading) -> Sheet:
    """A table with a column of parts."""
    vocabulary = _HistoryVocabulary(reading)
    if isinstance(source, str):
        data = load(table_key(key, "history"), source)
        table = file_contents(key, source, data, [key], vocabulary, reading).tables[key]
        digests = {table.name: file_digest(data)}
    else:
        table = RawTable(
            "The catalogue", cells_of_frame(source, "history" if key == "input" else key)
        )
        digests = {}
    sheet = named_sheet(table.name, table.cells, vocabulary, reading.decimal)
    for column in ("part", *reading.columns):
        if column not in sheet.table.column_names:
            header = reading.columns.get(column, column)
            raise InputError(
                f"{table.name} has no column {header!r}. Name it with "
                f"{column_key(column, ANY_HEADER)}.{suggestion(header, table.cells.headers)}"
            )
    if not len(sheet.table):
        raise InputError(f"{table.name}: there are no rows under the header")
    return dataclasses.replace(sheet, digests=digests)


def _period_columns(headers: Sequence[str]) -> dict[int, Moment]:
    """By place, the largest family of headers that are periods, if it has two or more."""
    families = collections.defaultdict[str, dict[int, Moment]](dict)
    for place, header in enumerate(headers):
        moment = moment_of(header) if len(header) < _LONGEST_LABEL else None
        if moment:
            families[family(moment)][place] = moment
    largest = max(families.values(), key=len, default={})
    return largest if len(largest) > 1 else {}


def _from_columns(
    sheet: Sheet, moments: Mapping[str, Moment], period: str | None, order: str | None
) -> History:
    labels = list(moments)
    timeline = timeline_of(sheet.name, labels, list(moments.values()), order, even=True)
    _require_distinct_periods(sheet, labels, timeline)
    unit = _named_unit(sheet, timeline, period)
    _check_size(sheet, len(sheet.table), timeline.span)

    cells = _with_blanks_settled(sheet, _quantities_under(sheet, labels))
    missing = timeline.span - len(labels)
    if missing:
        sheet.warn(f"{missing:,} periods have no column, and are taken as not observed")
    demand = np.full((len(cells), timeline.span), np.nan)
    demand[:, timeline.steps] = _without_returns(sheet, cells)

    line = f"{sheet.name}: {len(labels):,} {unit or 'period'}s, {_extent(labels, timeline)}"
    row, distinct = distinct_rows(sheet, sheet.table.drop_columns(labels), every_base=False)
    repeats = len(row) - len(distinct.table)
    if repeats:
        line += f"; {repeats:,} rows repeat a part, and add to its demand"
        demand = added_up(demand, row)
    return History(distinct.noting(line), demand, unit)


def _require_distinct_periods(sheet: Sheet, labels: list[str], timeline: Timeline) -> None:
    for header in sheet.written.values():  # The second of two equal headers has been renamed.
        if header in labels:
            raise InputError(f"{sheet.name}: the period {header!r} appears twice")
    if timeline.dated or len(set(timeline.numbers)) < len(labels):
        raise InputError(
            f"{sheet.name}: the periods from {labels[0]!r} to {labels[-1]!r} must be distinct "
            "days, weeks, months, quarters or years"
        )


def _quantities_under(sheet: Sheet, labels: list[str]) -> np.ndarray:
    """At [row, label]."""
    faults = Faults(dataclasses.replace(sheet, table=_without_dashes(sheet.table, labels)))
    parameters = [dataclasses.replace(_QUANTITY, name=label) for label in labels]
    values = NumberReader(faults, parameters).read()
    faults.raise_any()
    return np.column_stack([values[label] for label in labels])


def _with_blanks_settled(sheet: Sheet, cells: np.ndarray) -> np.ndarray:
    """A pivot table leaves its zeros out, so blanks are zeros unless some zero is written."""
    blanks = int(np.isnan(cells).sum())
    if not blanks:
        return cells
    if (cells == 0).any():
        sheet.warn(f"{blanks:,} blank cells are taken as periods that were not observed")
        return cells
    sheet.warn(f"{blanks:,} blank cells are taken as no demand")
    return np.nan_to_num(cells)


def _from_records(sheet: Sheet, period: str | None, order: str | None) -> History:
    table = sheet.table
    faults = Faults(sheet)
    dates = as_text(table["date"]).combine_chunks().dictionary_encode()
    labels = dates.dictionary.to_pylist()
    label_of_record = dates.indices.to_numpy()
    moments = _moments_of_one_family(faults, labels, label_of_record)
    quantity = _record_quantities(faults)

    timeline = timeline_of(sheet.name, labels, moments, order, even=False)
    periods = _periods_of_records(sheet, timeline, period)
    descriptions = table.select([n for n in table.column_names if n not in ("date", "quantity")])
    row, distinct = distinct_rows(sheet, descriptions, every_base=True)
    _check_size(sheet, len(distinct.table), periods.number)

    # A record comes in the middle of its day, or of the period that it names.
    time = (timeline.steps[label_of_record] + 0.5) * periods.number / timeline.span
    cell = row * periods.number + time.astype(int)
    demand = np.bincount(cell, quantity, len(distinct.table) * periods.number)
    sizes = "with quantities" if "quantity" in table.column_names else "each of one unit"
    line = (
        f"{sheet.name}: {len(table):,} records, {sizes}, over {periods.number:,} "
        f"{periods.unit or 'period'}s {_extent(labels, timeline)}"
    )
    return History(
        sheet=distinct.noting(line),
        demand=demand.reshape(-1, periods.number),
        unit=periods.unit,
        length=periods.length,
        records=Records(row, time, quantity) if timeline.dated else None,
    )


def _moments_of_one_family(
    faults: Faults, labels: list[str], label_of_record: np.ndarray
) -> list[Moment]:
    """What the labels stand for. Any outside the commonest family is a fault."""
    moments = [moment_of(label) for label in labels]
    counts = collections.Counter(family(moment) for moment in moments if moment)
    usual = max(counts, key=counts.__getitem__, default=None)
    is_odd = np.array([moment is None or family(moment) != usual for moment in moments])
    rows = np.flatnonzero(is_odd[label_of_record])
    odd_labels = (labels[label] for label in label_of_record[rows])
    problem = "is no date or period like the others"
    faults.add(rows, "date", (f"{label!r:.60} {problem}" for label in odd_labels))
    return [moment for moment in moments if moment]


def _record_quantities(faults: Faults) -> np.ndarray:
    """One unit each, if there is no column. The sheet is refused here if it has any fault."""
    sheet = faults.sheet
    quantity = np.ones(len(sheet.table))
    if "quantity" in sheet.table.column_names:
        quantity = NumberReader(faults, [_QUANTITY]).read()["quantity"]
    faults.raise_any()
    blank = np.flatnonzero(np.isnan(quantity))
    if len(blank):
        places = sheet.places(blank)
        sheet.warn(f"{len(blank):,} blank quantities are taken as no demand, in {places}")
    return _without_returns(sheet, np.nan_to_num(quantity))


def _periods_of_records(sheet: Sheet, timeline: Timeline, period: str | None) -> _Periods:
    """Those that the records name, or else a whole number of equal ones near the unit's length."""
    if not timeline.dated:
        return _Periods(_named_unit(sheet, timeline, period), timeline.span)
    usable = (unit for unit in ("month", "week") if timeline.span >= _ENOUGH_PERIODS * DAYS[unit])
    unit = period or next(usable, "day")
    span_in_units = timeline.span / DAYS[unit]
    number = max(round(span_in_units), 1)
    return _Periods(unit, number, span_in_units / number)


def _extent(labels: list[str], timeline: Timeline) -> str:
    return f"from {labels[timeline.numbers.argmin()]} to {labels[timeline.numbers.argmax()]}"


def _named_unit(sheet: Sheet, timeline: Timeline, period: str | None) -> str:
    if period and timeline.unit and period != timeline.unit:
        raise InputError(
            f"period is {period}, but {sheet.name} has totals for each {timeline.unit}"
        )
    return period or timeline.unit


def _check_size(sheet: Sheet, rows: int, periods: int) -> None:
    if periods < 2:
        raise InputError(f"{sheet.name} covers one period; a rate needs at least two")
    if rows * periods > _MOST_CELLS:
        raise InputError(
            f"{sheet.name} has {rows:,} rows over {periods:,} periods; the limit is "
            f"{_MOST_CELLS:,} in all. Is a date mistyped?"
        )


def _without_dashes(table: pa.Table, labels: Sequence[str]) -> pa.Table:
    """Accountants write a dash for 0."""
    columns = [
        pc.replace_substring_regex(cells, r"^\s*[-–—]\s*$", "0")
        if name in labels and pa.types.is_string(cells.type)
        else cells
        for name, cells in zip(table.column_names, table.columns, strict=True)
    ]
    return pa.table(columns, table.column_names)


def _without_returns(sheet: Sheet, units: np.ndarray) -> np.ndarray:
    returns = units[units < 0]
    if len(returns):
        sheet.warn(
            f"{len(returns):,} negative quantities, of {-returns.sum():,.6g} units, are taken as "
            "returns and left out, since a return does not undo the need for stock"
        )
    fractions = int((units[units > 0] % 1 > 0).sum())
    if fractions:
        sheet.warn(f"{fractions:,} quantities are fractions, and count as they are")
    return np.maximum(units, 0)
