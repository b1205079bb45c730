"""Decide which sheets of a workbook hold which tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rotables.errors import InputError
from rotables.tables.headers import NAMED, TRADE_WORD, Vocabulary, squash
from rotables.tables.trade_words import SHEETS

if TYPE_CHECKING:
    from rotables.tables.files.workbook import Workbook

_ENOUGH_NAMES = 3


def chosen_sheets(
    book: "Workbook", vocabulary: Vocabulary, wanted: str | None, key: str, free: Sequence[str]
) -> dict[str, str]:
    """The title of the sheet for ``key``, or of several for the ``free`` keys."""
    if wanted:
        numbered = {str(number): title for number, title in enumerate(book.titles, 1)}
        known = numbered | {title.casefold().strip(): title for title in book.titles}
        if (title := known.get(wanted.casefold().strip())) is None:
            raise InputError(
                f"sheet is {wanted!r}, but {book.source} has only {', '.join(book.titles)}"
            )
        if not book.grid(title):
            raise InputError(f"{book.source} has no cells on sheet {wanted}")
        return {key: title}
    if "results" in book.titles and not book.foreign_titles():
        return {key: "results"}
    headers = {
        t: book.header(t, vocabulary)[1]
        for t in book.titles
        if t not in book.beside_results() and book.grid(t)
    }
    if not headers:
        raise InputError(f"{book.source} has no cells")
    names = {title: set(vocabulary.meanings(row)) - {None} for title, row in headers.items()}
    by_title = {}
    for other in free:
        titles = [title for title in headers if squash(title) in SHEETS[other] and names[title]]
        if visible := [title for title in titles if title not in book.hidden] or titles:
            by_title[other] = _only(book, visible)
    if key != "input" and by_title:
        return by_title
    if len(by_title) > 1:
        everything = set().union(*(names[title] for title in by_title.values()))
        whole = [t for t in by_title.values() if names[t] >= everything | {"demand_rate"}]
        return {key: whole[0]} if len(whole) == 1 else by_title
    for rank in (NAMED, TRADE_WORD):
        scores = {title: vocabulary.score(row, rank) for title, row in headers.items()}
        if (best := max(scores.values())) >= _ENOUGH_NAMES:
            break
    likely = [title for title, score in scores.items() if score >= min(best, _ENOUGH_NAMES)]
    return {key: _only(book, [title for title in likely if title not in book.hidden] or likely)}


def _only(book: "Workbook", titles: Sequence[str]) -> str:
    if len(titles) > 1:
        raise InputError(
            f"{book.source} has several sheets that could be meant; choose with sheet= from "
            f"{', '.join(titles)}. Sheets to be joined are named parts, bases and stock"
        )
    return titles[0]
