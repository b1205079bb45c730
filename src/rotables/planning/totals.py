"""Figures for a whole catalogue, from its evaluated rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rotables.tables.keys import first_rows, label_codes


@dataclass(frozen=True)
class Totals:
    """What a catalogue's stock costs and achieves."""

    backorders: float
    fill_rate: float
    """The share of all units demanded that is issued at once."""
    investment: float | None
    """The price of all stock, if every part has a ``unit_cost``."""
    availability: float | None
    """The share of the fleet that lacks no part, over the bases that have a ``fleet_size``."""


def totals_of(table: pa.Table) -> Totals:
    """Total the evaluated rows of one scenario."""
    backorders, demand = numbers(table, "backorders"), unit_demand(table)
    fill_rate = numbers(table, "fill_rate") @ demand / demand.sum() if demand.any() else 1.0
    investment = float(row_investment(table).sum())
    fleet = numbers(table, "fleet_size", 0)
    availability = None
    if fleet.any():
        quantity = numbers(table, "quantity_per_system", 1)
        availability = fleet_availability(backorders, label_codes(table["base"]), fleet, quantity)
    return Totals(
        float(backorders.sum()),
        float(fill_rate),
        None if np.isnan(investment) else investment,
        availability,
    )


def unit_demand(table: pa.Table) -> np.ndarray:
    """The units that each row asks for per unit time."""
    size = (numbers(table, "variance_to_mean", 1) + 1) / 2
    if "order_size" in table.column_names:
        lists = table["order_size"].combine_chunks()
        rows = lists.value_parent_indices().to_numpy()
        further = np.arange(len(rows)) - np.searchsorted(rows, rows)
        size = size + np.bincount(rows, further * lists.flatten().to_numpy(), len(table))
    return numbers(table, "demand_rate", 1) * size


def row_investment(table: pa.Table) -> np.ndarray:
    """The price of each row's stock. A part's depot stock counts on its first row."""
    units = numbers(table, "base_stock").copy()
    first = first_rows(label_codes(table["part"]))
    units[first] += numbers(table, "depot_stock")[first]
    return units * numbers(table, "unit_cost")


def fleet_availability(
    backorders: np.ndarray, base: np.ndarray, fleet: np.ndarray, quantity: np.ndarray
) -> float:
    """The fleet-weighted mean over bases of Π (1 − backorders / (fleet × quantity))^quantity."""
    factors = np.maximum(1 - backorders / np.where(fleet > 0, fleet * quantity, np.inf), 0)
    by_base, sizes = np.ones(base.max() + 1), np.zeros(base.max() + 1)
    np.multiply.at(by_base, base, factors**quantity)
    sizes[base] = fleet
    return float(by_base @ sizes / sizes.sum())


def numbers(table: pa.Table, name: str, missing: float = np.nan) -> np.ndarray:
    """A column as floats, with ``missing`` for an empty cell or an absent column."""
    if name not in table.column_names:
        return np.full(len(table), float(missing))
    return table[name].cast(pa.float64()).fill_null(missing).to_numpy()
