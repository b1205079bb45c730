"""The start of an integer programme over stocks: one choice for each row, and what they cost."""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.integer_programme import Programme
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import StockTables

SCALE = 1e3
"""The solver's tolerances are absolute, so small figures are scaled up to this."""


class Choices(NamedTuple):
    """Ways to stock one row: a variable each. A part's rows must agree on the depot stock."""

    row: np.ndarray
    lead_row: np.ndarray
    """The first row of the same part, which carries the depot's stock."""
    depot_stock: np.ndarray
    base_stock: np.ndarray
    units: np.ndarray
    """Above the least stock allowed."""

    @classmethod
    def among(cls, tables: StockTables, chosen: np.ndarray) -> "Choices":
        """Some entries of tables that have every level, by a mask of their shape."""
        part, base, depot, stock = np.nonzero(chosen)
        return cls(
            row=tables.rows[part, base],
            lead_row=tables.rows[part, 0],
            depot_stock=depot + tables.start[part, 0],
            base_stock=stock + tables.start[part, 1 + base],
            units=depot * (base == 0) + stock,
        )

    def of(self, chosen: np.ndarray) -> "Choices":
        """Some of them."""
        return Choices(*(column[chosen] for column in self))

    def stocks(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depot's and the base's by row, if one choice is taken for each."""
        taken = self.of(chosen)
        order = np.argsort(taken.row)
        return taken.depot_stock[order], taken.base_stock[order]

    def cost(self, limits: StockLimits) -> float:
        """That of taking all of these."""
        leads, part = np.unique(self.lead_row, return_inverse=True)
        supply = limits.supply.of(leads)
        units = supply.fewest - limits.spare[leads] + np.bincount(part, self.units)
        return float(limits.price[leads] @ (supply.at_or_above(units) - supply.fewest))


def choosing(choices: Choices, limits: StockLimits, scale: float) -> tuple[Programme, np.ndarray]:
    """A programme for the least cost times ``scale``, and the numbers of the choices' variables."""
    programme = Programme()
    is_ordered = (limits.spare > 0) | (limits.supply.least_order > 1)
    in_orders = is_ordered[choices.row]
    picks = programme.variables(scale * choices.units * limits.price[choices.row] * ~in_orders)
    if in_orders.any():
        _add_orders(programme, choices.of(in_orders), picks[in_orders], limits, scale)
    programme.rows(choices.row, picks, 1, 1, 1)
    for row in np.unique(choices.row[choices.row != choices.lead_row]):
        own = choices.row == row
        both = own | (choices.row == choices.lead_row[own][0])
        _, depot = np.unique(choices.depot_stock[both], return_inverse=True)
        programme.rows(depot, picks[both], np.where(own[both], 1, -1), 0, 0)
    return programme, picks


def _add_orders(
    programme: Programme, choices: Choices, picks: np.ndarray, limits: StockLimits, scale: float
) -> None:
    """Make these choices' parts pay for a number of packs that covers what they do not own."""
    leads, part = np.unique(choices.lead_row, return_inverse=True)
    supply = limits.supply.of(leads)
    price = scale * limits.price[leads]
    missing = supply.fewest - limits.spare[leads] - supply.owned
    every_choice = np.bincount(part, choices.units) + missing
    most = np.minimum(supply.at_or_above(supply.owned + every_choice), supply.most) - supply.owned
    packs = programme.variables(price * supply.pack, highest=most / supply.pack)
    orders = programme.variables(np.zeros(len(leads)))
    programme.variables(-price * (supply.fewest - supply.owned), lowest=1)  # All plans pay that.

    each = np.arange(len(leads))
    factors = np.append(choices.units, -supply.pack)
    programme.rows(np.append(part, each), np.append(picks, packs), factors, -np.inf, -missing)
    both = np.tile(each, 2), np.append(packs, orders)
    programme.rows(*both, np.append(supply.pack, -supply.least_order), 0, np.inf)
    programme.rows(*both, np.append(supply.pack, -most), -np.inf, 0)
