"""Pick the demands out of a ledger, which may also hold receipts, returns and reversals.

The first of these decides: a column of units that went out; a column of kinds; the signs.
"""

import dataclasses
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.history.quantities import read_quantities, sign_of_demand, without_returns
from rotables.history.vocabulary import RECEIPTS, is_catalogue_column
from rotables.tables.advice import column_key
from rotables.tables.headers import places_of, squash
from rotables.tables.keys import as_text, first_rows, label_codes, labels_of
from rotables.tables.quantity_doubts import NO_COLUMN, ask_if_any_could_be
from rotables.tables.questions import ask
from rotables.tables.reading_options import IGNORE, HistoryOptions
from rotables.tables.sheet import Sheet
from rotables.tables.tidying import without_rows
from rotables.tables.trade_words import MOVEMENT_WORDS

_OF_KINDS = re.compile(
    r"(movement|mvmt|mvt|transaction|trans|txn)(type|kind|code)|movement|mvt|bwart|dc|shkzg"
)
_PERHAPS_OF_KINDS = ("type", "kind", "transaction", "direction", "entrytype")
"""Under these, only a known kind shows that the column is not about the part."""
_OF_UNITS = ("unit", "uom", "um", "unitofmeasure", "baseunit", "bun", "stockuom", "units")
_EACH = ("", "ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "no", "nos")
_MOST_ASKED = 12
_ROWS_SAMPLED = 2_000


class Demands(NamedTuple):
    """The rows of a ledger that are demand."""

    sheet: Sheet
    quantity: np.ndarray


def demands_in(sheet: Sheet, options: HistoryOptions) -> Demands:
    """The rows that are demand. A few returns stay, with no units; others are counted aloud."""
    quantity = _quantities(sheet, options)
    has_receipts_apart = any(squash(name) in RECEIPTS for name in sheet.table.column_names)
    kinds = _column_of_kinds(sheet, options)
    if has_receipts_apart and "quantity" in sheet.table.column_names:
        sheet, quantity = _only(sheet, quantity, np.abs(quantity) > 0, "rows with nothing out")
    if kinds:
        sheet, quantity = _issues(sheet, quantity, kinds, options.movements)
        sheet = dataclasses.replace(sheet, table=sheet.table.drop_columns(kinds))
    sign = sign_of_demand(sheet, quantity, options.demand_sign)
    if sign < 0:
        sheet = sheet.noting(f"{sheet.name}: the negative quantities are the demand")
    if sign < 0 or options.demand_sign:
        is_demand = ~(sign * quantity < 0)
        sheet, quantity = _only(sheet, sign * quantity, is_demand, "rows of the other sign")
    blank = np.flatnonzero(np.isnan(quantity))
    if len(blank):
        places = sheet.places(blank)
        sheet.warn(f"{len(blank):,} blank quantities are taken as no demand, in {places}")
    _ask_about_mixed_units(sheet, options)
    return Demands(sheet, without_returns(sheet, np.nan_to_num(quantity)))


def _quantities(sheet: Sheet, options: HistoryOptions) -> np.ndarray:
    """One unit each, if there is no column."""
    names = sheet.table.column_names
    if "quantity" in names:
        return read_quantities(sheet, ["quantity"])["quantity"]
    if options.columns.get("quantity") != NO_COLUMN:
        known = ("part", "base", "date", _column_of_kinds(sheet, options))
        unknown = [name for name in names if name not in known and not is_catalogue_column(name)]
        ask_if_any_could_be("quantity", sheet, unknown)
    return np.ones(len(sheet.table))


def _only(sheet: Sheet, quantity: np.ndarray, is_kept: np.ndarray, others: str) -> Demands:
    if is_kept.all():
        return Demands(sheet, quantity)
    units = np.abs(np.nan_to_num(quantity[~is_kept])).sum()
    line = f"{sheet.name}: left out {(~is_kept).sum():,} {others}"
    sheet = sheet.noting(f"{line}, of {units:,.6g} units" if units else line)
    return Demands(without_rows(sheet, np.flatnonzero(~is_kept)), quantity[is_kept])


def _named_column(sheet: Sheet, name: str, options: HistoryOptions) -> list[str]:
    """The one that the user mapped; nothing if they said that there is none."""
    headers = sheet.table.column_names
    return [headers[place] for place in places_of(options.columns[name], headers)]


def _column_of_kinds(sheet: Sheet, options: HistoryOptions) -> str | None:
    if "movement" in options.columns:
        return next(iter(_named_column(sheet, "movement", options)), None)
    meanings = _meanings(options.movements)
    for header in sheet.table.column_names:
        if header in ("part", "base", "date", "quantity"):
            continue
        is_sure = _OF_KINDS.fullmatch(squash(header))
        is_likely = is_sure or squash(header) in _PERHAPS_OF_KINDS
        cells = sheet.table[header] if is_likely else sheet.table[header][:_ROWS_SAMPLED]
        kinds = as_text(cells).unique().to_pylist()
        if not is_likely:  # Its words must then show both demands and something else.
            kinds = [kind for kind in kinds if not kind[:1].isdigit()]
        known = {meanings[key] for key in map(_key_of, kinds) if key in meanings}
        if (is_sure and len(kinds) > 1) or (is_likely and known) or known > {"issue"}:
            return header
    return None


def _meanings(given: Mapping[str, str]) -> dict[str, str]:
    known = {squash(w): name for name, words in MOVEMENT_WORDS.items() for w in words.split(", ")}
    return known | {_key_of(kind): meaning for kind, meaning in given.items()}


def _key_of(kind: str) -> str:
    """A movement type's number may have its text behind it."""
    number = re.match(r"\s*(\d{3})\b", unicodedata.normalize("NFKC", kind))
    return number[1] if number else squash(kind) or "blank"


def _issues(sheet: Sheet, quantity: np.ndarray, header: str, given: Mapping[str, str]) -> Demands:
    cells = as_text(sheet.table[header])
    kind_of_row = label_codes(cells)
    kinds = cells.unique().to_pylist()
    meanings = _meanings(given)
    unknown = [kind for kind in kinds if _key_of(kind) not in meanings]
    first = first_rows(kind_of_row)
    for kind in unknown[:_MOST_ASKED]:
        ask(
            f"{sheet.name}, {sheet.place(first[kinds.index(kind)])}: is {kind!r} under {header!r} "
            f"a demand? Add {spelling.entry('movements', _key_of(kind), 'issue')}, or return or "
            f"{IGNORE}"
        )
    if len(unknown) > _MOST_ASKED:
        ask(
            f"{sheet.name}: {len(unknown) - _MOST_ASKED:,} more kinds are unknown. If {header!r} "
            f"does not tell issues from other rows, add {column_key('movement', NO_COLUMN)}"
        )
    # Until the answer comes, an unknown kind must raise no further question about signs.
    has_issues = "issue" in {meanings.get(_key_of(kind)) for kind in kinds}
    meaning_of = [meanings.get(_key_of(kind), IGNORE) for kind in kinds]
    if unknown and not has_issues:
        meaning_of[int(np.bincount(kind_of_row).argmax())] = "issue"
    rows, units = (
        np.bincount(kind_of_row),
        np.bincount(kind_of_row, np.abs(np.nan_to_num(quantity))),
    )
    counted = [
        f"{rows[n]:,} of {kind!r} {'as issues' if meaning_of[n] == 'issue' else 'left out'} "
        f"({units[n]:,.6g} units)"
        for n, kind in enumerate(kinds[: 3 * _MOST_ASKED])
    ]
    sheet = sheet.noting(f"{sheet.name}: rows by {header!r}: {', '.join(counted)}")
    is_issue = (np.array(meaning_of) == "issue")[kind_of_row]
    return Demands(without_rows(sheet, np.flatnonzero(~is_issue)), quantity[is_issue])


def _ask_about_mixed_units(sheet: Sheet, options: HistoryOptions) -> None:
    headers = [name for name in sheet.table.column_names if squash(name) in _OF_UNITS]
    if "unit" in options.columns:
        headers = _named_column(sheet, "unit", options)
    if not headers or "quantity" not in sheet.table.column_names or not len(sheet.table):
        return
    cells = as_text(sheet.table[headers[0]])
    words = ["each" if squash(w) in _EACH else squash(w) for w in cells.unique().to_pylist()]
    unit = label_codes(pa.array(words))[label_codes(cells)]
    parts = labels_of(sheet.table, "part")
    part = label_codes(parts)
    is_given = pc.not_equal(cells, "").to_numpy()
    first = np.minimum(first_rows(part, is_given), len(part) - 1)[part]
    mixed = np.flatnonzero(is_given & (unit != unit[first]))
    if len(mixed):
        row = mixed[0]
        ask(
            f"{sheet.name}, {sheet.place(row)}: part {parts[row]} is counted in {cells[row]}, and "
            f"in {cells[first[row]]} in {sheet.place(first[row])}. Convert its quantities to one "
            f"unit. If the two are the same, add {column_key('unit', NO_COLUMN)}"
        )
