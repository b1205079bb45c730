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


def allowed_loss(
    tables: StockTables, loss: np.ndarray, limits: StockLimits, past: bool = False
) -> np.ndarray:
    """The loss, infinite above the most stock allowed, or ``past`` the step that holds it."""
    room = limits.boxes(tables.rows)[1] - tables.start + past * (tables.step[:, None] - 1)
    last, (depots, stocks) = room // tables.step[:, None], loss.shape[2:]
    if (last[:, 0] >= depots - 1).all() and (last[:, 1:] >= stocks - 1).all():
        return loss
    within = np.arange(depots)[:, None] <= last[:, :1, None, None]
    return np.where(within & (np.arange(stocks) <= last[:, 1:, None, None]), loss, np.inf)


def frontier_of(
    all_tables: Iterable[StockTables], loss_of: Loss, limits: StockLimits, *, convex: bool
) -> Frontier:
    """Reduce each part's tables to its points."""
    pieces, counted = [], 0
    for tables in all_tables:
        rows, loss = tables.rows, allowed_loss(tables, loss_of(tables), limits).swapaxes(1, 2)
        # A loss may be weighted, so what is negligible follows from its own size.
        weight = np.minimum(loss[:, 0, :, 0].sum(1), 1)
        part, depot, base = best_placements(loss, NEGLIGIBLE * weight, convex=convex)
        bases, present = np.arange(rows.shape[1]), rows[part] >= 0
        stocks = tables.start[part] + tables.step[part, None] * np.column_stack([depot, base])
        added = stocks.sum(1) - limits.boxes(rows)[0].sum(1)[part]
        pieces.append(
            Frontier(
                part + counted,
                added * limits.price[rows[part, 0]],
                loss[part[:, None], depot[:, None], bases, base].sum(1),
                stocks[:, 0],
                present.sum(1),
                rows[part][present],
                stocks[:, 1:][present],
                tables.backorders[part[:, None], bases, depot[:, None], base][present],
            )
        )
        counted += len(rows)
    return Frontier(*map(np.concatenate, zip(*pieces, strict=True)))
