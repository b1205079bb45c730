"""Decide which rows the joined table has, and where each given row goes among them.

There is a row for each part at each base that operates it, and for each pair that the stock list
gives demand or stock. A pair has the key part × bases + base, so that sorted keys are sorted rows.
An *entry* is one fleet's use of a part at a base, so a row may have several, or none.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.declaring.model import Model
from rotables.errors import InputError
from rotables.tables.advice import as_input
from rotables.tables.identity import check_duplicates
from rotables.tables.joining.pairs import Entries, entries_of
from rotables.tables.joining.source import DEMANDS, Source
from rotables.tables.joining.stock_list import depot_label, is_at
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.planning_columns import table_parameters

_ONE_STORE = pa.table({"base": [""]})
"""A model without bases is joined as if it had one, which needs no name."""


class Sources(NamedTuple):
    """The three tables. If that of parts or of bases was not given, it holds only labels."""

    parts: Source
    bases: Source
    stock: Source | None
    depot: str | None
    """Its name as the tables spell it."""
    every_pair: bool
    """False if the stock list, which then gives the demand, also says which pairs there are."""
    has_mtbf: bool
    """Whether a fleet's size can give a demand."""


class Listed(NamedTuple):
    """Arrays by row of the stock list."""

    part: np.ndarray
    base: np.ndarray
    at_depot: np.ndarray
    has_users: np.ndarray
    """Whether it gives a demand, or a fleet from which one follows."""
    needs_a_row: np.ndarray


class Placed(NamedTuple):
    """One of the tables, and its first row for each joined row; past its end if it has none."""

    source: Source
    first_row: np.ndarray


@dataclass(frozen=True)
class Layout:
    """The joined table's rows."""

    sources: Sources
    part_labels: pa.Array
    base_labels: pa.Array
    part: np.ndarray
    """Each row's place among those labels."""
    base: np.ndarray
    entries: Entries
    row_of_entry: np.ndarray
    listed: Listed
    row_of_listed: np.ndarray
    """−1 for a row of the stock list that has none, as the depot's usually do."""

    def __len__(self) -> int:
        return len(self.part)

    @property
    def fleet_counts(self) -> np.ndarray:
        """How many fleets use each row's part at its base."""
        return np.bincount(self.row_of_entry, minlength=len(self))

    @property
    def slot_of_entry(self) -> np.ndarray:
        """Each entry's place among its row's fleets."""
        first = np.searchsorted(self.row_of_entry, self.row_of_entry)
        return np.arange(len(first)) - first

    @property
    def at_depot(self) -> np.ndarray:
        """The rows whose base is the depot itself."""
        return self.base == self.base_labels.index(self.sources.depot).as_py()

    @property
    def placed_parts(self) -> Placed:
        """The table of parts."""
        return _placed(self.sources.parts, "part", self.part)

    @property
    def placed_bases(self) -> Placed:
        """The table of bases."""
        return _placed(self.sources.bases, "base", self.base)

    def placed(self) -> list[Placed]:
        """All tables, from the most general to the most particular."""
        if self.sources.stock is None:
            return [self.placed_parts, self.placed_bases]
        count = len(self.row_of_listed)
        first_row = np.full(len(self) + 1, count)  # The last takes those that have no row.
        np.minimum.at(first_row, self.row_of_listed, np.arange(count))
        return [self.placed_parts, self.placed_bases, Placed(self.sources.stock, first_row[:-1])]

    def sum_of_listed(self, amounts: np.ndarray) -> np.ndarray:
        """Add up, for each row, an amount from the rows of the stock list."""
        return np.bincount(self.row_of_listed + 1, amounts, len(self) + 1)[1:]


def sources_of(
    given: Mapping[str, Source], model: Model, depot: str | None, set_by_keys: Collection[str]
) -> Sources:
    """Complete the tables with the keys ``parts``, ``bases`` and ``input``."""
    stock = given.get("input")
    if stock is None and len(given) < 2:
        raise InputError(f"depot= needs a stock list; give it as {as_input()}")
    parts = given.get("parts") or Source.of_labels(given["input"], "part")
    has_mtbf = "mtbf" in set_by_keys or any(source.has("mtbf") for source in given.values())
    if not model.has_bases:
        if depot is not None:
            raise InputError(f"depot is {depot!r}, but {model.name} has no depot and bases")
        store = Source.of_table(parts.sheet.name, _ONE_STORE)
        return Sources(parts, store, stock, depot=None, every_pair=True, has_mtbf=has_mtbf)
    bases = given.get("bases") or Source.of_labels(given["input"], "base")
    if not len(parts.table) or not len(bases.table):
        raise InputError(f"{given['input'].sheet.name}: there are no rows under the header")
    depot = depot_label(depot, *filter(None, (stock, given.get("bases"))))
    bases = _without_an_idle_depot(bases, depot)
    _refuse_shared_columns(parts, bases, model)
    _refuse_the_other_key(parts, "base", model)
    _refuse_the_other_key(bases, "part", model)
    lists_demand = stock is not None and stock.has(*DEMANDS)
    has_both_sides = "parts" in given and "bases" in given
    every_pair = has_both_sides or not lists_demand
    return Sources(parts, bases, stock, depot, every_pair, has_mtbf)


def _without_an_idle_depot(bases: Source, depot: str | None) -> Source:
    """The depot counts among the bases only if it has users, or if there is no other."""
    is_a_base = ~is_at(bases, depot) | bases.positive("fleet_size", *DEMANDS)
    return bases.only(is_a_base) if is_a_base.any() else bases


def _refuse_shared_columns(parts: Source, bases: Source, model: Model) -> None:
    for name in (*(parameter.name for parameter in table_parameters(model)), *model.keywords):
        if parts.has(name) and bases.has(name):
            raise InputError(
                f"{name} is in both {parts.sheet.name} and {bases.sheet.name}. Keep "
                "one; values for a part at a base belong in the stock list"
            )


def _refuse_the_other_key(source: Source, key: str, model: Model) -> None:
    """A table of parts that names a base may mean its values for that base alone, and so on."""
    if not source.has(key):
        return
    for parameter in table_parameters(model):
        is_by_base = parameter.repeats
        may_depend_on_it = is_by_base if key == "base" else not is_by_base
        if parameter.name in source.values and (
            may_depend_on_it or parameter.name in (*DEMANDS, "base_stock")
        ):
            raise InputError(
                f"{source.sheet.name} has a column {key}, but its {parameter.name} would hold for "
                f"every {key}. Give values for a part at a base in the stock list, "
                f"as {as_input()}, or delete the column {key}"
            )


def layout_of(sources: Sources, model: Model) -> Layout:
    """Match the tables' labels, and refuse those that only the stock list knows."""
    part_labels = sources.parts.table["part"].unique()
    base_labels = sources.bases.table["base"].unique()
    if sources.depot is not None and not is_at(sources.bases, sources.depot).any():
        base_labels = pa.concat_arrays([base_labels, pa.array([sources.depot])])
    width = len(base_labels)
    listed = _listed(sources, part_labels, base_labels if model.has_bases else None)
    listed_keys = listed.part * width + listed.base

    wanted_pairs = pa.table({"part": listed.part, "base": listed.base}).filter(listed.needs_a_row)
    entries = entries_of(sources.parts, sources.bases, None if sources.every_pair else wanted_pairs)
    entry_keys = label_codes(sources.parts.table["part"])[entries.part_row] * width
    entry_keys += label_codes(sources.bases.table["base"])[entries.base_row]

    keys = np.union1d(entry_keys, listed_keys[listed.needs_a_row])
    # A part that is nowhere else still needs a row, to carry its depot stock.
    absent_parts = np.setdiff1d(np.arange(len(part_labels)), keys // width)
    last_base = width - 1
    keys = np.union1d(keys, absent_parts * width + last_base)

    nearest_row = np.searchsorted(keys, listed_keys)
    has_a_row = np.append(keys, -1)[nearest_row] == listed_keys
    return Layout(
        sources,
        part_labels,
        base_labels,
        part=keys // width,
        base=keys % width,
        entries=entries,
        row_of_entry=np.searchsorted(keys, entry_keys),
        listed=listed,
        row_of_listed=np.where(has_a_row, nearest_row, -1),
    )


def _listed(sources: Sources, part_labels: pa.Array, base_labels: pa.Array | None) -> Listed:
    stock = sources.stock
    if stock is None or not len(stock.table):
        no_places = np.zeros(0, np.int64)
        no_rows = np.zeros(0, bool)
        return Listed(no_places, no_places, no_rows, no_rows, no_rows)
    part = stock.places_in("part", part_labels)
    base = np.zeros_like(part) if base_labels is None else stock.places_in("base", base_labels)
    stock.refuse_unknown("part", part < 0, sources.parts)
    if (base < 0).any():
        stock.refuse_unknown("base", base < 0, sources.bases, may_be_depot=not sources.depot)
    if stock.has(*DEMANDS) and stock.is_a_rate is None:
        codes = {"part": part + 1} | ({} if base_labels is None else {"base": base + 1})
        check_duplicates(stock.faults, codes)
    stock.faults.raise_any()
    at_depot = is_at(stock, sources.depot)
    has_users = stock.positive(*DEMANDS)
    if sources.has_mtbf:
        has_users |= stock.positive("fleet_size") & ~stock.gives(*DEMANDS)
    # Where the list alone says which pairs there are, each of its rows at a base makes one.
    matters_at_a_base = stock.positive("base_stock") if sources.every_pair else ~at_depot
    return Listed(part, base, at_depot, has_users, has_users | (matters_at_a_base & ~at_depot))


def _placed(source: Source, key: str, label_of_row: np.ndarray) -> Placed:
    """The depot's label may follow those of the table, and then points past its end."""
    past_the_end = len(source.table)
    row_of_label = np.append(first_rows(label_codes(source.table[key])), past_the_end)
    return Placed(source, row_of_label[label_of_row])
