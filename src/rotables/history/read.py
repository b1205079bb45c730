"""Read a history: a column for each period, or dated records."""

import collections
import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.parameters import Domain, Parameter
from rotables.errors import InputError, suggestion
from rotables.history.own_columns import distinct_rows
from rotables.history.periods import Moment, Timeline, family, moment_of, timeline_of
from rotables.models.registry import MODELS
from rotables.tables.headers import TRADE_WORD, Vocabulary
from rotables.tables.identity import check_labels
from rotables.tables.keys import as_text, label_codes
from rotables.tables.naming import named_sheet
from rotables.tables.numbers import NumberReader
from rotables.tables.read import table_cells
from rotables.tables.reading_options import DAYS, Reading
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.trade_words import HISTORY_WORDS

_QUANTITY = Parameter("quantity", "Units", Domain(-1e100))
_MOST_CELLS = 200_000_000
_ENOUGH_PERIODS = 24


class Records(NamedTuple):
    """Demands that have dates."""

    row: np.ndarray
    time: np.ndarray
    """In periods from the history's start."""
    quantity: np.ndarray


class History(NamedTuple):
    """Demand at [row, period], oldest first. NaN is a period that was not observed."""

    sheet: Sheet
    """A row for each part, or part and base, with the planner's own columns."""
    demand: np.ndarray
    unit: str
    """Empty if the periods are only counted."""
    length: float = 1.0
    """A period in that unit. Dated records are cut into equal periods, which fit their span."""
    records: Records | None = None

    @property
    def part(self) -> np.ndarray:
        """Each row's part."""
        return label_codes(self.sheet.table["part"])

    def noting(self, line: str) -> "History":
        """With one more line in its account."""
        account = (*self.sheet.account, line)
        return self._replace(sheet=dataclasses.replace(self.sheet, account=account))


class _HistoryVocabulary(Vocabulary):
    passes_through = True

    def __init__(self, reading: Reading) -> None:
        super().__init__(MODELS["two_echelon"], reading, "stock", HISTORY_WORDS, [_QUANTITY])

    def score(self, headers: Sequence[str], worst_rank: int = TRADE_WORD) -> int:
        named = super().score(headers, worst_rank)
        return named + bool(named and _period_columns(headers))

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """A workbook must give periods as numbers, and dates whole, however it shows them."""
        periods, found = _period_columns(headers), super().meanings(headers)
        return [
            "quantity" if i in periods else None if n == "date" else n for i, n in enumerate(found)
        ]


def read_history(source: Any, reading: Reading, period: str | None, order: str | None) -> History:
    """The history in a file or a table in memory."""
    sheet = read_labelled("input", source, reading)
    faults, headers = Faults(sheet), sheet.table.column_names
    for key in (key for key in ("part", "base") if key in headers):
        check_labels(faults, key, sheet.table[key].combine_chunks().dictionary_encode(), True)
    faults.raise_any()
    if periods := _period_columns(headers):
        return _from_columns(sheet, {headers[i]: m for i, m in periods.items()}, period, order)
    if "date" not in headers:
        raise InputError(
            f"{sheet.name} has neither a column for each period, such as 2024-01, Jan 24 or "
            "week 1, "
            "nor a column of dates. Name that with columns.date=<header>"
        )
    return _from_records(sheet, period, order)


def read_labelled(key: str, source: Any, reading: Reading) -> Sheet:
    """A table with a column of parts."""
    vocabulary, loaded = _HistoryVocabulary(reading), dict[str, bytes]()
    name, cells = table_cells(key, source, vocabulary, reading, loaded)
    sheet = named_sheet(name, cells, vocabulary, reading.decimal)
    for column in ("part", *reading.columns):
        if column not in sheet.table.column_names:
            header = reading.columns.get(column, column)
            raise InputError(
                f"{name} has no column {header!r}. Name it with columns.{column}=<header>."
                + suggestion(header, cells.headers)
            )
    if not len(sheet.table):
        raise InputError(f"{name}: there are no rows under the header")
    digests = {name: hashlib.sha256(loaded[source]).hexdigest()} if loaded else {}
    return dataclasses.replace(sheet, digests=digests)


def _period_columns(headers: Sequence[str]) -> dict[int, Moment]:
    """The largest family of headers that are periods, if it has two or more."""
    families = collections.defaultdict[object, dict[int, Moment]](dict)
    for place, header in enumerate(headers):
        if len(header) < 40 and (moment := moment_of(header)):
            families[family(moment)][place] = moment
    largest = max(families.values(), key=len, default={})
    return largest if len(largest) > 1 else {}


def _from_columns(
    sheet: Sheet, moments: dict[str, Moment], period: str | None, order: str | None
) -> History:
    labels = list(moments)
    line = timeline_of(sheet.name, labels, list(moments.values()), order, even=True)
    places = line.numbers - line.numbers.min()
    if twins := [header for header in sheet.written.values() if header in moments]:
        raise InputError(f"{sheet.name}: the period {twins[0]!r} appears twice")
    if line.dated or len(set(places)) < len(places):
        raise InputError(
            f"{sheet.name}: the periods from {labels[0]!r} to {labels[-1]!r} must be distinct "
            "days, weeks, months, quarters or years"
        )
    unit = _named_unit(sheet, line, period)
    _check_size(sheet, len(sheet.table), places.max() + 1)
    dashless = dataclasses.replace(sheet, table=_without_dashes(sheet.table, labels))
    faults = Faults(dashless)
    values = NumberReader(faults, [dataclasses.replace(_QUANTITY, name=n) for n in labels]).read()
    faults.raise_any()
    cells = np.column_stack([values[label] for label in labels])
    lines = [
        f"{len(labels):,} {unit or 'period'}s, from {labels[places.argmin()]} to "
        f"{labels[places.argmax()]}"
    ]
    if blank := int(np.isnan(cells).sum()):
        # A pivot table leaves its zeros out.
        meaning = "periods that were not observed" if (cells == 0).any() else "no demand"
        cells = cells if (cells == 0).any() else np.nan_to_num(cells)
        sheet.warn(f"{blank:,} blank cells are taken as {meaning}")
    if missing := places.max() + 1 - len(places):
        sheet.warn(f"{missing:,} periods have no column, and are taken as not observed")
    demand = np.full((len(cells), places.max() + 1), np.nan)
    demand[:, places] = _without_returns(sheet, cells)
    row, own = distinct_rows(sheet, sheet.table.drop_columns(labels), every_base=False)
    if repeats := len(row) - len(own.table):
        lines.append(f"{repeats:,} rows repeat a part, and add to its demand")
        totals, seen = np.zeros((2, len(own.table), demand.shape[1]))
        np.add.at(totals, row, np.nan_to_num(demand))
        np.add.at(seen, row, ~np.isnan(demand))
        demand = np.where(seen > 0, totals, np.nan)
    return History(own, demand, unit).noting(f"{sheet.name}: {'; '.join(lines)}")


def _from_records(sheet: Sheet, period: str | None, order: str | None) -> History:
    faults, table = Faults(sheet), sheet.table
    encoded = as_text(table["date"]).combine_chunks().dictionary_encode()
    labels, index = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    moments = [moment_of(label) for label in labels]
    families = np.array([family(moment) if moment else "none" for moment in moments])
    usual = collections.Counter(families[families != "none"]).most_common(1) or [("date", 0)]
    rows = np.flatnonzero((families != usual[0][0])[index])
    faults.add(
        rows,
        "date",
        (f"{labels[index[r]]!r:.60} is no date or period like the others" for r in rows),
    )
    quantity, said = np.ones(len(table)), "each of one unit"
    if "quantity" in table.column_names:
        quantity, said = NumberReader(faults, [_QUANTITY]).read()["quantity"], "with quantities"
    faults.raise_any()
    if len(rows := np.flatnonzero(np.isnan(quantity))):
        sheet.warn(
            f"{len(rows):,} blank quantities are taken as no demand, in {sheet.places(rows)}"
        )
    quantity = _without_returns(sheet, np.nan_to_num(quantity))

    line = timeline_of(sheet.name, labels, list(filter(None, moments)), order, even=False)
    steps, span, length = line.numbers[index] - line.numbers.min(), np.ptp(line.numbers) + 1, 1.0
    if line.dated:
        usable = (unit for unit in ("month", "week") if span >= _ENOUGH_PERIODS * DAYS[unit])
        unit = period or next(usable, "day")
        periods = max(round(span / DAYS[unit]), 1)
        length = span / DAYS[unit] / periods
    else:
        unit, periods = _named_unit(sheet, line, period), span
    row, own = distinct_rows(
        sheet, table.drop_columns(list({"date", "quantity"} & set(table.column_names))), True
    )
    _check_size(sheet, len(own.table), periods)
    time = (steps + 0.5) * periods / span
    demand = np.bincount(row * periods + time.astype(int), quantity, len(own.table) * periods)
    records = Records(row, time, quantity) if line.dated else None
    return History(own, demand.reshape(-1, periods), unit, length, records).noting(
        f"{sheet.name}: {len(table):,} records, {said}, over {periods:,} {unit or 'period'}s from "
        f"{labels[line.numbers.argmin()]} to {labels[line.numbers.argmax()]}"
    )


def _named_unit(sheet: Sheet, line: Timeline, period: str | None) -> str:
    if period and line.unit and period != line.unit:
        raise InputError(f"period is {period}, but {sheet.name} has totals for each {line.unit}")
    return period or line.unit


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
    if count := int((units < 0).sum()):
        sheet.warn(
            f"{count:,} negative quantities, of {-units[units < 0].sum():,.6g} units, are taken as "
            "returns and left out, since a return does not undo the need for stock"
        )
    if count := int((units[units > 0] % 1 > 0).sum()):
        sheet.warn(f"{count:,} quantities are fractions, and count as they are")
    return np.maximum(units, 0)
