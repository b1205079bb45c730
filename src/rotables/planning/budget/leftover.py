"""Use the money or the loss that a plan leaves over, with stocks that no price leads to.

A price finds only the corners of a part's hull. Two corners can lie far apart: a fast mover's first
hundreds of units each save one backorder. So the parts at the margin are searched at the total
that would just meet the goal. So are those with the most units, which absorb a remainder best.
"""

from collections.abc import Iterator

import numpy as np

from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Found, Frontier
from rotables.planning.budget.hull import Steps
from rotables.planning.budget.pool import Pool
from rotables.planning.budget.stock_limits import by_site

_STEPS_AT_THE_MARGIN = 4
"""The steps of the curve, from the first that passes the goal, whose parts are tried."""

_LARGEST_PARTS = 16
"""Those that are offered a plan's remainder. So few cost little beside one search of all."""


def offer_at_the_margin(
    pool: Pool, aim: Aim, frontier: Frontier, steps: Steps, tolerance: float
) -> None:
    """Add the stocks with which one part would take the curve's last point up to the goal."""
    for row, cost in _costs_at_the_margin(aim, frontier, steps):
        part = np.flatnonzero((pool.rows[:, 0] == row) & (pool.unit_cost > 0))
        supply = pool.supply.of(part)
        units = supply.fewest + (cost / pool.unit_cost[part] * (1 + 1e-12)).astype(int)
        totals = supply.at_or_below(units), supply.at_or_above(units + 1)
        pool.fit(np.tile(part, 2), np.concatenate(totals), tolerance)


def _costs_at_the_margin(aim: Aim, frontier: Frontier, steps: Steps) -> Iterator[tuple[int, float]]:
    """Each such part's first row, and what it should cost."""
    count = aim.steps_within(steps)
    chosen = steps.points_after(frontier, count)
    for part in np.unique(frontier.part[steps.target[count : count + _STEPS_AT_THE_MARGIN]]):
        now = chosen[part]
        row = int(frontier.entry_row[frontier.entries(np.array([now]))[0]])
        if aim.is_a_budget:
            yield row, frontier.cost[now] + aim.limit - steps.cost[count]
            continue
        own = frontier.part == part
        loss = frontier.loss[now] + aim.limit - steps.loss[count]
        yield row, float(np.interp(-loss, -frontier.loss[own], frontier.cost[own]))


def offer_remainder(pool: Pool, plan: Found, money: float, tolerance: float) -> None:
    """Try the total that so much more money leads to, one on the way, and the nearest ones."""
    units = by_site(plan.depot_stock, plan.base_stock, pool.rows).sum(1).astype(int)
    paid = np.flatnonzero((pool.unit_cost > 0) & ~pool.searcher.is_huge)
    parts = paid[np.argsort(-units[paid], kind="stable")[:_LARGEST_PARTS]]
    supply = pool.supply.of(parts)
    units = supply.at_or_above(units[parts])
    change = np.clip(money / pool.unit_cost[parts], -units, supply.room)
    totals = [supply.at_or_below(units + (change * share).astype(int)) for share in (1, 0.5)]
    totals += [supply.at_or_below(units - 1), supply.at_or_above(units + 1)]
    pool.fit(np.tile(parts, len(totals)), np.concatenate(totals), tolerance)
