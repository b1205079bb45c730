"""The systems that a catalogue's parts keep running, and their availability.

Availability is reckoned for each *group*: one fleet at one base. A row serves several groups if its
part is common to several fleets, and its backorders then fall on them as its demand does.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.keys import group_codes, label_codes

BETWEEN_FLEETS = " + "


class Fleets(NamedTuple):
    """Arrays at [row, slot], where a row has a slot for each of its fleets."""

    group: np.ndarray
    places: np.ndarray
    """The units of the part that the group has installed."""
    quantity: np.ndarray
    burden: np.ndarray
    """The systems of the group that each backorder of the row leaves a hole in."""
    sizes: np.ndarray
    """By group."""
    names: list[str]
    """Each group's fleet."""

    @property
    def shares(self) -> np.ndarray:
        """Each group's share of all systems."""
        return self.sizes / self.sizes.sum()

    def missing(self, rows: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        """The share of each slot's places that are empty."""
        places = self.places[rows]
        return backorders[..., None] * (self.burden[rows] / np.where(places > 0, places, np.inf))

    def ready(self, backorders: np.ndarray) -> np.ndarray:
        """Each group's Π (1 − backorders / (size × quantity))^quantity over its rows."""
        factors = np.maximum(1 - self.missing(np.arange(len(backorders)), backorders), 0)
        by_group = np.ones(len(self.sizes))
        np.multiply.at(by_group, self.group.ravel(), (factors**self.quantity).ravel())
        return by_group

    def by_fleet(self, ready: np.ndarray) -> dict[str, float]:
        """Each named fleet's availability, as the mean over its bases by their sizes."""
        names, used = np.array(self.names), self.sizes > 0
        return {
            name: float(np.average(ready[names == name], weights=self.sizes[names == name]))
            for name in dict.fromkeys(names[used].tolist())
            if name
        }


def fleet_counts(table: pa.Table) -> np.ndarray:
    """How many fleets each row serves."""
    if "fleet" not in table.column_names:
        return np.ones(len(table), int)
    return (
        pc.count_substring(table["fleet"].cast(pa.string()), BETWEEN_FLEETS).fill_null(0).to_numpy()
        + 1
    )


def fleets_of(table: pa.Table) -> Fleets | None:
    """Those of an output table, if any has a size. Each scenario has its own groups."""
    if "fleet_size" not in table.column_names:
        return None
    counts = fleet_counts(table)
    present = np.arange(counts.max()) < counts[:, None]

    def by_slot(name: str, missing: float) -> np.ndarray:
        values = np.full(present.shape, float(missing))
        if name not in table.column_names:
            return values
        column = table[name].combine_chunks()
        if not pa.types.is_nested(column.type):
            plain = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            return (
                values * 0 + column.cast(pa.float64()).fill_null(missing).to_numpy()[:, None]
                if plain
                else values
            )
        rows = column.value_parent_indices().to_numpy()
        values[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = column.flatten()
        return values

    size, quantity = by_slot("fleet_size", 0) * present, by_slot("quantity_per_system", 1)
    if not size.any():
        return None
    demand = by_slot("fleet_share", 0) * present
    by_use = size * quantity * by_slot("utilisation", 1) / by_slot("mtbf", 1)
    demand = np.where(demand.any(1, keepdims=True), demand, by_use)
    demand = np.where(demand.any(1, keepdims=True), demand, size)
    burden = demand / np.maximum(demand.sum(1, keepdims=True), 1e-300)
    burden *= np.minimum(by_slot("shortage_weight", 1), 1)

    labels = pa.repeat("", len(table))
    if "fleet" in table.column_names:
        text = table["fleet"].cast(pa.string()).fill_null("")
        labels = pc.split_pattern(text, BETWEEN_FLEETS).combine_chunks().flatten()
    keys = [key for key in ("scenario", "base") if key in table.column_names]
    codes = group_codes(
        [*(label_codes(table[key]).repeat(counts) for key in keys), label_codes(labels)]
    )
    group, sizes = np.zeros(present.shape, int), np.zeros(codes.max() + 1)
    group[present], example = codes, np.zeros(len(sizes), int)
    np.maximum.at(sizes, codes, size[present])
    example[codes] = np.arange(len(codes))
    return Fleets(group, size * quantity, quantity, burden, sizes, labels.take(example).to_pylist())
