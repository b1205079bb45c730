"""For each part, the plans that no cheaper plan matches."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.graph import chosen_runs
from rotables.planning.budget.allocation import best_placements
from rotables.planning.budget.stock_limits import Stock, StockLimits, by_site
from rotables.planning.budget.stock_tables import NEGLIGIBLE, StockTables
from rotables.tables.keys import label_codes

if TYPE_CHECKING:
    from rotables.planning.budget.problem import Problem

LEAST_GAIN = 1e-6
"""Where stock may move, a unit goes to a site only if it saves this much there."""
Loss = Callable[[StockTables], np.ndarray]
"""What each base loses, at [part, base, depot stock, base stock]. Losses add up over a plan."""


class Frontier(NamedTuple):
    """Points, each a way to stock one part, in order of part and then of cost.

    A point has one *entry* for each of its part's rows. Parts that are linked count as one here.
    """

    part: np.ndarray
    """Numbered in the order in which parts were tabulated."""
    cost: np.ndarray
    """Above that of the least stock allowed."""
    loss: np.ndarray
    bases: np.ndarray
    entry_row: np.ndarray
    entry_depot: np.ndarray
    entry_stock: np.ndarray
    entry_backorders: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        """Each part's first point."""
        return np.flatnonzero(np.diff(self.part, prepend=-1))

    @property
    def ends(self) -> np.ndarray:
        """Each part's last point."""
        return np.append(self.starts[1:], len(self.part)) - 1

    def entries(self, points: np.ndarray) -> np.ndarray:
        """The entries of these points, one point after another."""
        return chosen_runs(self.bases, points)[1]


class Span(NamedTuple):
    """Of money."""

    least: float
    most: float


class Found(NamedTuple):
    """A plan, with the frontier that it was found on."""

    frontier: Frontier
    depot_stock: np.ndarray
    """By row."""
    base_stock: np.ndarray
    backorders: np.ndarray
    cost: float
    loss: float
    bound: float | None
    """On what the goal wants least: the loss for a budget, and else the cost."""
    curve: Callable[[Span | None], Frontier] | None = None
    """If the frontier holds only points near the plan, this finds those of a span, or all."""
    loss_of: Loss | None = None
    """The frontier's loss, if it is not the plain shortage."""
    weights: np.ndarray | None = None
    """Near the plan, the frontier's loss is the shortage at [time, row] times these, if given."""
    searched: "Problem | None" = None
    """The problem whose rows the frontier has, if it is not the plan's own."""

    @classmethod
    def at(cls, frontier: Frontier, points: np.ndarray, bound: float | None) -> "Found":
        """The plan that takes one point for each part."""
        entries = frontier.entries(points)
        in_order_of_rows = entries[np.argsort(frontier.entry_row[entries])]
        depot_stock = frontier.entry_depot[in_order_of_rows].astype(float)
        base_stock = frontier.entry_stock[in_order_of_rows].astype(float)
        backorders = frontier.entry_backorders[in_order_of_rows]
        cost, loss = float(frontier.cost[points].sum()), float(frontier.loss[points].sum())
        return cls(frontier, depot_stock, base_stock, backorders, cost, loss, bound)


class Tally(NamedTuple):
    """Over all parts."""

    cost: float
    loss: float


def frontier_of(
    part: np.ndarray,
    rows: np.ndarray,
    cost: np.ndarray,
    loss: np.ndarray,
    stock: np.ndarray,
    backorders: np.ndarray,
) -> Frontier:
    """From arrays by point. Stocks are by site, and rows and backorders by base, with padding."""
    present = rows >= 0
    return Frontier(
        part,
        cost,
        loss,
        present.sum(1),
        rows[present],
        stock[:, 0].repeat(present.sum(1)),
        stock[:, 1:][present],
        backorders[present],
    )


def points_at(frontier: Frontier, price: float) -> np.ndarray:
    """Each part's first point with the least loss plus price times cost."""
    value = frontier.loss + price * frontier.cost
    is_best = value == np.minimum.reduceat(value, frontier.starts)[frontier.part]
    best = np.flatnonzero(is_best)
    return best[np.diff(frontier.part[best], prepend=-1) > 0]


def best_at(frontier: Frontier, price: float) -> Tally:
    """Where each part takes its best point at this price."""
    points = points_at(frontier, price)
    return Tally(float(frontier.cost[points].sum()), float(frontier.loss[points].sum()))


def allowed_loss(
    tables: StockTables, loss: np.ndarray, limits: StockLimits, past: bool = False
) -> np.ndarray:
    """The loss, infinite below a floor, and above the most stock or ``past`` the step of that."""
    floors = limits.floors(tables.rows, tables.units)[..., None, None]
    if floors.any():
        assert tables.fill_rate is not None
        loss = np.where((tables.fill_rate >= floors) | (floors == 0), loss, np.inf)
    step = tables.step[:, None]
    room = limits.boxes(tables.rows).high - tables.start
    last = -(-room // step) if past else room // step
    depots, stocks = loss.shape[2:]
    if (last[:, 0] >= depots - 1).all() and (last[:, 1:] >= stocks - 1).all():
        return loss
    within = np.arange(depots)[:, None] <= last[:, :1, None, None]
    return np.where(within & (np.arange(stocks) <= last[:, 1:, None, None]), loss, np.inf)


def points_of(
    tables: StockTables, loss_of: Loss, limits: StockLimits, *, convex: bool, bounding: bool = False
) -> Frontier:
    """Some parts' points. ``bounding`` ones are as good as any stock, on a step or between."""
    rows = tables.rows
    every_loss = loss_of(tables)
    loss = allowed_loss(tables, every_loss, limits, past=bounding).swapaxes(1, 2)
    # A loss may be weighted, so what is negligible follows from its own size.
    weight = np.minimum(every_loss[:, :, 0, 0].sum(1), 1)
    judged = loss
    if limits.today and not bounding:
        judged = loss + LEAST_GAIN * weight[:, None, None, None] * _arrivals(tables, limits.today)
    part, depot, base = best_placements(judged, NEGLIGIBLE * weight, convex=convex)
    stocks = tables.start[part] + tables.step[part, None] * np.column_stack([depot, base])
    supply = limits.supply.of(rows[part, 0])
    units = stocks.sum(1) - (tables.rounding[part] if bounding else 0)
    total = supply.at_or_above(np.maximum(units, supply.fewest))
    bought = total - supply.fewest
    # Of the points that buy the same, only the last is of use.
    useful = np.append((np.diff(part) > 0) | (np.diff(bought) > 0), True)[: len(part)]
    useful &= total <= supply.room
    part, depot, base, stocks, bought = (v[useful] for v in (part, depot, base, stocks, bought))
    bases = np.arange(rows.shape[1])
    return frontier_of(
        part,
        rows[part],
        cost=bought * limits.price[rows[part, 0]],
        loss=loss[part[:, None], depot[:, None], bases, base].sum(1),
        stock=stocks,
        backorders=tables.backorders[part[:, None], bases, depot[:, None], base],
    )


def _arrivals(tables: StockTables, today: Stock) -> np.ndarray:
    """The units above today's, laid out as a loss is. The depot's count at the first base."""
    above = tables.start - by_site(*today, tables.rows)
    depots, stocks = tables.backorders.shape[2:]
    levels = tables.step[:, None, None] * np.arange(max(depots, stocks))
    units = np.maximum(above[..., None] + levels, 0)
    arrivals = np.repeat(units[:, None, 1:, :stocks], depots, 1)
    arrivals[:, :, 0] += units[:, 0, :depots, None]
    return arrivals


def joined(pieces: Sequence[Frontier]) -> Frontier:
    """One frontier from those of some parts. Of a part that is in several, the best points stay."""
    whole = Frontier(*map(np.concatenate, zip(*pieces, strict=True)))
    lead_rows = whole.entry_row[np.cumsum(whole.bases) - whole.bases]
    part = label_codes(pa.array(lead_rows))
    if part.max() + 1 == sum(len(piece.starts) for piece in pieces):
        return _of_points(whole, part, None)
    return _of_points(whole, part, unmatched(part, whole.cost, whole.loss))


def unmatched(part: np.ndarray, cost: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """The points that no cheaper one of their part matches, in order of part and cost."""
    order = np.lexsort((loss, cost, part))
    # Ranks that fall from part to part let one running minimum serve all.
    rank = np.unique(loss, return_inverse=True)[1][order] - part[order] * len(order)
    return order[np.append(True, rank[1:] < np.minimum.accumulate(rank)[:-1])]


def revalued(frontier: Frontier, loss_of: Loss) -> Frontier:
    """The same stocks under another loss, which must follow from the backorders alone."""
    entries = loss_at(loss_of, frontier.entry_row, frontier.entry_backorders[:, None])[:, 0]
    loss = np.add.reduceat(entries, np.cumsum(frontier.bases) - frontier.bases)
    kept = unmatched(frontier.part, frontier.cost, loss)
    return _of_points(frontier._replace(loss=loss), frontier.part, kept)


def loss_at(
    loss_of: Loss,
    rows: np.ndarray,
    backorders: np.ndarray,
    units: np.ndarray | None = None,
    fill_rate: np.ndarray | None = None,
) -> np.ndarray:
    """The loss of any rows, from their measures at [row, choice of stock]."""
    nothing = np.zeros(1, int)
    tables = StockTables(
        nothing,
        rows[None],
        nothing if units is None else units[None],
        nothing,
        nothing,
        backorders[None, :, None],
        None if fill_rate is None else fill_rate[None, :, None],
    )
    return loss_of(tables)[0, :, 0]


def loss_of_points(loss_of: Loss, rows: np.ndarray, backorders: np.ndarray) -> np.ndarray:
    """By point, from arrays at [point, base]. A row of −1 only pads."""
    by_row = loss_at(loss_of, rows.ravel(), backorders.reshape(-1, 1))
    return (by_row.reshape(rows.shape) * (rows >= 0)).sum(1)


def _of_points(whole: Frontier, part: np.ndarray, points: np.ndarray | None) -> Frontier:
    if points is None:
        return whole._replace(part=part)
    entries = whole.entries(points)
    return Frontier(
        part[points], *(v[points] for v in whole[1:4]), *(v[entries] for v in whole[4:])
    )
