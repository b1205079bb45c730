"""A catalogue's fleet, and availability in logarithms, which add up over parts."""

from typing import NamedTuple

import numpy as np

from rotables.planning.budget.frontier import Frontier, Loss
from rotables.planning.budget.stock_tables import StockTables
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows, label_codes

_NEARLY_GROUNDED = 1 - 1e-6


class Fleet(NamedTuple):
    """The systems that a catalogue's parts keep running."""

    base_of_row: np.ndarray
    shares: np.ndarray
    """Each base's share of the fleet."""
    size: np.ndarray
    quantity: np.ndarray

    def downtime(self, rows: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        """−log of each row's factor in its base's availability; straight on past total failure."""
        places = (self.size * self.quantity)[rows]
        missing = backorders / np.where(places > 0, places, np.inf)
        beyond = np.maximum(missing - _NEARLY_GROUNDED, 0) / (1 - _NEARLY_GROUNDED)
        return self.quantity[rows] * (beyond - np.log1p(-np.minimum(missing, _NEARLY_GROUNDED)))

    def loss(self, weights: np.ndarray) -> Loss:
        """Downtime, with a weight for each base."""

        def weighted(tables: StockTables) -> np.ndarray:
            rows = tables.rows[..., None, None]
            return weights[self.base_of_row[rows]] * self.downtime(rows, tables.backorders)

        return weighted

    def by_base(self, frontier: Frontier, points: np.ndarray) -> np.ndarray:
        """Each base's L under a plan."""
        entries = frontier.entries(points)
        rows = frontier.entry_row[entries]
        return np.bincount(
            self.base_of_row[rows], self.downtime(rows, frontier.entry_backorders[entries])
        )


def fleet_of(catalogue: Catalogue) -> Fleet | None:
    """The fleet, if any base has a size."""
    size = catalogue.column("fleet_size", 0)
    if not size.any():
        return None
    base = label_codes(catalogue.sheet.table["base"])
    sizes = size[first_rows(base)]
    return Fleet(base, sizes / sizes.sum(), size, catalogue.column("quantity_per_system", 1))
