"""Availability in logarithms, which add up over parts."""

import numpy as np

from rotables.planning.budget.frontier import Found, Loss
from rotables.planning.budget.stock_tables import StockTables
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import input_rows
from rotables.tables.fleets import Fleets

_NEARLY_GROUNDED = 1 - 1e-6


class Fleet(Fleets):
    """A catalogue's fleets, as an optimiser needs them."""

    @property
    def criteria(self) -> np.ndarray:
        """Each group's share in each availability that must meet the target. Here there is one."""
        return self.shares[None]

    def downtime(self, rows: np.ndarray, backorders: np.ndarray) -> np.ndarray:
        """−log of each slot's factor in its group's availability; straight past total failure."""
        missing = self.missing(rows, backorders)
        beyond = np.maximum(missing - _NEARLY_GROUNDED, 0) / (1 - _NEARLY_GROUNDED)
        return self.quantity[rows] * (beyond - np.log1p(-np.minimum(missing, _NEARLY_GROUNDED)))

    def loss(self, weights: np.ndarray) -> Loss:
        """Downtime, with a weight for each group."""

        def weighted(tables: StockTables) -> np.ndarray:
            rows = tables.rows[..., None, None]
            return (weights[self.group[rows]] * self.downtime(rows, tables.backorders)).sum(-1)

        return weighted

    def by_group(self, rows: np.ndarray, downtime: np.ndarray) -> np.ndarray:
        """Add up the downtime of some rows."""
        return np.bincount(self.group[rows].ravel(), downtime.ravel(), len(self.sizes))

    def under(self, plan: Found) -> np.ndarray:
        """Each group's L."""
        rows = np.arange(len(plan.backorders))
        return self.by_group(rows, self.downtime(rows, plan.backorders))


def fleet_of(catalogue: Catalogue) -> Fleet | None:
    """The fleets, if any has a size."""
    if "fleet_size" not in catalogue.values:
        return None
    fleets = input_rows(catalogue).fleets
    return fleets and Fleet(*fleets)
