"""The rows of an output, as totals and reports may read them.

An output keeps the planner's own columns, and those may have any name: ``depot_stock`` beside one
store's ``stock``, say. So nothing reads an output by column names. It is first cut down to what the
model checked and what the model computed.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rotables.declaring.model import Model
from rotables.declaring.results import field_axes
from rotables.models import lending, readiness
from rotables.tables.fleets import Fleets, Slots, fleets_of
from rotables.tables.headers import column_names
from rotables.tables.keys import first_rows, group_codes, label_codes, labels_of
from rotables.tables.planning_columns import OF_READINESS, POOL, stock_columns


@dataclass(frozen=True, eq=False)
class ResultRows:
    """Arrays by row."""

    table: pa.Table
    member: str | None
    """What a part has a row for each of: a base, a mode, or nothing."""
    has_backorders: bool
    """Whether the model is one of stock and backorders."""

    @classmethod
    def of(cls, model: Model, output: pa.Table) -> "ResultRows":
        """Those of a table that ``output_table`` made for this model."""
        known = {"scenario", "base", *column_names(model), *field_axes(model.result), "is_exact"}
        known |= {f"{name}_before" for name in stock_columns(model)}
        known |= {f"{method}_{name}" for method in model.methods for name in model.headline}
        has_loans = model.has_bases and {POOL, "emergency_time"} & set(output.column_names)
        known |= set(lending.RESULTS) if has_loans else set()
        inputs = [p.name for p in OF_READINESS if model.has_bases and p.name in output.column_names]
        if any(output[name].null_count < len(output) for name in inputs):
            known |= set(readiness.RESULTS)
        table = output.select([name for name in output.column_names if name in known])
        return cls(table, model.member, model.inventory is not None)

    def __len__(self) -> int:
        return len(self.table)

    def has(self, name: str) -> bool:
        """Whether the model used or computed such a column."""
        return name in self.table.column_names

    def numbers(self, name: str, missing: float = np.nan) -> np.ndarray:
        """A parameter or a result, with ``missing`` for an empty cell or an absent column."""
        return numbers(self.table, name, missing)

    def labels(self, key: str) -> pa.Array:
        """Each row's part or base."""
        return labels_of(self.table, key)

    @property
    def has_bases(self) -> bool:
        """Whether a part is stocked at a depot and its bases."""
        return self.member == "base"

    @functools.cached_property
    def scenario(self) -> np.ndarray:
        """Numbered from 0."""
        if not self.has("scenario"):
            return np.zeros(len(self), int)
        is_number = pa.types.is_integer(self.table["scenario"].type)  # As a sweep writes it.
        return label_codes(self.table["scenario"] if is_number else self.labels("scenario"))

    @functools.cached_property
    def leads_its_part(self) -> np.ndarray:
        """Marks the first row of each system, on which what the whole system has is counted."""
        if not self.member:
            return np.ones(len(self), bool)
        system = group_codes([self.scenario, label_codes(self.table["part"])])
        return np.bincount(first_rows(system), minlength=len(self)) > 0

    @property
    def backorders(self) -> np.ndarray:
        """In a form that adds up. Failure modes share one stock, and so one figure."""
        backorders = self.numbers("backorders")
        return backorders * self.leads_its_part if self.member == "mode" else backorders

    @property
    def unit_demand(self) -> np.ndarray:
        """The units asked for per unit time."""
        return self.numbers("demand_rate", 1) * self.mean_size

    @property
    def mean_size(self) -> np.ndarray:
        """The units in a requisition."""
        size = (self.numbers("variance_to_mean", 1) + 1) / 2
        if self.has("order_size"):
            lists = self.table["order_size"].combine_chunks()
            rows = lists.value_parent_indices().to_numpy()
            further_units = np.arange(len(rows)) - np.searchsorted(rows, rows)
            size = size + np.bincount(rows, further_units * lists.flatten().to_numpy(), len(self))
        return size

    @property
    def demand_by_time(self) -> np.ndarray:
        """The same at [time, row], for the times that these rows are the mean of."""
        return self.unit_demand[None]

    def stock_by_site(self, ending: str = "") -> np.ndarray:
        """At [site, row]: any depot's units, on the part's first row, and then the row's own."""
        if not self.has_bases:
            return self.numbers(f"stock{ending}", 0)[None]
        at_depot = self.numbers(f"depot_stock{ending}", 0) * self.leads_its_part
        return np.stack([at_depot, self.numbers(f"base_stock{ending}", 0)])

    @property
    def investment(self) -> np.ndarray:
        """The price of the stock; NaN for a part that has none."""
        return self.stock_by_site().sum(0) * self.numbers("unit_cost")

    @functools.cached_property
    def fleets(self) -> Fleets | None:
        """The systems that the parts keep running, if any fleet has a size."""
        return fleets_of(self.table)

    def by_group(self, name: str) -> np.ndarray:
        """A result of each fleet at each base. ``availability`` needs no such column."""
        fleets = self.fleets
        assert fleets
        if not self.has(name):
            return fleets.ready(self.backorders)
        values = np.ones(len(fleets.sizes))
        in_use = fleets.places > 0
        values[fleets.group[in_use]] = Slots.of_table(self.table).of(name, 1)[in_use]
        return values

    @property
    def group_names(self) -> list[str]:
        """Each group's base, with its fleet if that has a name."""
        fleets = self.fleets
        assert fleets
        row_of_group = np.zeros(len(fleets.sizes), int)
        row, slot = np.nonzero(fleets.places)
        row_of_group[fleets.group[row, slot]] = row
        bases = self.labels("base").take(row_of_group).to_pylist()
        return [
            f"{base} ({fleet})" if fleet else base
            for base, fleet in zip(bases, fleets.names, strict=True)
        ]

    @property
    def approximate_count(self) -> int:
        """The rows that are marked as not exact."""
        return int((self.numbers("is_exact", 1) == 0).sum())


def numbers(table: pa.Table, name: str, missing: float = np.nan) -> np.ndarray:
    """A column as floats, with ``missing`` for an empty cell or an absent column."""
    if name not in table.column_names:
        return np.full(len(table), float(missing))
    return table[name].cast(pa.float64()).fill_null(missing).to_numpy()
