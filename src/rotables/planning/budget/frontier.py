"""For each part, the plans that no cheaper plan matches."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.allocation import best_placements
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import NEGLIGIBLE, StockTables

Loss = Callable[[StockTables], np.ndarray]
"""What each base loses, at [part, base, depot stock, base stock]. Losses add up over a plan."""


class Frontier(NamedTuple):
    """Points, each a way to stock one part, in order of part and then of cost.

    A point has one *entry* for each of its part's rows.
    """

    part: np.ndarray
    """Numbered in the order in which parts were tabulated."""
    cost: np.ndarray
    """Above that of the least stock allowed."""
    loss: np.ndarray
    depot_stock: np.ndarray
    bases: np.ndarray
    entry_row: np.ndarray
    entry_stock: np.ndarray
    entry_backorders: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        """Each part's first point."""
        return np.flatnonzero(np.diff(self.part, prepend=-1))

    def entries(self, points: np.ndarray) -> np.ndarray:
        """The entries of these points, one point after another."""
        bases = self.bases[points]
        first = (np.cumsum(self.bases) - self.bases)[points]
        return np.repeat(first - (np.cumsum(bases) - bases), bases) + np.arange(bases.sum())

    def stocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Depot stock and base stock by row, given one point for each part."""
        entries = self.entries(points)
        depot, base = np.empty(len(entries)), np.empty(len(entries))
        depot[self.entry_row[entries]] = np.repeat(self.depot_stock[points], self.bases[points])
        base[self.entry_row[entries]] = self.entry_stock[entries]
        return depot, base


class Allowed(NamedTuple):
    """Tables that start at each site's least stock, at [part, depot stock, base, base stock]."""

    rows: np.ndarray
    depot_start: np.ndarray
    base_start: np.ndarray
    loss: np.ndarray
    """Infinite at the levels that are not allowed."""


def allowed_levels(levels: StockTables, loss: np.ndarray, limits: StockLimits) -> Allowed:
    """Apply the limits. Stock past the end of a table is as good as its last level."""
    rows, (_, _, depots, stocks) = levels.rows, loss.shape
    depot_start = limits.least_depot[rows[:, 0]]
    base_start = np.where(rows < 0, 0, limits.least_base[rows])
    depot = depot_start[:, None] + np.arange(depots)
    base = base_start[..., None] + np.arange(stocks)
    depot_end = np.clip(depots - 1, depot_start, limits.most_depot[rows[:, 0]])
    base_end = np.where(rows < 0, 0, np.clip(stocks - 1, base_start, limits.most_base[rows]))
    if depot_start.any():
        loss = np.take_along_axis(loss, np.minimum(depot, depots - 1)[:, None, :, None], 2)
    if base_start.any():
        loss = np.take_along_axis(loss, np.minimum(base, stocks - 1)[:, :, None], 3)
    within = (depot <= depot_end[:, None])[..., None, None] & (base <= base_end[..., None])[:, None]
    return Allowed(rows, depot_start, base_start, np.where(within, loss.swapaxes(1, 2), np.inf))


def frontier_of(
    tables: Iterable[StockTables], loss_of: Loss, limits: StockLimits, *, convex: bool
) -> Frontier:
    """Reduce each part's tables to its points."""
    pieces, counted = [], 0
    for levels in tables:
        loss = loss_of(levels)
        rows, depot_start, base_start, allowed = allowed_levels(levels, loss, limits)
        # A loss may be weighted, so what is negligible follows from its own size.
        weight = np.minimum(allowed[:, 0, :, 0].sum(1), 1)
        part, depot, base = best_placements(allowed, NEGLIGIBLE * weight, convex=convex)
        bases, present = np.arange(rows.shape[1]), rows[part] >= 0
        depot_stock, base_stock = depot + depot_start[part], base + base_start[part]
        backorders = levels.backorders[
            part[:, None],
            bases,
            np.minimum(depot_stock, loss.shape[2] - 1)[:, None],
            np.minimum(base_stock, loss.shape[3] - 1),
        ]
        pieces.append(
            Frontier(
                part + counted,
                (depot + base.sum(1)) * limits.price[rows[part, 0]],
                allowed[part[:, None], depot[:, None], bases, base].sum(1),
                depot_stock,
                present.sum(1),
                rows[part][present],
                base_stock[present],
                backorders[present],
            )
        )
        counted += len(rows)
    return Frontier(*map(np.concatenate, zip(*pieces, strict=True)))
