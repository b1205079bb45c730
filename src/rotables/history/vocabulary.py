"""The headers of a history."""

import collections
import functools
from collections.abc import Sequence

import pyarrow as pa

from rotables.history.labels import Moment, moments_of
from rotables.history.quantities import QUANTITY
from rotables.models.registry import MODELS
from rotables.tables.headers import Meaning, Rank, Vocabulary, squash
from rotables.tables.reading_options import Reading
from rotables.tables.trade_words import HISTORY_WORDS, SITE_WORDS

RECEIPTS = ("inqty", "qtyin", "quantityin", "inquantity")
"""A ledger's column of what came in, which would otherwise pass for its quantity."""
_YEARS = ("year", "yr", "fy", "fiscalyear")


class HistoryVocabulary(Vocabulary):
    """Its other columns are for a later run to understand."""

    passes_through = True

    def __init__(self, reading: Reading, needs_sites: bool = False) -> None:
        """Unless it ``needs_sites``, a column such as "warehouse" is the planner's own."""
        mapped = {**reading.columns, **reading.history.columns}
        mapped = {
            name: header for name, header in mapped.items() if name not in ("movement", "unit")
        }
        words = Reading(columns=mapped)
        super().__init__(MODELS["two_echelon"], words, "stock", HISTORY_WORDS, [QUANTITY])
        self.site_words = SITE_WORDS if needs_sites else ("depot",)

    def recognise(
        self, headers: Sequence[str], columns: Sequence[pa.ChunkedArray] = ()
    ) -> list[Meaning | None]:
        """What came in is never the quantity, unless the user says so."""
        is_mapped = set(map(squash, self.mapped.values()))
        hidden = ["" if squash(h) in set(RECEIPTS) - is_mapped else h for h in headers]
        return super().recognise(hidden, columns)

    def score(self, headers: Sequence[str], worst_rank: Rank = Rank.TRADE_WORD) -> int:
        """Beside a known name, all the periods count as one more."""
        names = super().score(headers, worst_rank)
        return names + 1 if names and period_columns(headers) else names

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """A workbook must give periods as numbers, and dates whole, however it shows them."""
        names = [None if name == "date" else name for name in super().meanings(headers)]
        for place in period_columns(headers):
            names[place] = "quantity"
        return names


def period_columns(headers: Sequence[str]) -> dict[int, Moment]:
    """By place, the largest family of headers that are periods, if it has two or more."""
    families = collections.defaultdict[str, dict[int, Moment]](dict)
    for place, moment in enumerate(moments_of(headers)):
        if moment:
            families[moment.family][place] = moment
    largest = max(families.values(), key=len, default={})
    return largest if len(largest) > 1 else {}


def year_column(headers: Sequence[str]) -> str | None:
    """The one that gives each row's year, if there is any."""
    return next((header for header in headers if squash(header) in _YEARS), None)


@functools.cache
def catalogue_vocabulary() -> Vocabulary:
    """For the columns that a history passes on, and for its table of parts."""
    return Vocabulary(MODELS["two_echelon"], Reading(), "input")


def is_catalogue_column(header: str) -> bool:
    """Whether it is a price, a lead time or the like."""
    return catalogue_vocabulary().meanings([header])[0] is not None
