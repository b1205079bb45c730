"""A table's demand, where it follows from units, or from a fleet's use and the parts' reliability.

    demand_rate = demand_mean / (mean units per requisition), or else
    demand_rate = Σ over fleets of fleet_size × utilisation × quantity_per_system / mtbf.

Arrays are at [scenario, row], and NaN is no value. A fleet's values may have a further axis.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from rotables.declaring.unit_demand import mean_size, ratio_of

IN_UNITS = ("demand_mean", "demand_sd")
SOURCES = ("demand_mean", "mtbf")
"""The columns that can give a ``demand_rate``."""
INGREDIENTS = (
    *(*IN_UNITS, "variance_to_mean", "order_size"),
    *("mtbf", "utilisation", "fleet_size", "quantity_per_system"),
)
"""All that enter into it."""
NO_VALUES = np.full((1, 1), np.nan)


def may_derive_demand(names: Iterable[str]) -> bool:
    """Whether any of these columns can stand in for ``demand_rate``."""
    return not set(SOURCES).isdisjoint(names)


def derived_ratio(columns: Mapping[str, np.ndarray], rate: np.ndarray) -> np.ndarray:
    """The ``variance_to_mean`` that ``demand_sd`` gives where there is no ``rate``."""
    deviation = columns.get("demand_sd", NO_VALUES)
    ratio = ratio_of(columns.get("demand_mean", NO_VALUES), deviation)
    return np.where(np.isnan(rate) & ~np.isnan(deviation), np.maximum(ratio, 1), np.nan)


def derived_rate(columns: Mapping[str, np.ndarray], fleets_in_row: np.ndarray) -> np.ndarray:
    """The ``demand_rate`` from ``demand_mean``, or else from ``mtbf``."""
    rate = columns.get("demand_mean", NO_VALUES) / _units_per_requisition(columns)
    if "mtbf" not in columns:
        return rate
    return np.where(np.isnan(rate), _removals(columns, fleets_in_row), rate)


def _units_per_requisition(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """An empty cell stands for single units."""
    sizes = {"variance_to_mean": np.nan_to_num(columns.get("variance_to_mean", NO_VALUES), nan=1)}
    if "order_size" in columns:
        chances = columns["order_size"]
        always_one = np.arange(chances.shape[-1]) == 0
        sizes["order_size"] = np.where(np.isnan(chances), always_one, chances)
    return mean_size(sizes)


def _removals(columns: Mapping[str, np.ndarray], fleets_in_row: np.ndarray) -> np.ndarray:
    """Per unit time, over each row's fleets. One of no systems needs no other value."""

    def by_fleet(name: str) -> np.ndarray:
        return np.atleast_3d(columns.get(name, NO_VALUES))

    size = by_fleet("fleet_size")
    quantity = np.nan_to_num(by_fleet("quantity_per_system"), nan=1)
    removals = np.where(size == 0, 0, size * by_fleet("utilisation") * quantity / by_fleet("mtbf"))
    has_a_fleet = np.arange(fleets_in_row.max()) < fleets_in_row[:, None]
    return np.where(has_a_fleet, removals, 0).sum(-1)
