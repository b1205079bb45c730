"""What a plan may do with each row's stock, and what that costs."""

from typing import NamedTuple

import numpy as np

from rotables.declaring.arguments import checked_systems
from rotables.errors import InputError
from rotables.models.multi_echelon.network import graph_of, structure_of
from rotables.models.two_echelon.forms import lowest_depot_stock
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
    weight: np.ndarray
    spare: np.ndarray
    """The part's units that are owned, and that its least stock leaves free to go anywhere."""
    today: tuple[np.ndarray, np.ndarray] | None
    """The depot's and the bases' stock, if it may be moved."""
    least_investment: float
    """The price of the least stock allowed, and of the spare units."""
    owned: float
    """The price of the stock that is kept, which the budget need not pay for."""

    def boxes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows at [part, base], the least and the most stock at [part, site], depot first."""
        return (
            by_site(self.least_depot, self.least_base, rows),
            by_site(self.most_depot, self.most_base, rows),
        )


def by_site(depot: np.ndarray, base: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Stocks by row as stocks at [part, site], depot first."""
    return np.hstack([depot[rows[:, :1]], np.where(rows < 0, 0, base[rows])])


def stock_limits(catalogue: Catalogue, keep_stock: bool, move_stock: bool = False) -> StockLimits:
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
        kept.append(catalogue.column(site, 0) * (keep_stock and site in stocks))
        least = np.maximum(catalogue.column(f"min_{site}", 0), kept[-1] * (not move_stock))
        if site == "depot_stock":
            least = np.maximum(least, _lowest_depot(catalogue))
        most = catalogue.column(f"max_{site}", _NO_LIMIT * (site in stocks))
        if site == "base_stock":  # Users at the depot have no shelf of their own.
            is_base = catalogue.column("users_at_depot", 0) == 0
            least = least * is_base
            most = most * is_base
        rows = np.flatnonzero(least > most)
        problems = (f"{most[r]:.0f} is below the least stock allowed, {least[r]:.0f}" for r in rows)
        faults.add(rows, f"max_{site}", problems)
        bounds += [least.astype(int), most.astype(int)]
    first, part = first_rows(catalogue.part_of_row), catalogue.part_of_row

    def units(depot: np.ndarray, base: np.ndarray) -> np.ndarray:
        return depot[first] + np.bincount(part, base)

    depot, most_depot, base, most_base = bounds
    owned, fewest, room = units(*kept), units(depot, base), units(most_depot, most_base)
    crowded = np.flatnonzero((owned > room) & move_stock)
    problems = (
        f"the limits leave room for {room[p]:.0f} units, and {owned[p]:.0f} are owned"
        for p in crowded
    )
    faults.add(first[crowded], "max_base_stock", problems)
    faults.raise_any()
    return StockLimits(
        price,
        *(depot, most_depot, base, most_base),
        weight=catalogue.column("shortage_weight", 1),
        spare=np.maximum(owned - fewest, 0)[part],
        today=(kept[0], kept[1]) if move_stock else None,
        least_investment=float(price[first] @ np.maximum(fewest, owned)),
        owned=float(price[first] @ owned),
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
            systems = checked_systems(catalogue.model, arguments)
        by_part = systems.each(lowest_depot_stock)
        if catalogue.model.links:
            nodes = graph_of(systems, structure_of(systems, arguments)).nodes
            by_part = ((nodes.lot - 1) * (nodes.size > 1))[:: block.rows.shape[1] + 1]
        lowest[block.rows[block.rows >= 0]] = by_part[np.nonzero(block.rows >= 0)[0]]
    return lowest
