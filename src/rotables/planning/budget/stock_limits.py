"""What a plan may do with each row's stock, and what that costs."""

from typing import NamedTuple

import numpy as np

from rotables.declaring.arguments import checked_systems
from rotables.errors import InputError
from rotables.models.two_echelon.assumptions import lowest_depot_stock
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows
from rotables.tables.planning_columns import stock_columns
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows
from rotables.tables.sheet import Faults

_NO_LIMIT = 10**9


class StockLimits(NamedTuple):
    """Arrays by row. A part's own values stand on all its rows.

    A single location is a base whose depot can hold nothing.
    """

    price: np.ndarray
    least_depot: np.ndarray
    most_depot: np.ndarray
    least_base: np.ndarray
    most_base: np.ndarray
    least_investment: float
    """The price of the least stock allowed."""
    owned: float
    """The price of the stock that is kept, which the budget need not pay for."""

    def boxes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows at [part, base], the least and the most stock at [part, site], depot first."""
        ends = (self.least_depot, self.least_base), (self.most_depot, self.most_base)
        least, most = (np.hstack([d[rows[:, :1]], np.where(rows < 0, 0, b[rows])]) for d, b in ends)
        return least, most


def stock_limits(catalogue: Catalogue, keep_stock: bool) -> StockLimits:
    """Read prices and limits, and refuse those that contradict each other."""
    faults = Faults(catalogue.sheet)
    stocks = stock_columns(catalogue.model)
    for name in ("unit_cost", *stocks * keep_stock):
        if name not in catalogue.values:
            raise InputError(
                f"{catalogue.sheet.name}: column {name} is missing, and "
                f"{'a plan' if name == 'unit_cost' else 'keep_stock'} needs it. "
                f"Add it, or set model.{name}=<value>"
            )
    price = catalogue.values["unit_cost"]
    rows = np.flatnonzero(np.isnan(price))
    faults.add(rows, "unit_cost", ("empty; a plan needs every part's price" for _ in rows))

    bounds, kept = [], []
    for site in ("depot_stock", stocks[-1]):
        kept.append(catalogue.column(site, 0) * keep_stock)
        least = np.maximum(catalogue.column(f"min_{site}", 0), kept[-1])
        if site == "depot_stock":
            least = np.maximum(least, _lowest_depot(catalogue))
        most = catalogue.column(f"max_{site}", _NO_LIMIT * (site in stocks))
        rows = np.flatnonzero(least > most)
        problems = (f"{most[r]:.0f} is below the least stock allowed, {least[r]:.0f}" for r in rows)
        faults.add(rows, f"max_{site}", problems)
        bounds += [least.astype(int), most.astype(int)]
    faults.raise_any()
    first = first_rows(catalogue.part_of_row)

    def investment(depot: np.ndarray, base: np.ndarray) -> float:
        return float(price[first] @ depot[first] + price @ base)

    depot, most_depot, base, most_base = bounds
    return StockLimits(
        price, depot, most_depot, base, most_base, investment(depot, base), investment(*kept)
    )


def _lowest_depot(catalogue: Catalogue) -> np.ndarray:
    """By row, the least depot stock that the model can evaluate."""
    lowest = np.zeros(len(catalogue))
    if "order_quantity" not in catalogue.values or not catalogue.model.has_bases:
        return lowest
    for block in catalogue.blocks:
        arguments = block_arguments(catalogue, Scenarios(), block) | {
            "depot_stock": 10**9,
            "base_stock": 0,
        }
        with naming_rows(catalogue, block):
            by_part = checked_systems(catalogue.model, arguments).each(lowest_depot_stock)
        lowest[block.rows[block.rows >= 0]] = by_part[np.nonzero(block.rows >= 0)[0]]
    return lowest
