"""Which parts apply at which bases, and for which fleets."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError, InputWarning, suggestion
from rotables.tables.identity import check_duplicates
from rotables.tables.joining.source import Source
from rotables.tables.keys import label_codes

MOST_ENTRIES = 5_000_000
_BETWEEN_FLEETS = r"\s*[;,/+|&]\s*"


class Entries(NamedTuple):
    """One for each part, base and fleet that go together, as rows of the two tables."""

    part_row: np.ndarray
    base_row: np.ndarray
    fleet: np.ndarray
    fleet_names: list[str]
    """Empty if there are no fleets."""


def entries_of(parts: Source, bases: Source, pairs: pa.Table | None) -> Entries:
    """Every part at every base that operates its fleet, or at only these pairs of their codes."""
    names = _fleet_names(parts, bases)
    by_part, named = _by_fleet(parts, "part", names, bases)
    sides = {"part": by_part, "base": _by_fleet(bases, "base", names, parts)[0]}
    _check_fleets_have_parts(parts, bases, names, [names[number] for number in sorted(named)])
    if pairs is None:
        counts = [np.bincount(side["fleet"], minlength=len(names)) for side in sides.values()]
        if (count := int(counts[0] @ counts[1])) > MOST_ENTRIES:
            raise InputError(
                f"{parts.sheet.name} and {bases.sheet.name} would make {count:,} pairs of a part "
                f"and a base; the limit is {MOST_ENTRIES:,}. Take the parts in several runs"
            )
        found = sides["part"].join(sides["base"], "fleet", join_type="inner")
    else:
        found = pairs.join(sides["part"], "part", join_type="inner")
        found = found.join(sides["base"], ["base", "fleet"], join_type="inner")
    found = found.sort_by([(key, "ascending") for key in ("part", "base", "fleet")])
    part, base, fleet = (found[key].to_numpy() for key in ("part_row", "base_row", "fleet"))
    return Entries(part, base, fleet, names)


def _fleet_names(parts: Source, bases: Source) -> list[str]:
    if bases.has("fleet") and any(names := bases.table["fleet"].unique().to_pylist()):
        # A store without a fleet of its own serves them all.
        operates = bases.positive("fleet_size", "demand_rate", "demand_mean")
        rows = np.flatnonzero(pc.equal(bases.table["fleet"], "").to_numpy() & operates)
        bases.faults.add(rows, "fleet", ("empty, though other bases name theirs" for _ in rows))
        bases.faults.raise_any()
        return list(filter(None, names))
    names = (
        list(filter(None, parts.table["fleet"].unique().to_pylist())) if parts.has("fleet") else []
    )
    if len(names) > 1 and bases.has("fleet_size"):
        raise InputError(
            f"{parts.sheet.name} has the fleets {', '.join(names[:5])}, but {bases.sheet.name} "
            "does not say which one each fleet_size is of. Add a column fleet there"
        )
    return names


def _check_fleets_have_parts(
    parts: Source, bases: Source, names: list[str], known: list[str]
) -> None:
    """A misspelt fleet would get the common parts alone, and its base would look well served."""
    for name in (name for name in names if known and name not in known):
        problem = f"no part in {parts.sheet.name} is of {name!r}.{suggestion(name, known)}"
        if _letters(name) in map(_letters, known):
            rows = np.flatnonzero(pc.equal(bases.table["fleet"], name).to_numpy())
            bases.faults.add(rows[:1], "fleet", [problem])
        else:
            problem = f"{bases.sheet.name}: {problem} That fleet gets only the common parts"
            warnings.warn(problem, InputWarning, stacklevel=1)
    bases.faults.raise_any()


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name).casefold()


def _by_fleet(
    source: Source, key: str, names: list[str], other: Source
) -> tuple[pa.Table, set[int]]:
    """A row for each row and fleet, and the fleets that some row names.

    A cell may name several fleets, and an empty one means all.
    """
    labels = (
        source.table["fleet"]
        if source.has("fleet")
        else pa.chunked_array([pa.repeat("", len(source.table))])
    )
    numbers = {name.casefold(): number for number, name in enumerate(names)}
    numbers |= {name: number for number, name in enumerate(names)}
    lists, distinct, codes = [], labels.unique().to_pylist(), label_codes(labels)
    named = set[int]()
    for code, label in enumerate(distinct):
        words = [label] if label.casefold() in numbers else re.split(_BETWEEN_FLEETS, label)
        found = [numbers.get(word, numbers.get(word.casefold())) for word in words]
        named.update(number for number in found if number is not None)
        if found == [None] and label.casefold() in ("", "all", "both", "common"):
            found = list(range(max(len(names), 1)))
        elif None in found:
            word, row = words[found.index(None)], np.flatnonzero(codes == code)[:1]
            problem = f"no base in {other.sheet.name} operates {word!r}.{suggestion(word, names)}"
            source.faults.add(row, "fleet", [problem])
        lists.append(list(dict.fromkeys(found)))
    own = label_codes(source.table[key])
    check_duplicates(source.faults, {key: own} | ({"fleet": codes} if source.has("fleet") else {}))
    source.faults.raise_any()
    by_row = pa.array(lists, pa.list_(pa.int64())).take(codes)
    rows, fleets = by_row.value_parent_indices().to_numpy(), by_row.flatten().to_numpy()
    _, first = np.unique(own[rows] * max(len(names), 1) + fleets, return_index=True)
    again = np.delete(rows, first)
    source.faults.add(again, "fleet", (f"an earlier row has this {key} and fleet" for _ in again))
    source.faults.raise_any()
    return pa.table({key: own[rows], f"{key}_row": rows, "fleet": fleets}), named
