"""Refuse a header row that is ambiguous, and warn of a column that seems meant for us."""

import difflib
import re
from collections.abc import Sequence

import pyarrow as pa

from rotables import spelling
from rotables.derived.simulated import SIMULATED
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.tables.advice import ANY_HEADER, as_input, column_key
from rotables.tables.doubts import doubt
from rotables.tables.headers import Meaning, Rank, Vocabulary, column_names, is_ours, squash
from rotables.tables.questions import ask
from rotables.tables.trade_words import NOT_MODELLED

SIDE_COLUMNS = {"unit_cost", "fleet", "fleet_size", "quantity_per_system", "mtbf", "utilisation"}
"""A run can do without these, and is refused later if it needs one after all."""
_LIKENESS = 0.8
"""By difflib's ratio. It is stricter than a suggestion in an error, as this run may be sound."""
_SHORTEST_PREFIX = 8
"""A shorter beginning, such as "demand" or "depot", is common to too many headers."""


def interpreted(
    source: str, headers: Sequence[str], columns: Sequence[pa.ChunkedArray], vocabulary: Vocabulary
) -> list[Meaning | None]:
    """Each column's meaning, with no name twice."""
    recognised = vocabulary.recognise(headers, columns)
    meanings = _without_ties(source, headers, recognised)
    if vocabulary.passes_through or vocabulary.kind == "programme":  # That has its own doubts.
        return meanings
    present = {meaning.name for meaning in meanings if meaning}
    for header, meaning in zip(map(str.strip, headers), recognised, strict=True):
        if meaning or is_ours(vocabulary.model, header, headers):
            continue
        if advice := _advice_if_suspect(header, present, vocabulary):
            problem = f"{source}: column {header!r} is not used; {advice}"
            doubt(problem)
    return meanings


def _without_ties(
    source: str, headers: Sequence[str], meanings: list[Meaning | None]
) -> list[Meaning | None]:
    """Two equal claims to a name are asked about, or both dropped if a run can do without it."""
    for name, rank in {m.name: m.rank for m in meanings if m}.items():
        places = [place for place, m in enumerate(meanings) if m and m.name == name]
        if len(places) < 2:
            continue
        both = f"{headers[places[0]]!r} and {headers[places[1]]!r}"
        if rank <= Rank.NAMED:
            raise InputError(f"{source}: {name} appears twice, as {both}")
        question = f"{source}: {both} could each be {name}. Choose with "
        question += column_key(name, ANY_HEADER)
        if name in SIDE_COLUMNS:
            doubt(question)
        else:
            ask(question)
            places = places[1:]
        meanings = [None if place in places else m for place, m in enumerate(meanings)]
    return meanings


def _advice_if_suspect(header: str, present: set[str], vocabulary: Vocabulary) -> str | None:
    """Ignoring a column that was meant as a parameter would change the answer."""
    key = squash(header)
    for pattern, assumption in NOT_MODELLED.items():
        if re.search(pattern, key):
            return assumption
    if key == "parent" and vocabulary.model.has_bases:
        return f"for bases that supply other bases, use {spelling.key('model', 'multi_echelon')}"
    if key in map(squash, _of_other_models(vocabulary)):
        return f"{vocabulary.model.name} has no such parameter here"
    name = _nearest_absent_name(header, present, vocabulary)
    if name is None:
        return None
    if name == "base_stock" and vocabulary.kind == "parts":
        return f"stock belongs in the stock list, {as_input()}, with a row for each part and base"
    mapping = spelling.either(f"columns.{name}={header!r}", column_key(name, header))
    return f"if it is {name}, rename it or add {mapping}"


def _of_other_models(vocabulary: Vocabulary) -> set[str]:
    """The parameters that other models with bases have, if this is one too."""
    if vocabulary.model.member != "base":
        return set()
    models = [model for model in (*MODELS.values(), *SIMULATED.values()) if model.member == "base"]
    return {p.name for model in models for p in model.parameters} - set(vocabulary.names)


def _nearest_absent_name(header: str, present: set[str], vocabulary: Vocabulary) -> str | None:
    """One that the header misspells, extends or cuts short, or has a trade word for."""
    names = [name for name in column_names(vocabulary.model) if name not in present]
    if present & {"demand_rate", "demand_mean"}:
        names = [name for name in names if not name.startswith("demand_")]
    absent = {squash(name): name for name in names}
    key = squash(header)
    near = [absent[match] for match in difflib.get_close_matches(key, absent, 1, _LIKENESS)]
    near += [name for other, name in absent.items() if _one_begins_the_other(key, other)]
    hinted = vocabulary.names_hinted_at(header)
    near += [name for name in hinted if name in names and name in vocabulary.parameters]
    return near[0] if near else None


def _one_begins_the_other(one: str, other: str) -> bool:
    shorter, longer = sorted((one, other), key=len)
    return len(shorter) >= _SHORTEST_PREFIX and longer.startswith(shorter)
