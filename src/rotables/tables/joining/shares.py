"""Share a demand that is given for a whole part among the bases, by the sizes of their fleets."""

from collections.abc import Collection

import numpy as np

from rotables import spelling
from rotables.tables.advice import ANY_HEADER, column_key
from rotables.tables.headers import squash
from rotables.tables.joining.layout import Layout
from rotables.tables.joining.source import DEMANDS, Source
from rotables.tables.questions import ask
from rotables.tables.reading_options import Reading


def with_totals_marked(parts: Source, reading: Reading) -> Source:
    """Under a trade word, such as "removals per year", a part's demand is that of all its bases."""
    for name in parts.values.keys() & set(DEMANDS):
        header = parts.sheet.written.get(name, name)
        if not (squash(header).startswith(squash(name)) or name in reading.columns):
            return Source(parts.faults, parts.values, total_of=np.arange(len(parts.table)))
    return parts


def shares_of_entries(layout: Layout, set_by_keys: Collection[str]) -> np.ndarray:
    """Each entry's share of the demand that the table of parts gives."""
    parts, bases = layout.sources.parts, layout.sources.bases
    entries = layout.entries
    if parts.total_of is None:
        return np.ones(len(entries.part_row))
    total = parts.total_of[entries.part_row]
    evenly = 1 / np.bincount(total)[total]
    if "fleet_size" not in bases.values:
        if "fleet_size" not in set_by_keys and (evenly < 1).any():
            _ask_for_fleet_sizes(parts)
        return evenly
    size = bases.values["fleet_size"][entries.base_row]
    unsized = np.unique(entries.base_row[np.isnan(size)])
    bases.faults.add_same(unsized, "fleet_size", "empty, but the parts' demand is shared by it")
    size = np.nan_to_num(size)
    of_all = np.bincount(total, size)[total]
    return np.where(of_all > 0, size / np.where(of_all > 0, of_all, 1), evenly)


def account_of_shares(layout: Layout, demand: np.ndarray, name: str) -> list[str]:
    """``demand`` is by row."""
    parts = layout.sources.parts
    if name not in parts.values or len(layout.base_labels) < 2:
        return []
    if parts.total_of is not None:
        return [f"each part's {name} is that of all its bases, and is shared by fleet_size"]
    total = f"{np.nansum(demand):,.6g}"
    return [f"{parts.sheet.name}: {name} holds at each base, which makes {total} in all"]


def _ask_for_fleet_sizes(parts: Source) -> None:
    written = [(n, parts.sheet.written[n]) for n in DEMANDS if n in parts.sheet.written]
    other_way = f"If the history has sites, name them with {column_key('base', ANY_HEADER)}"
    if written:
        other_way = f"If it is that of each base, add {column_key(*written[0])}"
    ask(
        "the demand is given for whole parts, but the bases have no fleet_size to share it by. "
        f"Name that column with {column_key('fleet_size', ANY_HEADER)}, or share evenly with "
        f"{spelling.model_key('fleet_size', 1)}. {other_way}"
    )
