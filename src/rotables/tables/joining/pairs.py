"""Which parts apply at which bases, and for which fleets."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.errors import InputError, suggestion
from rotables.tables.doubts import doubt
from rotables.tables.identity import check_duplicates
from rotables.tables.joining.source import Source
from rotables.tables.keys import label_codes

MOST_ENTRIES = 5_000_000
"""Two small tables can ask for more pairs than memory holds, so the pairs are counted first."""
_BETWEEN_FLEETS = r"\s*[;,/+|&]\s*"
_EVERY_FLEET = ("", "all", "both", "common")


class Entries(NamedTuple):
    """One for each part, base and fleet that go together, as rows of the two tables."""

    part_row: np.ndarray
    base_row: np.ndarray
    fleet: np.ndarray
    fleet_names: list[str]
    """Empty if there are no fleets."""


class _FleetCells(NamedTuple):
    """What a table's column ``fleet`` says, with fleets as places among their names."""

    code: np.ndarray
    """Each row's place among the distinct cells."""
    fleets: list[list[int]]
    """Those of each distinct cell."""
    named: set[int]
    """Those that some cell names, and does not merely include among all."""


def entries_of(parts: Source, bases: Source, pairs: pa.Table | None) -> Entries:
    """Every part at every base that operates its fleet, or at only these pairs of their codes.

    Each table gets a row for each of its rows' fleets, and the two are then joined on the fleet.
    """
    names = _fleet_names(parts, bases)
    of_parts = _fleet_cells(parts, names, bases)
    by_part = _row_for_each_fleet(parts, "part", of_parts, len(names))
    by_base = _row_for_each_fleet(bases, "base", _fleet_cells(bases, names, parts), len(names))
    _check_fleets_have_parts(parts, bases, names, [names[n] for n in sorted(of_parts.named)])
    if pairs is None:
        part_counts = np.bincount(by_part["fleet"], minlength=len(names))
        base_counts = np.bincount(by_base["fleet"], minlength=len(names))
        _check_count(parts, bases, int(part_counts @ base_counts))
        entries = by_part.join(by_base, "fleet", join_type="inner")
    else:
        entries = pairs.join(by_part, "part", join_type="inner")
        entries = entries.join(by_base, ["base", "fleet"], join_type="inner")
    entries = entries.sort_by([(key, "ascending") for key in ("part", "base", "fleet")])
    return Entries(
        part_row=entries["part_row"].to_numpy(),
        base_row=entries["base_row"].to_numpy(),
        fleet=entries["fleet"].to_numpy(),
        fleet_names=names,
    )


def _check_count(parts: Source, bases: Source, count: int) -> None:
    if count > MOST_ENTRIES:
        raise InputError(
            f"{parts.sheet.name} and {bases.sheet.name} would make {count:,} pairs of a part "
            f"and a base; the limit is {MOST_ENTRIES:,}. Take the parts in several runs"
        )


def _fleet_names(parts: Source, bases: Source) -> list[str]:
    """Those that the bases operate or, if they name none, those of the parts."""
    if names := _distinct_fleets(bases):
        # A store without a fleet of its own serves them all.
        operates = bases.positive("fleet_size", "demand_rate", "demand_mean")
        rows = np.flatnonzero(pc.equal(bases.table["fleet"], "").to_numpy() & operates)
        bases.faults.add_same(rows, "fleet", "empty, though other bases name theirs")
        bases.faults.raise_any()
        return names
    names = _distinct_fleets(parts)
    if len(names) > 1 and bases.has("fleet_size"):
        raise InputError(
            f"{parts.sheet.name} has the fleets {', '.join(names[:5])}, but {bases.sheet.name} "
            "does not say which one each fleet_size is of. Add a column fleet there"
        )
    return names


def _distinct_fleets(source: Source) -> list[str]:
    if not source.has("fleet"):
        return []
    return [name for name in source.table["fleet"].unique().to_pylist() if name]


def _check_fleets_have_parts(
    parts: Source, bases: Source, names: list[str], with_parts: list[str]
) -> None:
    """A misspelt fleet would get the common parts alone, and its base would look well served."""
    for name in names:
        if not with_parts or name in with_parts:
            continue
        problem = f"no part in {parts.sheet.name} is of {name!r}.{suggestion(name, with_parts)}"
        if _letters(name) in map(_letters, with_parts):
            rows = np.flatnonzero(pc.equal(bases.table["fleet"], name).to_numpy())
            bases.faults.add(rows[:1], "fleet", [problem])
        else:
            problem = f"{bases.sheet.name}: {problem} That fleet gets only the common parts"
            doubt(problem)
    bases.faults.raise_any()


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name).casefold()


def _fleet_cells(source: Source, names: list[str], other: Source) -> _FleetCells:
    """A cell may name several fleets, in any letter case, and an empty one means all."""
    no_labels = pa.chunked_array([pa.repeat("", len(source.table))])
    labels = source.table["fleet"] if source.has("fleet") else no_labels
    numbers = {name.casefold(): number for number, name in enumerate(names)}
    numbers |= {name: number for number, name in enumerate(names)}
    cells = _FleetCells(label_codes(labels), fleets=[], named=set())
    for code, label in enumerate(labels.unique().to_pylist()):
        is_one_name = label.casefold() in numbers
        if not is_one_name and label.casefold() in _EVERY_FLEET:
            cells.fleets.append(list(range(max(len(names), 1))))
            continue
        words = [label] if is_one_name else re.split(_BETWEEN_FLEETS, label)
        matches = [numbers.get(word, numbers.get(word.casefold())) for word in words]
        if None in matches:
            word = words[matches.index(None)]
            problem = f"no base in {other.sheet.name} operates {word!r}.{suggestion(word, names)}"
            source.faults.add(np.flatnonzero(cells.code == code)[:1], "fleet", [problem])
        fleets = list(dict.fromkeys(number for number in matches if number is not None))
        cells.fleets.append(fleets)
        cells.named.update(fleets)
    return cells


def _row_for_each_fleet(source: Source, key: str, cells: _FleetCells, fleet_count: int) -> pa.Table:
    """With the code of the row's label, the row itself, and the fleet. No pair may repeat."""
    label = label_codes(source.table[key])
    codes = {key: label, "fleet": cells.code} if source.has("fleet") else {key: label}
    check_duplicates(source.faults, codes)
    source.faults.raise_any()

    fleets_of_row = pa.array(cells.fleets, pa.list_(pa.int64())).take(cells.code)
    rows = fleets_of_row.value_parent_indices().to_numpy()
    fleets = fleets_of_row.flatten().to_numpy()
    _, first = np.unique(label[rows] * max(fleet_count, 1) + fleets, return_index=True)
    repeats = np.delete(rows, first)
    source.faults.add_same(repeats, "fleet", f"an earlier row has this {key} and fleet")
    source.faults.raise_any()
    return pa.table({key: label[rows], f"{key}_row": rows, "fleet": fleets})
