"""From what the user gave under a key, to the cells of the tables in it.

A source is a path or a table in memory. A workbook may hold several tables, and all else holds one.
"""

import hashlib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, NamedTuple

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.models.multi_echelon.structure import CAUSE_FRACTION
from rotables.tables.files.frames import cells_of_frame
from rotables.tables.files.read import cells_of, open_workbook, unpacked
from rotables.tables.headers import Vocabulary
from rotables.tables.over_time.programme import programme_vocabulary
from rotables.tables.reading_options import Reading
from rotables.tables.sheet import Cells
from rotables.tables.sheet_choice import chosen_sheets, history_sheet, titled_sheet
from rotables.tables.trade_words import STRUCTURE_WORDS

if TYPE_CHECKING:
    from rotables.tables.files.workbook import Workbook

JOINED_KEYS = ("parts", "bases", "rates", "input")
"""The tables that can make a catalogue, from the most general to the most particular."""
_DEMAND_KEYS = frozenset(("history", "rates", "demand_rate", "demand_mean", "mtbf"))
"""Beside any of these, a workbook's sheet of history is not needed, and is left alone."""


class RawTable(NamedTuple):
    """Cells, and what messages call them."""

    name: str
    cells: Cells


class Contents(NamedTuple):
    """What one or more sources hold."""

    tables: dict[str, RawTable]
    """By the key that each could have been given under."""
    account: tuple[str, ...] = ()


def contents_of(
    sources: Mapping[str, object],
    model: Model,
    reading: Reading,
    loaded: Mapping[str, bytes],
    of_history: Vocabulary | None,
) -> Contents:
    """The tables of a catalogue. The bytes of each path are ``loaded`` already."""
    tables: dict[str, RawTable] = {}
    account: list[str] = []
    for key, source in sources.items():
        vocabulary = of_history if key == "history" else vocabulary_for(key, model, reading)
        assert vocabulary
        if isinstance(source, RawTable):
            tables[key] = source
        elif isinstance(source, str):
            data = loaded[source]
            contents = file_contents(key, source, data, sources, vocabulary, reading, of_history)
            tables |= contents.tables
            account += contents.account
        else:
            name = "The catalogue" if len(sources) == 1 else f"The {key} table"
            cells = cells_of_frame(source, "catalogue" if key == "input" else key)
            tables[key] = RawTable(name, cells)
    return Contents(tables, tuple(account))


def vocabulary_for(key: str, model: Model, reading: Reading) -> Vocabulary:
    """The headers of one table among several. Beside others, ``input`` is a stock list."""
    if key == "programme":
        return programme_vocabulary(model)
    if key == "structure":
        return Vocabulary(model, Reading(), "stock", STRUCTURE_WORDS, [CAUSE_FRACTION])
    return Vocabulary(model, reading, "stock" if key in ("input", "rates") else key)


def file_contents(
    key: str,
    path: str,
    data: bytes,
    given_keys: Collection[str],
    vocabulary: Vocabulary,
    reading: Reading,
    of_history: Vocabulary | None = None,
) -> Contents:
    """The tables in the file of ``key``, which is one of all the ``given_keys``."""
    name = path_name(path)
    data = unpacked(name, data)
    # The option sheet is about input or, without that, about the first source.
    chief_key = "input" if "input" in given_keys else next(iter(given_keys))
    wanted_sheet = reading.sheet if key == chief_key else None
    book = open_workbook(name, data)
    if book is not None:
        history = history_sheet(book, of_history) if of_history and key == "input" else None
        titles = _titles(book, key, given_keys, vocabulary, wanted_sheet, history)
        lacks_demand = _DEMAND_KEYS.isdisjoint([*given_keys, *reading.given]) and not any(
            _DEMAND_KEYS.intersection(vocabulary.meanings(book.header(title, vocabulary).cells))
            for title in titles.values()
        )
        vocabularies = {"structure": vocabulary_for("structure", vocabulary.model, reading)}
        if history and of_history and lacks_demand:
            titles = {key: title for key, title in titles.items() if title != history}
            titles["history"] = history
            vocabularies["history"] = of_history
        if key == "input" and reading.seeks_a_programme and titled_sheet(book, "programme"):
            titles["programme"] = str(titled_sheet(book, "programme"))
            vocabularies["programme"] = programme_vocabulary(vocabulary.model)
        words = {key: vocabularies.get(key, vocabulary) for key in titles}
        return _workbook_contents(book, titles, words, is_alone=len(given_keys) == 1)
    if wanted_sheet:
        raise InputError(f"sheet is {wanted_sheet!r}, but {name} is not a workbook")
    return Contents({key: RawTable(name, cells_of(name, data, vocabulary, reading.encoding))})


def _titles(
    book: "Workbook",
    key: str,
    given_keys: Collection[str],
    vocabulary: Vocabulary,
    wanted_sheet: str | None,
    history: str | None,
) -> dict[str, str]:
    """By key. A catalogue's ``input`` may also hold the tables that were not given apart."""
    if key != "input" or vocabulary.passes_through:
        return chosen_sheets(book, vocabulary, wanted_sheet, key, [key])
    open_keys = [other for other in JOINED_KEYS if other == key or other not in given_keys]
    open_keys = [other for other in open_keys if other != "rates"]
    aside = history, titled_sheet(book, "programme")
    titles = chosen_sheets(book, vocabulary, wanted_sheet, key, open_keys, aside)
    if "structure" not in given_keys:
        title = titled_sheet(book, "structure")
        if title is not None and title not in titles.values():
            titles["structure"] = title
    return titles


def _workbook_contents(
    book: "Workbook", titles: Mapping[str, str], words: Mapping[str, Vocabulary], is_alone: bool
) -> Contents:
    tables = {}
    for key, title in titles.items():
        name = book.source if is_alone and len(titles) == 1 else f"{book.source}, sheet {title}"
        tables[key] = RawTable(name, book.cells(title, name, words[key]))
    unused = [title for title in book.titles if title not in titles.values()]
    if is_alone and unused:
        line = f"{book.source}: sheets not used: {', '.join(map(repr, unused))}"
        return Contents(tables, (line,))
    return Contents(tables)


def path_name(path: str) -> str:
    """What messages call a file."""
    return "standard input" if path == "-" else path


def file_digest(data: bytes) -> str:
    """What identifies a file's content in the record of a run."""
    return hashlib.sha256(data).hexdigest()
