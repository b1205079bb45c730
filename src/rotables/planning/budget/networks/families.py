"""Good stocks for linked parts, by local search. Many stocks of many families are one batch.

Each family first *climbs*: it takes the units with the best saving for their cost, again and again.
Then the stock that a plan picks is improved at that plan's price, the loss that money saves there.
It *descends* by single steps up and down. It is also *kicked*: one site's stock is changed and held
while the others descend, which finds the exchanges that no single step does.
"""

import functools

import numpy as np

from rotables.batch.graph import runs
from rotables.models.multi_echelon.uncertain_rates import quadrature_of
from rotables.planning.budget.frontier import Loss
from rotables.planning.budget.networks.moves import LossAt, Moves, try_moves
from rotables.planning.budget.networks.stocking import Stocking
from rotables.planning.budget.networks.tried import Tried
from rotables.planning.budget.stock_tables import NEGLIGIBLE

_FREE = 1e-30
"""Stands for a cost of nothing, so that free steps come first, and in order of their saving."""
_NEARLY_BEST = 0.8
_MOST_STEPS = 12
"""In one descent."""
_SMALL_REACH = 20
_FEWEST_KICKS = 2
_KICKED_NODES, _NEIGHBOURS_NODES, _BEST_FIRST_POINTS = 10_000, 150_000, 100
"""What a round may spend on each, for all families together. So a few get a wider search."""
_DOWN_OVER_UP = 3
"""The climb buys too much of what serves everyone, so kicks down pay more often."""


class Families:
    """Those of one block."""

    def __init__(self, stocking: Stocking, fill_rates: bool) -> None:
        self.stocking, self.tried = stocking, Tried(stocking, fill_rates)
        nodes, sites, reach = stocking.graph.nodes, stocking.sites, stocking.graph.reach()
        self.all = np.arange(len(stocking.sizes))
        # Large orders and long pipelines are climbed in steps; a site without demand is left alone.
        step = np.maximum(nodes.size * np.sqrt(np.maximum(reach, 1)) // 4, 1)
        self.step = step.astype(int) * (nodes.rate > 0) * (sites.most > sites.least)
        self.tip, self.worth = sites.least.copy(), np.where(self.step > 0, np.inf, 0)
        """The end of the climb, and what each step saved for a unit of money when last tried."""
        factors = np.bincount(quadrature_of(stocking.graph, "jax").family)[nodes.family]
        self.effort = float(np.mean(factors * (1 + reach / _SMALL_REACH) ** 1.5))
        """About what a node costs to evaluate, over what a small one does."""
        self.turns = np.zeros((2, len(step)), int)
        """How often each node was kicked up and down."""
        self.tried.add(self.all, sites.least)
        today = np.where(sites.today < sites.most, sites.today, 0)
        self.tried.add(self.all, np.maximum(today, sites.least))

    def climb(self, loss_of: Loss, least_worth: float) -> None:
        """Take greedy steps while they save this much for a unit of money.

        More stock only lowers a step's worth in backorders, so one that fell short is not tried
        again. Its worth in fill rate can rise, so then a family that moves tries all its steps.
        """
        loss_at = functools.partial(self.tried.climbing_loss, loss_of)
        owner, most = self.stocking.graph.nodes.family, self.stocking.sites.most
        family = np.unique(owner[self.worth > least_worth])
        while len(family):
            node = self.stocking.entries(family)[1]
            stock = self.tip[node]
            may_pay = (
                self.step[node] > 0 if self.tried.fill_rates else self.worth[node] > least_worth
            )
            entry = np.flatnonzero(may_pay)
            step = np.minimum(self.step[node], most[node] - stock)[entry]
            moves = try_moves(self.tried, loss_at, family, stock, entry, step)
            worth, moved = _worth(moves), node[moves.entry]
            self.worth[node[entry]] = 0
            self.worth[moved] = worth
            taken = moves.together(worth * (worth > least_worth), _NEARLY_BEST)
            self.tip[moved[taken]] += moves.change[taken]
            family = np.unique(owner[moved[taken]])

    def is_past(self, stock: np.ndarray) -> bool:
        """Whether the climb has found anything that a plan with this stock leaves unbought."""
        cost = functools.partial(self.stocking.cost, *self.stocking.entries(self.all))
        return bool((cost(stock) < cost(self.tip)).any())

    def improve(self, stock: np.ndarray, loss_of: Loss, price: float, round_number: int) -> None:
        """Try stocks around a plan's. Long steps are halved from round to round."""
        step = np.where(self.step > 0, np.maximum(self.step >> round_number, 1), 0)
        loss_at = functools.partial(self.tried.loss, loss_of)
        moves = self._try_best_first(stock, step, loss_at, price)
        self._try_neighbours(stock, step)

        merit = _merit(moves, price)
        taken, moved = moves.together(merit * (merit > 1)), stock.copy()
        moved[moves.entry[taken]] += moves.change[taken]
        # A stock that has not yet descended is not worth a kick.
        kick = self._kicks(moves, price) if round_number else np.zeros(0, int)
        family = np.append(self.all, self.stocking.graph.nodes.family[moves.entry[kick]])
        point, node = self.stocking.entries(family)
        held = np.append(np.full(len(self.all), -1), moves.entry[kick])[point] == node
        starts = np.append(moved, stock[node[len(stock) :]])
        starts[held] += moves.change[kick]
        sign = np.append(0 * self.all, -np.sign(moves.change[kick]))
        ends = self._descend(family, starts, step[node] * ~held, sign, loss_at, price)
        if len(self.all) < _BEST_FIRST_POINTS:
            # Too few others can make up for a family that has descended away from the goal.
            self._try_best_first(ends[: len(stock)], step, loss_at, price)

    def _kicks(self, moves: Moves, price: float) -> np.ndarray:
        """Of the moves that have had the fewest turns, those that are dear and nearly pay."""
        cost, down = self.stocking.sites.price[moves.entry] * moves.change, moves.change < 0
        promise = _merit(moves._replace(cost=cost), price) * np.abs(cost) * _DOWN_OVER_UP**down
        family = self.stocking.graph.nodes.family[moves.entry]
        turns = self.turns[1 * down, moves.entry]
        count = max(_KICKED_NODES // (self.effort * len(self.step)), _FEWEST_KICKS)
        kick = np.lexsort((-promise, turns, family))[runs(np.bincount(family))[1] < count]
        self.turns[1 * down[kick], moves.entry[kick]] += 1
        return kick

    def _descend(
        self,
        family: np.ndarray,
        stock: np.ndarray,
        step: np.ndarray,
        sign: np.ndarray,
        loss_at: LossAt,
        price: float,
    ) -> np.ndarray:
        """Take the steps that pay, until none does. Those with a sign go only that way."""
        owner, going = self.stocking.entries(family)[0], np.ones(len(family), bool)
        for _ in range(_MOST_STEPS):
            own = np.flatnonzero(going[owner])
            entry, up, down = np.tile(np.arange(len(own)), 2), sign >= 0, sign <= 0
            change = np.append((step * up[owner])[own], (-step * down[owner])[own])
            moves = try_moves(self.tried, loss_at, family[going], stock[own], entry, change)
            merit = _merit(moves, price)
            taken = moves.together(merit * (merit > 1))
            stock[own[moves.entry[taken]]] += moves.change[taken]
            going &= np.bincount(owner[own[moves.entry[taken]]], minlength=len(going)) > 0
            going[going] = self.tried.places(family[going], stock[going[owner]]) < 0
            if not going.any():
                break
        return stock

    def _try_best_first(
        self, stock: np.ndarray, step: np.ndarray, loss_at: LossAt, price: float
    ) -> Moves:
        """Value each single step. Try the best 1, 2, 4, … together, to just meet the goal."""
        both_ways = np.tile(np.arange(len(stock)), 2), np.append(step, -step)
        moves = try_moves(self.tried, loss_at, self.all, stock, *both_ways)
        family, most = self.stocking.graph.nodes.family, max(_BEST_FIRST_POINTS // len(self.all), 1)
        group, merit = 2 * family[moves.entry] + (moves.change > 0), _merit(moves, price)
        order, place = np.lexsort((-merit, group)), runs(np.bincount(group))[1]
        stocks = []
        for power in range(min(int(place.max(initial=0)).bit_length(), most)):
            for sign in (1, -1):
                taken = order[(place < 2**power) & (sign * moves.change[order] > 0)]
                stocks.append(stock.copy())
                stocks[-1][moves.entry[taken]] += moves.change[taken]
        self.tried.add(np.tile(self.all, len(stocks)), np.ravel(stocks).astype(int))
        return moves

    def _try_neighbours(self, stock: np.ndarray, step: np.ndarray) -> None:
        """For a few small families, all stocks within as many steps as a round has room for."""
        sites, found = self.stocking.sites, []
        room = _NEIGHBOURS_NODES / self.effort / len(self.all)
        ends = np.cumsum(sizes := self.stocking.sizes)
        for family in np.flatnonzero(2 * sizes**2 <= room):
            own = slice(ends[family] - sizes[family], ends[family])
            singles = np.diag(step[own])[step[own] > 0]
            singles, near = np.vstack([0 * step[own], singles, -singles]), stock[None, own]
            for _ in range(6):
                if len(near) * singles.size > 4 * room:
                    break
                near = np.unique((near[:, None] + singles).reshape(-1, sizes[family]), axis=0)
                near = near[((near >= sites.least[own]) & (near <= sites.most[own])).all(1)]
            found.append((np.full(len(near), family), near.ravel()))
        if found:
            self.tried.add(*map(np.concatenate, zip(*found, strict=True)))


def _worth(moves: Moves) -> np.ndarray:
    """What steps up save for a unit of money."""
    saving = np.where(moves.saving > NEGLIGIBLE / 10, moves.saving, 0)
    return saving / np.maximum(moves.cost, _FREE)


def _merit(moves: Moves, price: float) -> np.ndarray:
    """What a move brings over what it gives up, so that one above 1 pays."""
    price = max(price, _FREE)
    down = price * -moves.cost / np.maximum(-moves.saving, NEGLIGIBLE / 10)
    return np.where(moves.change > 0, _worth(moves) / price, down)
