"""Recognise a table's headers, however they are spelt.

A header is compared without its letter case, spaces and punctuation. It may be one of our names or
a trade word, with a unit after or before it: "Repair TAT (days)" is ``depot_repair_time`` in days.
Where several headers could stand for one name, the one with the best ``Rank`` gets it.
"""

import enum
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables import spelling
from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.declaring.results import field_axes
from rotables.errors import InputError, suggestion
from rotables.tables.keys import as_text
from rotables.tables.notation import parse
from rotables.tables.planning_columns import (
    ADDED_RESULTS,
    CLASS,
    LEVELS,
    POOL,
    key_columns,
    table_parameters,
)
from rotables.tables.reading_options import Reading
from rotables.tables.trade_words import SITE_WORDS, UNCLEAR, WORDS, XMETRIC
from rotables.tables.units import Unit, unit_of, usage_in, words_of

HEADER_SEARCH_ROWS = 100
"""How far down a file its header may stand, below titles and notes."""
_MOST_WORDS = 12
"""Of a header. Every cell of those rows is tried as one, so a paragraph must not take long."""
_CELLS_SAMPLED = 200
"""To tell numbers from text, without parsing a whole column for each guess."""
_SHARE_OF_NUMBERS = 0.3
"""Well below half, so that a column with many bad cells is refused for them, and not ignored."""
_OUR_AFFIXES = re.compile(r"^(scale|sensitivity)_|_(before|input|half_width)$")
_DEMANDS = ("demand_rate", "demand_mean")


class Rank(enum.IntEnum):
    """How a header was recognised. The lowest is the surest."""

    MAPPED = 0
    NAMED = 1
    NAMED_WITH_UNIT = 2
    TRADE_WORD = 3


class Meaning(NamedTuple):
    """What a header stands for."""

    name: str
    rank: Rank
    unit: Unit = Unit()


class HeaderRow(NamedTuple):
    """The likeliest header among a file's first rows."""

    place: int
    """Counted from 0."""
    cells: list[str]
    score: int


class _Split(NamedTuple):
    """One way to take a header's words as a name and a unit."""

    stem: list[str]
    unit: list[str]

    @property
    def key(self) -> str:
        return squash("".join(self.stem))


def column_names(model: Model) -> list[str]:
    """Every column that means something to this model."""
    parameters = (parameter.name for parameter in table_parameters(model))
    options = (option.name for option in model.options)
    return [*key_columns(model), *parameters, *options, *[POOL] * model.has_bases]


def squash(header: str) -> str:
    """A header without letter case, spaces or punctuation. A percent sign changes its meaning."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


def is_ours(model: Model, header: str, beside: Collection[str] = ()) -> bool:
    """Whether a column is one that an earlier run may have written.

    Levels and the like are also what other systems export, so they count only ``beside`` our
    results.
    """
    if header in (*LEVELS, *ADDED_RESULTS):
        return set(model.headline[:2]) <= set(beside)
    compared = header.startswith(tuple(f"{method}_" for method in model.methods))
    is_a_result = header in (*field_axes(model.result), "is_exact")
    return compared or bool(_OUR_AFFIXES.search(header)) or is_a_result


class Vocabulary:
    """The headers that a model knows in one ``kind`` of table, and those that the user mapped."""

    passes_through = False
    """Whether the other columns are for a later run to understand."""

    def __init__(
        self,
        model: Model,
        reading: Reading,
        kind: str = "input",
        words: Mapping[str, str] = WORDS,
        numbers: Sequence[Parameter] = (),
    ) -> None:
        """``words`` and ``numbers`` are for a table that is no catalogue."""
        self.model = model
        self.kind = kind
        self.mapped = reading.columns
        parameters = numbers or table_parameters(model)
        self.parameters = {p.name: p for p in parameters if p.name != "parent"}
        of_a_catalogue = [*column_names(model), "scenario", "rate_unit", "time_unit"]
        if (
            CLASS in self.mapped
        ):  # Otherwise such a column is the planner's own, and keeps its header.
            of_a_catalogue.append(CLASS)
        self.names = list(words) if numbers else of_a_catalogue
        _check_mapping(self.mapped, self.names, "a history" if numbers else model.name)

        has_sites = "base" in self.names and kind != "parts"
        self.site_words: Sequence[str] = SITE_WORDS if has_sites else ()
        self._name_by_key = {squash(name): name for name in self.names}
        # A stock list's quantities are the depot's too, so they count even if the bases' are set.
        given = reading.given - {"base_stock"} if kind == "stock" else reading.given
        self._names_by_word = _by_word(words, set(self.names) - given)
        self._unclear = set(map(squash, UNCLEAR[kind].split(", ")))
        if kind == "parts" and model.has_bases:  # A part's stock may be that of all its sites.
            self._unclear |= {
                w for w, names in self._names_by_word.items() if "base_stock" in names
            }

    def recognise(
        self, headers: Sequence[str], columns: Sequence[pa.ChunkedArray] = ()
    ) -> list[Meaning | None]:
        """Each header's meaning, unless another header has a better claim to that name."""
        is_xmetric = len(XMETRIC.keys() & set(map(squash, headers))) > 1
        meanings = [
            self._first_that_suits(header, columns[place] if columns else None, is_xmetric)
            for place, header in enumerate(headers)
        ]
        for name, wanted in self.mapped.items():
            for place in places_of(wanted, headers):
                meanings[place] = Meaning(name, Rank.MAPPED, self._any_unit(name, headers[place]))
        if self.site_words and "base" not in {meaning.name for meaning in meanings if meaning}:
            for place, header in enumerate(headers):
                is_free = not meanings[place] and squash(header) in self.site_words
                if is_free and not (columns and _holds_numbers(columns[place])):
                    meanings[place] = Meaning("base", Rank.TRADE_WORD)
                    break
        return _best_claims(meanings)

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """The name that each header stands for, if any, as far as headers alone can tell."""
        return [meaning.name if meaning else None for meaning in self.recognise(headers)]

    def score(self, headers: Sequence[str], worst_rank: Rank = Rank.TRADE_WORD) -> int:
        """How many names these headers hold."""
        return len({m.name for m in self.recognise(headers) if m and m.rank <= worst_rank})

    def header_row(self, rows: Sequence[list[str]]) -> HeaderRow:
        """The first of the rows that hold the most names."""
        scores = [self.score(row) for row in rows]
        place = scores.index(max(scores))
        return HeaderRow(place, rows[place], scores[place])

    def unit(self, name: str, words: Sequence[str]) -> Unit | None:
        """The unit that these words give a column, if they suit it."""
        if name in self.parameters:
            return unit_of(self.parameters[name], words)
        return None if set(words) - {"#"} else Unit()

    def names_hinted_at(self, header: str) -> list[str]:
        """Those that have a trade word in the header, whatever else it holds."""
        keys = (split.key for split in _splits(header))
        return [self._names_by_word[key][0] for key in keys if key in self._names_by_word]

    def _first_that_suits(
        self, header: str, cells: pa.ChunkedArray | None, is_xmetric: bool
    ) -> Meaning | None:
        """A guess at a column of numbers must be borne out by the cells, if they are at hand."""
        if not any(map(str.isalpha, header)):
            return None
        for meaning in self._candidates(header, is_xmetric):
            needs_numbers = meaning.rank > Rank.NAMED and self._is_number(meaning.name)
            if cells is None or not needs_numbers or _holds_numbers(cells):
                return meaning
        return None

    def _candidates(self, header: str, is_xmetric: bool) -> Iterator[Meaning]:
        """What the header could stand for, starting from the longest match."""
        key = squash(header)
        if key in self._name_by_key:
            yield Meaning(self._name_by_key[key], Rank.NAMED)
        if is_xmetric and XMETRIC.get(key) in self.names:
            yield Meaning(XMETRIC[key], Rank.NAMED_WITH_UNIT)
        for split in _splits(header):
            for meaning in self._of_stem(split.key):
                unit = self._unit_in(meaning.name, split)
                if unit is not None:
                    yield meaning._replace(unit=unit)

    def _of_stem(self, key: str) -> Iterator[Meaning]:
        if key in self._name_by_key:
            yield Meaning(self._name_by_key[key], Rank.NAMED_WITH_UNIT)
        if key not in self._unclear:
            for name in self._names_by_word.get(key, ()):
                yield Meaning(name, Rank.TRADE_WORD)

    def _unit_in(self, name: str, split: _Split) -> Unit | None:
        """A stem such as "flight hours" itself says what is counted."""
        unit = self.unit(name, split.unit)
        if unit is None or name not in ("mtbf", "utilisation"):
            return unit
        usage = usage_in(split.stem)
        if name == "utilisation" and usage and not unit.period:
            return None  # Bare hours or cycles may be a total so far.
        return unit._replace(usage=unit.usage or usage)

    def _any_unit(self, name: str, header: str) -> Unit:
        """Of a header that the user mapped: the last of its splits that has a suitable one."""
        units = [self.unit(name, split.unit) for split in _splits(header) if split.unit]
        return next((unit for unit in reversed(units) if unit is not None), Unit())

    def _is_number(self, name: str) -> bool:
        parameter = self.parameters.get(name)
        return parameter is not None and not (
            parameter.listed or parameter.choices or parameter.is_a_flag
        )


def _check_mapping(mapped: Mapping[str, str], names: list[str], owner: str) -> None:
    unknown = mapped.keys() - set(names)
    if unknown:
        name = min(unknown)
        raise InputError(
            f"{spelling.entry_name('columns', name)} is not a column of {owner}."
            f"{suggestion(name, names)}"
        )
    if len(set(mapped.values())) < len(mapped):
        raise InputError(
            f"{spelling.either('columns.*', 'columns')} maps one header to two parameters; "
            "each needs its own column"
        )


def _by_word(words: Mapping[str, str], names: set[str]) -> dict[str, list[str]]:
    """Those of the names that each squashed trade word may stand for, the likeliest first."""
    names_by_word: dict[str, list[str]] = {}
    for name in words:
        if name in names:
            for word in words[name].split(", "):
                names_by_word.setdefault(squash(word), []).append(name)
    return names_by_word


def _splits(header: str) -> Iterator[_Split]:
    """Ever more words at the end as the unit, and then one at the start, as in "annual demand"."""
    words = words_of(header)[:_MOST_WORDS]
    for length in range(len(words), 0, -1):
        yield _Split(stem=words[:length], unit=words[length:])
    yield _Split(stem=words[1:], unit=words[:1])


def places_of(wanted: str, headers: Sequence[str]) -> list[int]:
    """Of the headers that are spelt so, or else nearly so."""
    exact = [place for place, header in enumerate(headers) if header.strip() == wanted.strip()]
    key = squash(wanted)
    return exact or [place for place, header in enumerate(headers) if key and squash(header) == key]


def _best_claims(meanings: list[Meaning | None]) -> list[Meaning | None]:
    """Drop each meaning whose name another header claims with a better rank."""
    best: dict[str, Rank] = {}
    for meaning in filter(None, meanings):
        best[meaning.name] = min(meaning.rank, best.get(meaning.name, meaning.rank))
    # A header that names either kind of demand makes a trade word for the other needless.
    best_demand = min(best.get(name, Rank.TRADE_WORD) for name in _DEMANDS)
    best |= {name: best_demand for name in _DEMANDS if best.get(name) == Rank.TRADE_WORD}
    return [m if m and m.rank == best[m.name] else None for m in meanings]


def _holds_numbers(column: pa.ChunkedArray) -> bool:
    """Whether a good share of the first cells are numbers. The rest are then faults."""
    if pa.types.is_duration(column.type):
        return True
    cells = as_text(column.drop_null()[:_CELLS_SAMPLED])
    cells = cells.filter(pc.match_substring_regex(cells, r"[^\s\-–—]"))
    if not len(cells):
        return True
    return np.isfinite(parse(cells, ".", strict=False).values).mean() >= _SHARE_OF_NUMBERS
