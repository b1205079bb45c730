"""An integer programme for fleet availability, with chords in place of each exponential."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import allowed_loss
from rotables.planning.budget.integer_programme import Programme
from rotables.planning.budget.stock_limits import StockLimits
from rotables.planning.budget.stock_programme import SCALE, Choices, choosing
from rotables.planning.budget.stock_tables import StockTables

_MOST_VARIABLES = 6_000
_GROUNDED = 16.0
"""A base with this much downtime has an availability of 1e-7, which counts as none."""


class _Options(NamedTuple):
    choices: Choices
    downtime: np.ndarray
    """For each choice, and each of its row's fleets."""


def search_by_chords(
    tables: Sequence[StockTables],
    fleet: Fleet,
    limits: StockLimits,
    target: float,
    cost: float,
    deadline: float,
) -> tuple[tuple[np.ndarray, np.ndarray] | None, float, float | None]:
    """The stocks of a plan cheaper than ``cost`` if one is found, the best cost, and a bound."""
    lowest = 1 - (1 - target) / np.maximum(fleet.criteria.max(0), 1e-300)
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
        bound = max(bound, proven * cost / SCALE)
        if solution is None:
            break
        chosen = np.flatnonzero(solution[picks] > 0.5)
        found = options.choices.of(chosen).cost(limits)
        if found >= cost * (1 - 1e-9):
            break
        reached = fleet.by_group(options.choices.row[chosen], options.downtime[chosen])
        if (1 + fleet.criteria @ np.expm1(-reached) >= target).all():
            return options.choices.stocks(chosen), found, bound
        if all(new in old for old, new in zip(knots, reached, strict=True)):
            break
        # The chords flattered this plan. With knots at its own downtimes, they no longer can.
        knots = [np.union1d(old, [new]) for old, new in zip(knots, reached, strict=True)]
    return None, cost, bound or None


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
        loss = allowed_loss(some, downtimes, limits)
        if (some.step > 1).any():
            return None
        is_open = np.isfinite(loss) & (some.rows >= 0)[..., None, None]
        is_open[..., 1:] &= loss[..., :-1] >= 1e-9  # Else a further unit is of no use.
        choices = Choices.among(some, is_open)
        row = choices.row
        downtime = fleet.downtime(row, some.backorders[is_open])
        units = sum(np.nonzero(is_open)[2:])
        affordable = (units - limits.spare[row]) * limits.price[row] <= budget
        kept = affordable & (downtime <= bearable[fleet.group[row]]).all(1)
        if (count := count + kept.sum()) > _MOST_VARIABLES:
            return None
        pieces.append((*choices.of(kept), np.minimum(downtime[kept], _GROUNDED)))
    *columns, downtime = map(np.concatenate, zip(*pieces, strict=True))
    return _Options(Choices(*columns), downtime)


def _programme(
    options: _Options,
    cost: float,
    limits: StockLimits,
    fleet: Fleet,
    knots: Sequence[np.ndarray],
    target: float,
) -> tuple[Programme, np.ndarray]:
    programme, picks = choosing(options.choices, limits, SCALE / cost)

    # Each base's downtime fills its segments in order, and each costs availability at its chord.
    fills, drops = [], []
    for base, points in enumerate(knots):
        fill = programme.variables(np.zeros(len(points) - 1), whole=False)
        full = programme.variables(np.zeros(len(points) - 2))
        pairs = np.tile(np.arange(len(full)), 2)
        signs = np.repeat([1, -1], len(full))
        programme.rows(pairs, np.append(fill[:-1], full), signs, 0, np.inf)
        programme.rows(pairs, np.append(full, fill[1:]), signs, 0, np.inf)
        here, slot = np.nonzero((fleet.group[options.choices.row] == base) & (options.downtime > 0))
        factors = SCALE * np.append(options.downtime[here, slot], -np.diff(points))
        programme.rows(0 * factors, np.append(picks[here], fill), factors, -np.inf, 0)
        fills.append(fill)
        drops.append(np.outer(fleet.criteria[:, base], -np.diff(np.exp(-points))))
    drop = SCALE * np.hstack(drops)
    row, segment = np.indices(drop.shape).reshape(2, -1)
    programme.rows(row, np.concatenate(fills)[segment], drop.ravel(), -np.inf, SCALE * (1 - target))
    return programme, picks
