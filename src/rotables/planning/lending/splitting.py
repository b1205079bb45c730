"""Share a pool's units among its bases as they would without lending: each where it saves most."""

import numpy as np

from rotables.planning.budget.stock_limits import Boxes, StockLimits
from rotables.planning.budget.stock_tables import StockTables, Tabulator

_LEVELS = 32
"""Of one round's tables. A pool with more units takes them in steps, and then looks closer."""
_STEPS_ABOVE = 3
"""How far above a base's stock, in the last round's steps, the next round looks."""


def order_of_units(tables: StockTables, limits: StockLimits, is_member: np.ndarray) -> np.ndarray:
    """The base that gets each further step of stock, at [part, depot level, step]; −1 for none.

    ``is_member`` is at [part, base]. Backorders are convex in a base's stock, so gains only fall.
    """
    gains = np.minimum.accumulate(np.maximum(-np.diff(tables.backorders), 0), -1)
    room = (limits.boxes(tables.rows).high - tables.start)[:, 1:] // tables.step[:, None]
    return _best_first(gains, room * is_member)


def _best_first(gains: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Gains are at [part, base, depot level, step], and the steps allowed at [part, base]."""
    parts, _, depot_levels, steps = gains.shape
    gains = np.where(np.arange(steps) < room[..., None, None], gains, -1)
    gains = gains.swapaxes(1, 2).reshape(parts, depot_levels, -1)
    order = np.argsort(-gains, -1, kind="stable")
    return np.where(np.take_along_axis(gains, order, -1) >= 0, order // steps, -1)


def split(
    block: Tabulator,
    pool: np.ndarray,
    depot: np.ndarray,
    total: np.ndarray,
    today: np.ndarray | None,
) -> np.ndarray:
    """The stock at [part, base], from the depot's by part, and each base's pool with its total.

    Each base's stock is known to lie from ``low`` to ``high``. A round tabulates that range in
    steps, hands out the pool's steps, and narrows the range to around the result. With ``today``,
    no unit of that stock goes from one base to another of its pool.
    """
    same = (pool[:, :, None] == pool[:, None]) & (block.rows >= 0)[:, None]  # [part, base, base]

    def in_the_pool(values: np.ndarray) -> np.ndarray:
        return (same * values[:, None]).sum(-1)

    low, most = (end[:, 1:].copy() for end in block.allowed)
    if today is not None:
        today = np.clip(today, low, most)
        grows = total >= in_the_pool(today)
        low, most = np.where(grows, today, low), np.where(grows, most, today)
    low = np.where(same.sum(-1) == 1, total, low)
    high = np.minimum(most, low + total - in_the_pool(low))
    is_open = (high > low).any(1)
    while is_open.any():
        boxes = Boxes(np.column_stack([depot, low]), np.column_stack([depot, high]))
        free = total - in_the_pool(low)
        for tables in block.within(np.flatnonzero(is_open), boxes, _LEVELS):
            parts, step = tables.parts, tables.step[:, None]
            room = (high - low)[parts] // step
            taken = step * _taken(tables, same[parts], room, free[parts] // step)
            is_open[parts] = tables.step > 1
            reach = low[parts] + taken + _STEPS_ABOVE * step
            low[parts] += np.where(step > 1, np.maximum(taken - step, 0), taken)
            high[parts] = np.minimum(high[parts], reach)
    return _topped_up(low, most, same, total - in_the_pool(low))


def _taken(tables: StockTables, same: np.ndarray, room: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The steps that each base gets, of those that its pool has ``free``."""
    gains = np.minimum.accumulate(np.maximum(-np.diff(tables.backorders[:, :, :1]), 0), -1)
    owner = _best_first(gains, room)[:, 0]
    taken = np.zeros(room.shape, int)
    for base in range(room.shape[1]):
        is_in_its_pool = np.take_along_axis(same[:, base], owner, 1) & (owner >= 0)
        is_served = is_in_its_pool.cumsum(1) <= free[:, base, None]
        taken[:, base] = ((owner == base) & is_served).sum(1)
    return taken


def _topped_up(
    stock: np.ndarray, most: np.ndarray, same: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """Any units that the tables had no use for go to the first bases with room."""
    room = most - stock
    earlier = (np.tril(same, -1) * room[:, None]).sum(-1)
    return stock + np.clip(left - earlier, 0, room)
