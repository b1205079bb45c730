"""Recognise a table's headers, however they are spelt."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.declaring.results import field_axes
from rotables.derived.simulated import SIMULATED
from rotables.errors import InputError, InputWarning, suggestion
from rotables.models.registry import MODELS
from rotables.tables.keys import as_text
from rotables.tables.notation import parse
from rotables.tables.planning_columns import key_columns, table_parameters
from rotables.tables.reading_options import Reading
from rotables.tables.trade_words import UNCLEAR, WORDS, XMETRIC
from rotables.tables.units import Unit, unit_of, usage_in, words_of

HEADER_SEARCH_ROWS = 100
_OUR_AFFIXES = re.compile(r"^(scale|sensitivity)_|_(before|input|half_width)$")
MAPPED, NAMED, NAMED_WITH_UNIT, TRADE_WORD = range(4)


class Meaning(NamedTuple):
    """What a header stands for."""

    name: str
    rank: int
    """How it was recognised. Of several headers for one name, the lowest rank wins."""
    unit: Unit = Unit()


def column_names(model: Model) -> list[str]:
    """Every column that means something to this model."""
    parameters = (parameter.name for parameter in table_parameters(model))
    return [*key_columns(model), *parameters, *(option.name for option in model.options)]


def squash(header: str) -> str:
    """A header without letter case, spaces or punctuation. A percent sign changes its meaning."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


def is_ours(model: Model, header: str) -> bool:
    """Whether a column is one that an earlier run may have written."""
    compared = header.startswith(tuple(f"{method}_" for method in model.methods))
    return compared or bool(_OUR_AFFIXES.search(header)) or header in field_axes(model.result)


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
        self.mapped = reading.columns
        self._kind = kind
        self.parameters = {
            p.name: p for p in numbers or table_parameters(model) if p.name != "parent"
        }
        own = [*column_names(model), "scenario", "rate_unit", "time_unit"]
        self.names = list(words) if numbers else own
        if unknown := self.mapped.keys() - set(self.names):
            name = min(unknown)
            raise InputError(
                f"columns.{name} is not a column of {'a history' if numbers else model.name}."
                f"{suggestion(name, self.names)}"
            )
        if len(set(self.mapped.values())) < len(self.mapped):
            raise InputError(
                "columns.* maps one header to two parameters; each needs its own column"
            )
        self._known = {squash(name): name for name in self.names}
        self._words: dict[str, list[str]] = {}
        # A stock list's quantities are the depot's too, so they count even if the bases' are set.
        given = reading.given - ({"base_stock"} if kind == "stock" else set())
        for name in (name for name in words if name in self.names and name not in given):
            for word in words[name].split(", "):
                self._words.setdefault(squash(word), []).append(name)
        self._unclear = set(map(squash, UNCLEAR[kind].split(", ")))
        if kind == "parts" and model.has_bases:  # A part's stock may be that of all its sites.
            self._unclear |= {word for word, names in self._words.items() if "base_stock" in names}

    def _stems(self, header: str) -> Iterator[tuple[str, list[str], list[str]]]:
        """Each way to take the header as some words, and a unit after or before them."""
        words = words_of(header)[:12]
        splits = [(words[:n], words[n:]) for n in range(len(words), 0, -1)]
        for stem, unit in [*splits, (words[1:], words[:1])]:
            yield squash("".join(stem)), stem, unit

    def unit(self, name: str, words: Sequence[str]) -> Unit | None:
        """The unit that these words give a column, if they suit it."""
        if name in self.parameters:
            return unit_of(self.parameters[name], words)
        return None if set(words) - {"#"} else Unit()

    def _candidates(self, header: str, terse: bool) -> Iterator[Meaning]:
        if name := self._known.get(squash(header)):
            yield Meaning(name, NAMED)
        if terse and XMETRIC.get(squash(header)) in self.names:
            yield Meaning(XMETRIC[squash(header)], NAMED_WITH_UNIT)
        for key, stem, words in self._stems(header):
            names = [(self._known[key], NAMED_WITH_UNIT)] if key in self._known else []
            if key not in self._unclear:
                names += [(name, TRADE_WORD) for name in self._words.get(key, ())]
            for name, rank in names:
                if (unit := self.unit(name, words)) is None:
                    continue
                if name in ("mtbf", "utilisation"):
                    unit = unit._replace(usage=unit.usage or usage_in(stem))
                # Bare hours or cycles may be a total so far.
                if name != "utilisation" or unit.period or not usage_in(stem):
                    yield Meaning(name, rank, unit)

    def _mapped(self, name: str, header: str) -> Meaning:
        units = (self.unit(name, words) for _, _, words in self._stems(header) if words)
        return Meaning(name, MAPPED, next(filter(None, reversed(list(units))), Unit()))

    def _best(
        self, headers: Sequence[str], columns: Sequence[pa.ChunkedArray] = ()
    ) -> list[Meaning | None]:
        """Each header's meaning, unless another header has a better claim to that name."""
        keys = [squash(header) for header in headers]
        terse, found = len(XMETRIC.keys() & set(keys)) > 1, list[Meaning | None]()
        for place, header in enumerate(headers):
            suited = (
                meaning
                for meaning in self._candidates(header, terse)
                if not (columns and meaning.rank > NAMED and self._is_number(meaning.name))
                or _holds_numbers(columns[place])
            )
            found.append(next(suited, None) if any(map(str.isalpha, header)) else None)
        for name, wanted in self.mapped.items():
            exact = [i for i, header in enumerate(headers) if header.strip() == wanted.strip()]
            for place in exact or [
                i for i, key in enumerate(keys) if key and key == squash(wanted)
            ]:
                found[place] = self._mapped(name, headers[place])
        ranks = {m.name: m.rank for m in sorted(filter(None, found), key=lambda m: -m.rank)}
        if ranks.keys() & {"demand_rate", "demand_mean"}:  # Either makes a word for both needless.
            best = min(ranks.get(name, TRADE_WORD) for name in ("demand_rate", "demand_mean"))
            ranks |= {n: best for n in ("demand_rate", "demand_mean") if ranks.get(n) == TRADE_WORD}
        return [m if m and m.rank == ranks[m.name] else None for m in found]

    def _is_number(self, name: str) -> bool:
        parameter = self.parameters.get(name)
        return parameter is not None and not (parameter.listed or parameter.choices)

    def meanings(self, headers: Sequence[str]) -> list[str | None]:
        """The name that each header stands for, if any, as far as headers alone can tell."""
        return [meaning and meaning.name for meaning in self._best(headers)]

    def score(self, headers: Sequence[str], worst_rank: int = TRADE_WORD) -> int:
        """How many names these headers hold."""
        return len({m.name for m in self._best(headers) if m and m.rank <= worst_rank})

    def header_row(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """How many names the likeliest header holds, and which of the rows it is."""
        scores = [self.score(row) for row in rows]
        return max(scores, default=0), scores.index(max(scores)) if scores else 0

    def interpret(
        self, source: str, headers: Sequence[str], columns: Sequence[pa.ChunkedArray]
    ) -> list[Meaning | None]:
        """Each column's meaning. Refuses a doubtful header row, or warns of it."""
        found = self._best(headers, columns)
        for name in dict.fromkeys(meaning.name for meaning in found if meaning):
            twins = {i: m for i, m in enumerate(found) if m and m.name == name}
            if len(twins) < 2:
                continue
            one, other, *_ = (headers[place] for place in twins)
            if twins[min(twins)].rank <= NAMED:
                raise InputError(f"{source}: {name} appears twice, as {one!r} and {other!r}")
            question = f"{source}: {one!r} and {other!r} could each be {name}. Choose with "
            question += f"columns.{name}=<header>"
            if name not in SIDE_COLUMNS:
                raise InputError(question)
            warnings.warn(question, InputWarning, stacklevel=1)
            found = [None if place in twins else m for place, m in enumerate(found)]
        present = {meaning.name for meaning in found if meaning}
        for header, meaning in zip(headers, self._best(headers, columns), strict=True):
            if not (meaning or self.passes_through or is_ours(self.model, header.strip())):
                self._warn_if_suspect(source, header.strip(), present)
        return found

    def _warn_if_suspect(self, source: str, header: str, present: Collection[str]) -> None:
        """Ignoring a column that was meant as a parameter would change the answer."""
        key, model = squash(header), self.model
        absent = {squash(name): name for name in column_names(model) if name not in present}
        others = {
            p.name
            for m in (*MODELS.values(), *SIMULATED.values())
            if m.member == model.member == "base"
            for p in m.parameters
        }
        if present & {"demand_rate", "demand_mean"}:  # type: ignore[operator]
            absent = {k: name for k, name in absent.items() if not name.startswith("demand_")}
        near = [absent[k] for k in difflib.get_close_matches(key, absent, 1, 0.8)]
        near += [
            name
            for k, name in absent.items()
            if len(k) > 7 and (key.startswith(k) or (len(key) > 7 and k.startswith(key)))
        ]
        near += [
            name
            for stem, _, _ in self._stems(header)
            for name in self._words.get(stem, ())[:1]
            if name in absent.values() and name in self.parameters
        ]
        if key == "parent" and model.has_bases:
            advice = "for bases that supply other bases, use model=multi_echelon"
        elif key in {squash(name) for name in others - set(self.names)}:
            advice = f"{model.name} has no such parameter here"
        elif near[:1] == ["base_stock"] and self._kind == "parts":
            advice = "stock belongs in the stock list, input=, with a row for each part and base"
        elif near:
            advice = f"if it is {near[0]}, rename it or add columns.{near[0]}={header!r}"
        else:
            return
        warnings.warn(
            f"{source}: column {header!r} is not used; {advice}", InputWarning, stacklevel=1
        )


SIDE_COLUMNS = {"unit_cost", "fleet", "fleet_size", "quantity_per_system", "mtbf", "utilisation"}
"""A run can do without these, and is refused later if it needs one after all."""


def _holds_numbers(column: pa.ChunkedArray) -> bool:
    """Whether a good share of the first cells are numbers. The rest are then faults."""
    if pa.types.is_duration(column.type):
        return True
    cells = as_text(column.drop_null()[:200])
    cells = cells.filter(pc.match_substring_regex(cells, r"[^\s\-–—]"))
    return not len(cells) or np.isfinite(parse(cells, ".", strict=False).values).mean() >= 0.3
