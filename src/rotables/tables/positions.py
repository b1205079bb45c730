"""From a stock list's statuses to the stock that a model needs, which is the inventory position:

    on_hand + in_repair + in_transit + on_order − owed.

The statuses are kept as the sheet's ``holdings``, since a plan can move only what is on hand, and
must also buy what a negative position lacks.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.declaring.parameters import Domain, Parameter
from rotables.tables.advice import column_key
from rotables.tables.headers import Vocabulary, squash
from rotables.tables.keys import (
    as_text,
    first_rows,
    group_codes,
    is_the_depot,
    label_codes,
    labels_of,
)
from rotables.tables.notation import with_dashes_as_zeros
from rotables.tables.numbers import NumberReader
from rotables.tables.quantity_doubts import NO_COLUMN, ask_if_any_could_be
from rotables.tables.questions import ask
from rotables.tables.reading_options import IGNORE, STATUSES, Reading
from rotables.tables.sheet import Faults, Sheet
from rotables.tables.status_columns import (
    WRITTEN_AS,
    WRITTEN_FOR_THE_DEPOT,
    StatusColumns,
    meanings_of_statuses,
)

_UNITS = Domain(-1e9, 1e9, whole=True)
_MOST_ASKED = 12
"""With more unknown words, the column is hardly one of statuses."""


class _Counted(NamedTuple):
    """What the file says."""

    by_word: dict[str, np.ndarray]
    """The units in each row, for each status as it is written."""
    meanings: Mapping[str, str]
    used_up: list[str]
    """The columns that they came from."""

    def plus(self, other: "_Counted") -> "_Counted":
        by_word = {word: self.by_word.get(word, 0) + units for word, units in other.by_word.items()}
        meanings = {**self.meanings, **other.meanings}
        return _Counted(self.by_word | by_word, meanings, self.used_up + other.used_up)


def with_positions(
    sheet: Sheet, found: StatusColumns, vocabulary: Vocabulary, reading: Reading
) -> Sheet:
    """One row for each part and site, with its position as the stock."""
    if not found.headers or not len(sheet.table):
        return sheet
    held = "base_stock" if vocabulary.model.has_bases else "stock"
    if found.written:
        return _as_written(sheet, found.written, held)
    counted = _Counted(_units_in(sheet, list(found.of_units)), found.of_units, [*found.of_units])
    if found.of_words:
        counted = counted.plus(_from_words(sheet, found, held, vocabulary, reading))
    sheet = sheet.noting(_account(sheet.name, counted))
    sheet = dataclasses.replace(sheet, table=sheet.table.drop_columns(counted.used_up))

    keys = ["part", "base"] if vocabulary.model.has_bases else ["part"]
    site = _site_of_row(sheet.table, keys)
    units = {name: np.zeros(site.max() + 1, int) for name in STATUSES}
    for word, amounts in counted.by_word.items():
        if (name := counted.meanings[word]) != IGNORE:
            # Some systems write what is owed with a minus sign.
            sign = -1 if name == "owed" and amounts.sum() < 0 else 1
            units[name] += np.bincount(site, sign * amounts).astype(int)
    position = position_of(units)
    if held in sheet.table.column_names:
        return _with_stock_as_given(sheet, held, site, position, units)

    sheet = _one_row_for_each(sheet, site, vocabulary)
    _warn_if_negative(sheet, position)
    holdings = pa.table({key: labels_of(sheet.table, key) for key in keys} | units)
    at_depot = is_the_depot(labels_of(sheet.table, "base"), reading.depot)
    holdings = holdings.append_column("at_depot", pa.array(at_depot))
    if "base" in keys:
        _warn_of_orders_on_the_depot(sheet, holdings)
    table = _with_statuses(sheet.table, units).append_column(held, pa.array(position.clip(0)))
    return dataclasses.replace(sheet, table=table, holdings=holdings)


def position_of(units: Mapping[str, np.ndarray]) -> np.ndarray:
    """The inventory position of some units by status. It may be negative."""
    return np.sum([units[name] for name in STATUSES if name != "owed"], 0) - units["owed"]


def _units_in(sheet: Sheet, names: list[str]) -> dict[str, np.ndarray]:
    table = pa.table({name: with_dashes_as_zeros(sheet.table[name]) for name in names})
    faults = Faults(dataclasses.replace(sheet, table=table))
    values = NumberReader(faults, [Parameter(name, "", _UNITS) for name in names]).read()
    faults.raise_any()
    return {name: np.nan_to_num(units) for name, units in values.items()}


def _from_words(
    sheet: Sheet, found: StatusColumns, held: str, vocabulary: Vocabulary, reading: Reading
) -> _Counted:
    """A row for each status, or for each serial number."""
    header = str(found.of_words)
    quantity = np.ones(len(sheet.table))
    if held in sheet.table.column_names:
        quantity = _units_in(sheet, [held])[held]
        empty = np.flatnonzero(pc.equal(as_text(sheet.table[held]), "").to_numpy())
        if len(empty):
            sheet.warn(f"the quantity is empty, and taken as 0, in {sheet.places(empty)}")
    elif reading.columns.get(held) != NO_COLUMN:
        others = [
            name
            for name in sheet.table.column_names
            if name not in {*vocabulary.names, *found.headers}
        ]
        ask_if_any_could_be(held, sheet, others)
    words = as_text(sheet.table[header])
    word_of_row = label_codes(words)
    written = words.unique().to_pylist()
    known = meanings_of_statuses(reading)
    unknown = [word for word in written if _key_of(word) not in known]
    if len(unknown) > _MOST_ASKED:
        ask(
            f"{sheet.name}: {header!r} holds {len(unknown):,} words that are no known status, such "
            f"as {unknown[0]!r}. Give each as {_status_key(unknown[0])}, or count every row with "
            f"{column_key('status', NO_COLUMN)}"
        )
    for word in unknown if len(unknown) <= _MOST_ASKED else ():
        rows = np.flatnonzero(word_of_row == written.index(word))
        ask(
            f"{sheet.name}, {sheet.place(rows[0])}: what does the status {word!r} count as? It has "
            f"{quantity[rows].sum():,.0f} units. Add {_status_key(word)}, or one of "
            f"{', '.join([*STATUSES[1:], IGNORE])}"
        )
    return _Counted(
        by_word={word: quantity * (word_of_row == code) for code, word in enumerate(written)},
        meanings={word: known.get(_key_of(word), IGNORE) for word in written},
        used_up=[name for name in (header, held) if name in sheet.table.column_names],
    )


def _key_of(word: str) -> str:
    return squash(word) or "blank"


def _status_key(word: str) -> str:
    return spelling.entry("statuses", _key_of(word), STATUSES[0])


def _account(source: str, counted: _Counted) -> str:
    listed = []
    for word, amounts in counted.by_word.items():
        name = counted.meanings[word]
        counts_as = "left out" if name == IGNORE else f"as {name}"
        listed.append(f"{amounts.sum():,.0f} {word!r} {counts_as}")
    return f"{source}: units by status: {', '.join(listed)}"


def _site_of_row(table: pa.Table, keys: list[str]) -> np.ndarray:
    """Without a column of parts, every row is one of its own."""
    return group_codes([label_codes(labels_of(table, key)) for key in keys])


def _with_stock_as_given(
    sheet: Sheet, held: str, site: np.ndarray, position: np.ndarray, units: Mapping[str, np.ndarray]
) -> Sheet:
    """The stock is used where the table gives that too."""
    stock = np.bincount(site, _units_in(sheet, [held])[held])
    differs = np.flatnonzero(stock != position.clip(0))
    if len(differs):
        header = sheet.written.get(held, held)
        sheet.warn(
            f"{header!r} is used as the stock, though the statuses give another position in "
            f"{sheet.places(first_rows(site)[differs])}. If it is only what is on hand, add "
            f"{column_key('on_hand', header)}"
        )
    by_row = {name: amounts[site] for name, amounts in units.items()}
    return dataclasses.replace(sheet, table=_with_statuses(sheet.table, by_row))


def _with_statuses(table: pa.Table, units: Mapping[str, np.ndarray]) -> pa.Table:
    columns = dict(zip(table.column_names, table.columns, strict=True))
    return pa.table(columns | {WRITTEN_AS[name]: units[name] for name in STATUSES})


def _one_row_for_each(sheet: Sheet, site: np.ndarray, vocabulary: Vocabulary) -> Sheet:
    """The planner's columns that differ between a site's rows, such as serial numbers, are lost."""
    first = first_rows(site)
    if len(first) == len(site):
        return sheet
    faults = Faults(sheet)
    columns = {}
    for name in sheet.table.column_names:
        text = as_text(sheet.table[name])
        codes = label_codes(text)
        is_filled = pc.not_equal(text, "").to_numpy()
        speaks = first_rows(site, is_filled)
        speaks = np.where(speaks < len(site), speaks, first)
        conflicts = np.flatnonzero(is_filled & (codes != codes[speaks][site]))
        if name in vocabulary.names:
            faults.add_same(conflicts, name, "it differs from an earlier row of this part and site")
        if not len(conflicts):
            columns[name] = sheet.table[name].take(speaks)
    faults.raise_any()
    return dataclasses.replace(sheet, table=pa.table(columns), row_numbers=sheet.row_numbers[first])


def _warn_if_negative(sheet: Sheet, position: np.ndarray) -> None:
    rows = np.flatnonzero(position < 0)
    if len(rows):
        sheet.warn(
            f"more is owed than is held or due, in {sheet.places(rows)}. Such a position counts as "
            f"0, and a plan that keeps stock also provides the {-position[rows].sum():,} units "
            "that are lacking"
        )


def _warn_of_orders_on_the_depot(sheet: Sheet, holdings: pa.Table) -> None:
    at_depot = holdings["at_depot"].to_numpy()
    part = label_codes(holdings["part"])
    ordered = holdings["on_order"].to_numpy() * ~at_depot
    is_unmatched = np.bincount(part, ordered - holdings["owed"].to_numpy() * at_depot) > 0
    rows = np.flatnonzero((ordered > 0) & is_unmatched[part])
    if len(rows):
        sheet.warn(
            f"bases have units on order, in {sheet.places(rows)}, which are taken to come from "
            "outside. Orders on the depot would count twice, unless it lists them as owed"
        )


def _as_written(sheet: Sheet, headers: Sequence[str], held: str) -> Sheet:
    """An output's statuses hold again at each site whose stock is still their position."""
    units = {name: values.astype(int) for name, values in _units_in(sheet, list(headers)).items()}
    columns = dict(zip(sheet.table.column_names, sheet.table.columns, strict=True))
    sheet = dataclasses.replace(sheet, table=pa.table(columns | units))
    keys = ["part", "base"] if held == "base_stock" else ["part"]
    labels = {key: labels_of(sheet.table, key) for key in keys}
    pieces = []
    for stock, written in ((held, WRITTEN_AS), ("depot_stock", WRITTEN_FOR_THE_DEPOT)):
        if stock in columns and units.keys() >= set(written.values()):
            by_status = {name: units[header] for name, header in written.items()}
            is_unchanged = position_of(by_status).clip(0) == _units_in(sheet, [stock])[stock]
            at_depot = np.full(len(sheet.table), stock != held)
            pieces.append(
                pa.table(labels | by_status | {"at_depot": at_depot}).filter(is_unchanged)
            )
    is_a_plan = f"{held}_before" in columns
    if is_a_plan or not pieces:
        return sheet
    return dataclasses.replace(sheet, holdings=pa.concat_tables(pieces))
