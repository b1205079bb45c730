"""Find where a stock list gives its statuses: in a column for each, or in one column of words."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.errors import InputError, suggestion
from rotables.tables.advice import column_key
from rotables.tables.doubts import doubt
from rotables.tables.headers import Vocabulary, places_of, squash
from rotables.tables.keys import as_text
from rotables.tables.notation import parse
from rotables.tables.quantity_doubts import NO_COLUMN
from rotables.tables.questions import ask
from rotables.tables.reading_options import IGNORE, STATUSES, Reading
from rotables.tables.sheet import Cells
from rotables.tables.trade_words import STATUS_HEADERS, STATUS_WORDS, UNCLEAR_STATUSES
from rotables.tables.units import words_of

_COUNTING = {"qty", "quantity", "units", "total", "stock", "ea", "input"}
"""Words that may stand around a status in a header. We write ``on_hand_input`` ourselves."""
_OF_PARTS = {"demand_rate", "demand_mean", "repair_time", "depot_repair_time"}
_UNCLEAR = dict.fromkeys(map(squash, UNCLEAR_STATUSES.split(", ")), "unclear")
_PLAIN = ("onhand", "soh")


WRITTEN_AS = {name: name for name in STATUSES} | {
    "on_hand": "on_hand_input",
    "in_repair": "in_repair_input",
}
"""The statuses' columns in an output, where results have those two names."""
WRITTEN_FOR_THE_DEPOT = {name: f"depot_{header}" for name, header in WRITTEN_AS.items()}
_ROWS_SAMPLED = 2_000


class StatusColumns(NamedTuple):
    """By header."""

    of_units: Mapping[str, str]
    """What each column of units counts as."""
    of_words: str | None
    written: tuple[str, ...] = ()
    """Those that an earlier run wrote beside the stock."""

    @property
    def headers(self) -> set[str]:
        """All of them."""
        return {*self.of_units, *filter(None, [self.of_words]), *self.written}


NO_STATUSES = StatusColumns({}, None)


def meanings_of_statuses(reading: Reading) -> dict[str, str]:
    """By squashed word. The user's own come last, and so win."""
    known = {squash(w): name for name, words in STATUS_WORDS.items() for w in words.split(", ")}
    return known | {squash(word): name for word, name in reading.statuses.items()}


def status_columns(
    source: str, cells: Cells, vocabulary: Vocabulary, reading: Reading
) -> StatusColumns:
    """There are none where "on hand" is the only stock, and results are never statuses."""
    columns = dict(zip(map(str.strip, cells.headers), cells.columns, strict=True))
    if columns.keys() >= set(WRITTEN_AS.values()):
        ours = [*WRITTEN_AS.values(), *WRITTEN_FOR_THE_DEPOT.values()]
        return StatusColumns({}, None, tuple(header for header in ours if header in columns))
    if "fill_rate" in columns or any(header.endswith("stock_before") for header in columns):
        return NO_STATUSES
    mapped = _mapped(source, list(columns), reading)
    free = [h for h in columns if not any(places_of(m, [h]) for m in reading.columns.values())]
    meanings = meanings_of_statuses(reading)
    of_words = mapped.pop("status", None)
    if "status" not in reading.status_columns:
        of_words = _column_of_words(source, {h: columns[h] for h in free}, vocabulary, meanings)
    if of_words and not _holds_statuses(of_words, columns, vocabulary, reading):
        of_words = None

    of_units = {}
    for header in free:
        name = _status_in(header, meanings)
        if name and name not in reading.status_columns and _counts_units(name, columns[header]):
            of_units[header] = name
    of_units |= {header: name for name, header in mapped.items()}
    if of_words:  # The words then say what the units "on hand" are.
        others = {header: name for header, name in of_units.items() if name != "on_hand"}
        return StatusColumns(others, of_words)
    of_units = _with_one_on_hand(source, of_units, columns)
    counted = [header for header, name in of_units.items() if name != IGNORE]
    is_plain_stock = {"base_stock", "stock"} & set(vocabulary.meanings(counted))
    has_statuses = len(counted) > bool(is_plain_stock)
    for header in free:
        if _status_in(header, _UNCLEAR) and not _status_in(header, meanings):
            _doubt(source, header, columns[header], must_know=has_statuses)
    return StatusColumns(of_units, None) if has_statuses else NO_STATUSES


def _doubt(source: str, header: str, cells: pa.ChunkedArray, must_know: bool) -> None:
    """Of a column that is headed like a status, but like none whose meaning is sure."""
    units = np.nansum(_numbers(cells))
    if not units:
        return
    key = spelling.entry("statuses", squash(header), "in_repair")
    text = f"{source}: do the {units:,.0f} units under {header!r} count as stock? Add {key}, "
    text += f"another status or {IGNORE}"
    if must_know:
        ask(text)
    else:
        doubt(f"{text}. They are left out")


def _column_of_words(
    source: str,
    columns: Mapping[str, pa.ChunkedArray],
    vocabulary: Vocabulary,
    meanings: Mapping[str, str],
) -> str | None:
    """By its header, or by cells that are mostly statuses. One that varies goes first."""
    kinds = {}
    for (header, cells), name in zip(
        columns.items(), vocabulary.meanings(list(columns)), strict=True
    ):
        if name or not pa.types.is_string(cells.type):
            continue
        words = as_text(cells[:_ROWS_SAMPLED]).unique().to_pylist()
        known = [meanings[key] for key in map(squash, words) if key in meanings]
        if squash(header) in STATUS_HEADERS or 2 * len(known) > len(words):
            kinds[header] = len(set(known))
    ranked = sorted(kinds, key=lambda header: -kinds[header])
    if len(ranked) > 1 and kinds[ranked[1]] > 1:
        ask(
            f"{source}: {ranked[0]!r} and {ranked[1]!r} could each be the status. Choose with "
            f"{column_key('status', ranked[0])} or the other"
        )
    return ranked[0] if ranked else None


def _mapped(source: str, headers: list[str], reading: Reading) -> dict[str, str]:
    found = {}
    for name, wanted in reading.status_columns.items():
        if places := places_of(wanted, headers):
            found[name] = headers[places[0]]
        elif wanted != NO_COLUMN:
            raise InputError(
                f"{source} has no column {wanted!r}, which {spelling.entry_name('columns', name)} "
                f"names.{suggestion(wanted, headers)}"
            )
    return found


def _holds_statuses(
    header: str, columns: Mapping[str, pa.ChunkedArray], vocabulary: Vocabulary, reading: Reading
) -> bool:
    """A part's own status, such as "active", is no known word, and is one for each part."""
    words = as_text(columns[header])
    is_known = meanings_of_statuses(reading).keys() & set(map(squash, words.unique().to_pylist()))
    names = vocabulary.meanings(list(columns))
    is_no_stock_list = _OF_PARTS.intersection(names) and not {"stock", "base_stock"} & set(names)
    if (is_known and not is_no_stock_list) or "status" in reading.status_columns:
        return True
    if "part" not in names:
        return False
    parts = as_text(list(columns.values())[names.index("part")])
    pairs = pa.table({"part": parts, "word": words}).group_by(["part", "word"]).aggregate([])
    return len(pairs) > len(parts.unique())


def _status_in(header: str, meanings: Mapping[str, str]) -> str | None:
    bare = "".join(word for word in words_of(header) if word not in _COUNTING)
    return meanings.get(squash(header)) or meanings.get(bare)


def _numbers(column: pa.ChunkedArray) -> np.ndarray:
    return parse(as_text(column), ".", strict=False).values


def _counts_units(name: str, column: pa.ChunkedArray) -> bool:
    """Not if it holds words or dates. And "scrap" with nothing above 1 is a fraction."""
    units = _numbers(column)
    if name == IGNORE:
        return bool((units > 1).any() and not (units % 1 > 0).any())
    return bool(np.isfinite(units).any()) or not as_text(column).to_numpy().any()


def _with_one_on_hand(
    source: str, of_units: dict[str, str], columns: Mapping[str, pa.ChunkedArray]
) -> dict[str, str]:
    """Two words for what is on the shelf count the same units, so they must not be added."""
    rivals = [header for header, name in of_units.items() if name == "on_hand"]
    if len(rivals) < 2:
        return of_units
    # What is available is what is on hand less what is set aside.
    rivals.sort(key=lambda header: not any(word in squash(header) for word in _PLAIN))
    first, *others = [header for header in rivals if "available" not in squash(header)] or rivals
    units = {header: np.nan_to_num(_numbers(columns[header])) for header in of_units}
    in_repair = sum(units[header] for header, name in of_units.items() if name == "in_repair")
    differing = [other for other in others if (units[other] != units[first]).any()]
    if differing and (units[differing[0]] + in_repair == units[first]).all():
        first = differing[0]
    elif differing:
        ask(
            f"{source}: {first!r} and {differing[0]!r} could each be the units that are ready for "
            f"use. Choose with {column_key('on_hand', differing[0])} or the other"
        )
    return {h: name for h, name in of_units.items() if name != "on_hand" or h == first}
