"""Decide which sheets of a workbook hold which tables.

The first of these decides: the user's choice; the results, in a workbook that we wrote; titles such
as "parts" and "stock"; the headers. A visible sheet goes before a hidden one, and a tie is refused.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from rotables.errors import InputError
from rotables.tables.headers import Rank, Vocabulary, squash
from rotables.tables.trade_words import SHEETS

if TYPE_CHECKING:
    from rotables.tables.files.workbook import Workbook

_ENOUGH_NAMES = 3
"""A part, a base and one number. Any sheet with so many known headers could be the one meant."""


def chosen_sheets(
    book: "Workbook",
    vocabulary: Vocabulary,
    wanted: str | None,
    key: str,
    open_keys: Sequence[str],
    aside: Collection[str | None] = (),
) -> dict[str, str]:
    """By key, the title of the sheet for ``key``, or those of several for the ``open_keys``."""
    if wanted:
        return {key: _as_asked(book, wanted)}
    if "results" in book.titles and not book.foreign_titles():
        return {key: "results"}
    headers = _header_rows(book, vocabulary)
    for title in aside:
        if title in headers and len(headers) > 1:
            del headers[title]
    names = {title: set(filter(None, vocabulary.meanings(row))) for title, row in headers.items()}
    by_title = _by_title(book, names, open_keys)
    if key != "input" and by_title:
        return by_title
    if len(by_title) > 1:
        whole = _whole_catalogue({title: names[title] for title in by_title.values()})
        return {key: whole} if whole else by_title
    return {key: _by_headers(book, headers, vocabulary)}


def titled_sheet(book: "Workbook", key: str) -> str | None:
    """The first that is titled like a ``structure`` or a ``programme``, and has cells."""
    titles = [t for t in book.titles if squash(t) in SHEETS[key] and book.grid(t)]
    return titles[0] if titles else None


def history_sheet(book: "Workbook", vocabulary: Vocabulary) -> str | None:
    """The first that is titled like a history, and has parts and their dates or quantities."""
    for title in book.titles:
        is_titled = squash(title) in SHEETS["history"] and book.grid(title)
        if is_titled and book.header(title, vocabulary).score > 1:
            return title
    return None


def _as_asked(book: "Workbook", wanted: str) -> str:
    """By its title in any letter case, or else by its number from 1."""
    known = {str(number): title for number, title in enumerate(book.titles, 1)}
    known |= {title.casefold().strip(): title for title in book.titles}
    title = known.get(wanted.casefold().strip())
    if title is None:
        raise InputError(
            f"sheet is {wanted!r}, but {book.source} has only {', '.join(book.titles)}"
        )
    if not book.grid(title):
        raise InputError(f"{book.source} has no cells on sheet {wanted}")
    return title


def _header_rows(book: "Workbook", vocabulary: Vocabulary) -> dict[str, list[str]]:
    """By title, for the sheets that could be input."""
    titles = [t for t in book.titles if t not in book.beside_results() and book.grid(t)]
    if not titles:
        raise InputError(f"{book.source} has no cells")
    return {title: book.header(title, vocabulary).cells for title in titles}


def _by_title(
    book: "Workbook", names: Mapping[str, set[str]], open_keys: Sequence[str]
) -> dict[str, str]:
    """A title counts only if its sheet has some column that we know."""
    chosen = {}
    for key in open_keys:
        titles = [title for title in names if squash(title) in SHEETS[key] and names[title]]
        if titles:
            chosen[key] = _the_one_meant(book, titles)
    return chosen


def _whole_catalogue(names: Mapping[str, set[str]]) -> str | None:
    """The sheet that has the demand and all the others' columns too, and so needs no join."""
    everything = {"demand_rate"}.union(*names.values())
    titles = [title for title in names if names[title] >= everything]
    return titles[0] if len(titles) == 1 else None


def _by_headers(book: "Workbook", headers: Mapping[str, list[str]], vocabulary: Vocabulary) -> str:
    """Trade words count only if no sheet has enough of our own names."""
    scores = {title: vocabulary.score(row, Rank.NAMED) for title, row in headers.items()}
    if max(scores.values()) < _ENOUGH_NAMES:
        scores = {title: vocabulary.score(row, Rank.TRADE_WORD) for title, row in headers.items()}
    enough = min(max(scores.values()), _ENOUGH_NAMES)
    return _the_one_meant(book, [title for title, score in scores.items() if score >= enough])


def _the_one_meant(book: "Workbook", titles: Sequence[str]) -> str:
    titles = [title for title in titles if title not in book.hidden] or titles
    if len(titles) > 1:
        raise InputError(
            f"{book.source} has several sheets that could be meant; choose with sheet= from "
            f"{', '.join(titles)}. Sheets to be joined are named parts, bases and stock"
        )
    return titles[0]
