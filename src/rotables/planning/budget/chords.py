"""An integer programme for fleet availability, with chords in place of each exponential."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import allowed_loss
from rotables.planning.budget.integer_programme import Programme
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_tables import StockTables

_MOST_VARIABLES = 6_000
# The solver's tolerances are absolute, so small figures are scaled up.
_SCALE = 1e3
_GROUNDED = 16.0
"""A base with this much downtime has an availability of 1e-7, which counts as none."""


class _Options(NamedTuple):
    """Ways to stock one row: a variable each. A part's rows must agree on the depot stock."""

    row: np.ndarray
    lead_row: np.ndarray
    """The first row of the same part, which carries the depot's stock."""
    depot_stock: np.ndarray
    base_stock: np.ndarray
    units: np.ndarray
    """Above the least stock allowed."""
    downtime: np.ndarray
    """For each of the row's fleets."""


def search_by_chords(
    tables: Sequence[StockTables],
    fleet: Fleet,
    limits: StockLimits,
    target: float,
    cost: float,
    deadline: float,
) -> tuple[tuple[np.ndarray, np.ndarray] | None, float, float | None]:
    """The stocks of a plan cheaper than ``cost`` if one is found, the best cost, and a bound."""
    lowest = 1 - (1 - target) / np.maximum(fleet.shares, 1e-300)
    bearable = np.where(lowest > 0, -np.log(np.maximum(lowest, 1e-300)), np.inf)
    options = _options(tables, fleet, limits, cost, bearable)
    if options is None:
        return None, cost, None
    bound = 0.0
    ends = np.minimum(bearable, _GROUNDED * np.bincount(fleet.group.ravel()))
    knots = [np.append(-np.log(np.linspace(1, np.exp(-end), 9)[:-1]), end) for end in ends]
    while (seconds := deadline - time.monotonic()) > 0:
        programme, picks = _programme(options, cost, limits, fleet, knots, target)
        solution, proven = programme.solve(seconds, 1e-6)
        bound = max(bound, proven * cost / _SCALE)
        if solution is None:
            break
        chosen = np.flatnonzero(solution[picks] > 0.5)
        found = _cost_of(options, chosen, limits)
        if found >= cost * (1 - 1e-9):
            break
        reached = fleet.by_group(options.row[chosen], options.downtime[chosen])
        if fleet.shares @ np.exp(-reached) >= target:
            chosen = chosen[np.argsort(options.row[chosen])]
            return (options.depot_stock[chosen], options.base_stock[chosen]), found, bound
        if all(new in old for old, new in zip(knots, reached, strict=True)):
            break
        # The chords flattered this plan. With knots at its own downtimes, they no longer can.
        knots = [np.union1d(old, [new]) for old, new in zip(knots, reached, strict=True)]
    return None, cost, bound or None


def _cost_of(options: _Options, chosen: np.ndarray, limits: StockLimits) -> float:
    leads, part = np.unique(options.lead_row[chosen], return_inverse=True)
    supply = limits.supply.of(leads)
    units = supply.fewest - limits.spare[leads] + np.bincount(part, options.units[chosen])
    return float(limits.price[leads] @ (supply.at_or_above(units) - supply.fewest))


def _options(
    tables: Sequence[StockTables],
    fleet: Fleet,
    limits: StockLimits,
    budget: float,
    bearable: np.ndarray,
) -> _Options | None:
    """The options that a cheaper plan could use, or None if there are too many."""
    pieces, count = [], 0
    for some in tables:
        downtimes = fleet.loss(np.ones(len(fleet.shares)))(some)
        rows, loss = some.rows, allowed_loss(some, downtimes, limits).swapaxes(1, 2)
        if (some.step > 1).any():
            return None
        part, depot, base, stock = np.nonzero(np.isfinite(loss) & (rows >= 0)[:, None, :, None])
        row = rows[part, base]
        downtime = fleet.downtime(row, some.backorders[part, base, depot, stock])
        needless = (stock > 0) & (loss[part, depot, base, stock - 1] < 1e-9)
        affordable = (depot + stock - limits.spare[row]) * limits.price[row] <= budget
        kept = affordable & ~needless & (downtime <= bearable[fleet.group[row]]).all(1)
        if (count := count + kept.sum()) > _MOST_VARIABLES:
            return None
        columns = (
            row,
            rows[part, 0],
            depot + some.start[part, 0],
            stock + some.start[part, 1 + base],
            depot * (base == 0) + stock,
            np.minimum(downtime, _GROUNDED),
        )
        pieces.append([column[kept] for column in columns])
    return _Options(*map(np.concatenate, zip(*pieces, strict=True)))


def _add_orders(
    programme: Programme, options: _Options, picks: np.ndarray, limits: StockLimits, scale: float
) -> None:
    """Make these options' parts pay for a number of packs that covers what they do not own."""
    leads, part = np.unique(options.lead_row, return_inverse=True)
    supply = limits.supply.of(leads)
    price = scale * limits.price[leads]
    missing = supply.fewest - limits.spare[leads] - supply.owned
    every_option = np.bincount(part, options.units) + missing
    most = np.minimum(supply.at_or_above(supply.owned + every_option), supply.most) - supply.owned
    packs = programme.variables(price * supply.pack, highest=most / supply.pack)
    orders = programme.variables(np.zeros(len(leads)))
    programme.variables(-price * (supply.fewest - supply.owned), lowest=1)  # All plans pay that.

    each = np.arange(len(leads))
    factors = np.append(options.units, -supply.pack)
    programme.rows(np.append(part, each), np.append(picks, packs), factors, -np.inf, -missing)
    both = np.tile(each, 2), np.append(packs, orders)
    programme.rows(*both, np.append(supply.pack, -supply.least_order), 0, np.inf)
    programme.rows(*both, np.append(supply.pack, -most), -np.inf, 0)


def _programme(
    options: _Options,
    cost: float,
    limits: StockLimits,
    fleet: Fleet,
    knots: Sequence[np.ndarray],
    target: float,
) -> tuple[Programme, np.ndarray]:
    programme = Programme()
    is_ordered = (limits.spare > 0) | (limits.supply.least_order > 1)
    in_orders = is_ordered[options.row]
    scale = _SCALE / cost
    picks = programme.variables(scale * options.units * limits.price[options.row] * ~in_orders)
    if in_orders.any():
        ordered = _Options(*(column[in_orders] for column in options))
        _add_orders(programme, ordered, picks[in_orders], limits, scale)
    programme.rows(options.row, picks, 1, 1, 1)
    for row in np.unique(options.row[options.row != options.lead_row]):
        own = options.row == row
        both = own | (options.row == options.lead_row[own][0])
        _, depot = np.unique(options.depot_stock[both], return_inverse=True)
        programme.rows(depot, picks[both], np.where(own[both], 1, -1), 0, 0)

    # Each base's downtime fills its segments in order, and each costs availability at its chord.
    fills, drops = [], []
    for base, points in enumerate(knots):
        fill = programme.variables(np.zeros(len(points) - 1), whole=False)
        full = programme.variables(np.zeros(len(points) - 2))
        pairs = np.tile(np.arange(len(full)), 2)
        signs = np.repeat([1, -1], len(full))
        programme.rows(pairs, np.append(fill[:-1], full), signs, 0, np.inf)
        programme.rows(pairs, np.append(full, fill[1:]), signs, 0, np.inf)
        here, slot = np.nonzero((fleet.group[options.row] == base) & (options.downtime > 0))
        factors = _SCALE * np.append(options.downtime[here, slot], -np.diff(points))
        programme.rows(0 * factors, np.append(picks[here], fill), factors, -np.inf, 0)
        fills.append(fill)
        drops.append(-fleet.shares[base] * np.diff(np.exp(-points)))
    drop = _SCALE * np.concatenate(drops)
    programme.rows(0 * drop, np.concatenate(fills), drop, -np.inf, _SCALE * (1 - target))
    return programme, picks
