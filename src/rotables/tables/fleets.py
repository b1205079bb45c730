"""The systems that a catalogue's parts keep running, and their availability.

Availability is reckoned for each *group*: one fleet at one base. A row serves several groups if its
part is common to several fleets, and its backorders then fall on them as its demand does.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.tables.keys import first_rows, group_codes, label_codes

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
        return self.sizes / (self.sizes.sum() or 1)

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
        names = np.array(self.names)
        return {
            name: float(np.average(ready[names == name], weights=self.sizes[names == name]))
            for name in dict.fromkeys(names[self.sizes > 0].tolist())
            if name
        }


def fleet_counts(table: pa.Table) -> np.ndarray:
    """How many fleets each row serves."""
    if "fleet" not in table.column_names:
        return np.ones(len(table), int)
    separators = pc.count_substring(table["fleet"].cast(pa.string()), BETWEEN_FLEETS)
    return separators.fill_null(0).to_numpy() + 1


def fleets_of(table: pa.Table) -> Fleets | None:
    """Those of an output table, if any has a size. Each scenario has its own groups."""
    if "fleet_size" not in table.column_names:
        return None
    slots = Slots.of_table(table)
    size = slots.fleet_sizes()
    if not size.any():
        return None
    quantity = slots.of("quantity_per_system", 1)
    burden = slots.demand_shares() * np.minimum(slots.of("shortage_weight", 1), 1)

    # An entry is a slot that is used. They are in the order of the rows.
    counts = slots.is_used.sum(1)
    labels = slots.fleet_labels()
    keys = [key for key in ("scenario", "base") if key in table.column_names]
    key_codes = [label_codes(table[key]).repeat(counts) for key in keys]
    group_of_entry = group_codes([*key_codes, label_codes(labels)])
    group = np.zeros(size.shape, int)
    group[slots.is_used] = group_of_entry
    sizes = np.zeros(group_of_entry.max() + 1)
    np.maximum.at(sizes, group_of_entry, size[slots.is_used])
    names = labels.take(first_rows(group_of_entry)).to_pylist()
    return Fleets(group, size * quantity, quantity, burden, sizes, names)


class Slots(NamedTuple):
    """A table's columns at [row, slot]."""

    table: pa.Table
    is_used: np.ndarray

    @classmethod
    def of_table(cls, table: pa.Table) -> "Slots":
        """With as many as any row has fleets."""
        counts = fleet_counts(table)
        return cls(table, is_used=np.arange(counts.max()) < counts[:, None])

    def of(self, name: str, missing: float) -> np.ndarray:
        """A list has an entry for each slot, and a number holds for them all."""
        values = np.full(self.is_used.shape, float(missing))
        if name not in self.table.column_names:
            return values
        column = self.table[name].combine_chunks()
        if pa.types.is_nested(column.type):
            rows = column.value_parent_indices().to_numpy()
            values[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = column.flatten()
        elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            values[:] = column.cast(pa.float64()).fill_null(missing).to_numpy()[:, None]
        return values

    def fleet_sizes(self) -> np.ndarray:
        """0 where there is none."""
        return self.of("fleet_size", 0) * self.is_used

    def demand_shares(self) -> np.ndarray:
        """Each fleet's share of a row's demand: as stated, or by its use, its size, or equal."""
        size = self.fleet_sizes()
        installed = size * self.of("quantity_per_system", 1)
        by_use = installed * self.of("utilisation", 1) / self.of("mtbf", 1)
        demand = self.of("fleet_share", 0) * self.is_used
        for fallback in (by_use, size, self.is_used):
            demand = np.where(demand.any(1, keepdims=True), demand, fallback)
        return demand / demand.sum(1, keepdims=True)

    def fleet_labels(self) -> pa.Array:
        """Those of all rows' fleets, one after another."""
        if "fleet" not in self.table.column_names:
            return pa.repeat("", len(self.table))
        text = self.table["fleet"].cast(pa.string()).fill_null("")
        return pc.split_pattern(text, BETWEEN_FLEETS).combine_chunks().flatten()
