"""Good stocks for linked parts, by local search. Many stocks of many families are one batch.

Each family first *climbs*: it takes the units with the best saving for their cost, again and again.
Then the stock that a plan picks is improved at that plan's price, the loss that money saves there.
It *descends* by single steps up and down. It is also *kicked*: one site's stock is changed and held
while the others descend, which finds the exchanges that no single step does.

Nothing here chooses a plan. The search only adds to the stocks tried, among which the plan is.
"""

import functools
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import places_in_groups
from rotables.models.multi_echelon.uncertain_rates import quadrature_of
from rotables.planning.budget.frontier import Loss
from rotables.planning.budget.networks.climbing import Climb
from rotables.planning.budget.networks.moves import LossAt, Moves, try_moves
from rotables.planning.budget.networks.stocking import Stocking
from rotables.planning.budget.networks.tried import Points, Tried

_STEPS_IN_A_DEVIATION = 4
"""Of a site's pipeline. Loss changes little within such a step, and later rounds halve it."""
_MOST_STEPS = 12
"""In one descent. It bounds the batches of a round; the next goes on from the plan's stock."""
_SMALL_REACH = 20
"""Up to about this pipeline, a node's laws fit the shortest windows, and it costs no more."""
_DOWN_OVER_UP = 3
"""The climb buys too much of what serves everyone, so kicks down pay more often."""
_FEWEST_KICKS = 2
"""For a family in a round, however many families there are, so that it can go either way."""
_FARTHEST_NEIGHBOUR = 6
"""In steps. Only the smallest families have room for so many."""

# What a round may spend, for all families together. So a few get a wider search, while the time
# for many grows no faster than their number.
_KICKED_NODES = 10_000
"""Small nodes that start a descent. Each is evaluated many times."""
_NEIGHBOURS_NODES = 150_000
"""Small nodes among neighbours. Each is evaluated once."""
_BEST_FIRST_POINTS = 100
"""Pairs of points that take several of the best steps together."""
_FEW_FAMILIES = _BEST_FIRST_POINTS
"""Below this, a round has room for at least one such pair for each family."""


class _Terms(NamedTuple):
    """What a move is judged by."""

    loss_at: LossAt
    price: float


class _Descents(NamedTuple):
    """Points that descend together."""

    family: np.ndarray
    direction: np.ndarray
    """1 for one that may only go up, −1 for down, and 0 for both."""
    stock: np.ndarray
    """By entry, as is the step."""
    step: np.ndarray


class Families:
    """Those of one block."""

    def __init__(self, stocking: Stocking, fill_rates: bool) -> None:
        self.stocking = stocking
        self.all = np.arange(len(stocking.sizes))
        self.step = _first_steps(stocking)
        self.effort = _effort(stocking)
        self.tried = Tried(stocking, fill_rates)
        self.climb = Climb(self.tried, self.step)
        self._turns = np.zeros((2, len(self.step)), int)
        """How often each node was kicked up and down."""
        sites = stocking.sites
        today = np.where(sites.today < sites.most, sites.today, 0)
        self.tried.add(Points(self.all, sites.least))
        self.tried.add(Points(self.all, np.maximum(today, sites.least)))

    def improve(self, stock: np.ndarray, loss_of: Loss, price: float, round_number: int) -> None:
        """Try stocks around a plan's: the nearest, and all that it and its kicks descend to."""
        terms = _Terms(functools.partial(self.tried.loss, loss_of), price)
        step = self._steps_in(round_number)
        moves = self._single_steps(stock, step, terms)
        self._try_best_first(stock, moves, price)
        self._try_neighbours(stock, step)

        first_stock = moves.made(stock, moves.that_pay(price))
        descents = _Descents(self.all, np.zeros_like(self.all), first_stock, step)
        if round_number:  # A stock that has not yet descended is not worth a kick.
            kicked = self._kicked(stock, step, moves, price)
            descents = _Descents(*map(np.append, descents, kicked))
        ends = self._descend(descents, terms)

        if len(self.all) < _FEW_FAMILIES:
            lowest = ends[: len(stock)]  # The descents that were not kicked come first.
            # Too few others can make up for a family that has descended away from the goal.
            self._try_best_first(lowest, self._single_steps(lowest, step, terms), price)

    def _steps_in(self, round_number: int) -> np.ndarray:
        """Long steps are halved from round to round."""
        return np.where(self.step > 0, np.maximum(self.step >> round_number, 1), 0)

    def _single_steps(self, stock: np.ndarray, step: np.ndarray, terms: _Terms) -> Moves:
        """Up and down at every node."""
        return self._both_ways(Points(self.all, stock), step, step, terms)

    def _both_ways(self, points: Points, up: np.ndarray, down: np.ndarray, terms: _Terms) -> Moves:
        entry = np.tile(np.arange(len(points.stock)), 2)
        return try_moves(self.tried, terms.loss_at, points, entry, np.append(up, -down))

    def _try_best_first(self, stock: np.ndarray, moves: Moves, price: float) -> None:
        """Each family's best 1, 2, 4, … steps together, up and then down, to just meet the goal."""
        is_up = moves.change > 0
        family = self.stocking.graph.nodes.family[moves.entry]
        rank = _ranks(2 * family + is_up, -moves.merit(price))
        room = max(_BEST_FIRST_POINTS // len(self.all), 1)
        doublings = min(int(rank.max(initial=0)).bit_length(), room)
        stocks = [
            moves.made(stock, (rank < 2**power) & one_way)
            for power in range(doublings)
            for one_way in (is_up, ~is_up)
        ]
        self.tried.add(Points(np.tile(self.all, len(stocks)), np.ravel(stocks).astype(int)))

    def _try_neighbours(self, stock: np.ndarray, step: np.ndarray) -> None:
        """For a few small families, all stocks within as many steps as a round has room for."""
        sites = self.stocking.sites
        sizes = self.stocking.sizes
        room = _NEIGHBOURS_NODES / self.effort / len(self.all)
        points = []
        # Single steps alone give a family of n nodes 2n neighbours.
        for family in np.flatnonzero(2 * sizes**2 <= room):
            _, node = self.stocking.entries(np.array([family]))
            near = _neighbours(stock[node], step[node], sites.least[node], sites.most[node], room)
            points.append(Points(np.full(len(near), family), near.ravel()))
        if points:
            self.tried.add(Points(*map(np.concatenate, zip(*points, strict=True))))

    def _kicked(self, stock: np.ndarray, step: np.ndarray, moves: Moves, price: float) -> _Descents:
        """A point for each kick. Its site is held, and the others may only make up for it."""
        kick = self._kicks(moves, price)
        family = self.stocking.graph.nodes.family[moves.entry[kick]]
        point, node = self.stocking.entries(family)
        is_held = node == moves.entry[kick][point]
        kicked_stock = stock[node]
        kicked_stock[is_held] += moves.change[kick]
        direction = -np.sign(moves.change[kick])
        return _Descents(family, direction, kicked_stock, np.where(is_held, 0, step[node]))

    def _kicks(self, moves: Moves, price: float) -> np.ndarray:
        """Of the moves that have had the fewest turns, those that are dear and nearly pay."""
        way = (moves.change < 0).astype(int)
        # Merit is what a move gains for its cost. Times that cost, it favours the dear moves.
        full_cost = self.stocking.sites.price[moves.entry] * moves.change
        merit = moves._replace(cost=full_cost).merit(price)
        promise = merit * np.abs(full_cost) * _DOWN_OVER_UP**way
        family = self.stocking.graph.nodes.family[moves.entry]
        order = np.lexsort((-promise, self._turns[way, moves.entry], family))
        count = max(_KICKED_NODES // (self.effort * len(self.step)), _FEWEST_KICKS)
        kick = order[places_in_groups(family[order]) < count]
        self._turns[way[kick], moves.entry[kick]] += 1
        return kick

    def _descend(self, descents: _Descents, terms: _Terms) -> np.ndarray:
        """The stocks after all steps that pay. A point stops, too, at a stock that was tried."""
        family = descents.family
        point, _ = self.stocking.entries(family)
        up = np.where(descents.direction[point] >= 0, descents.step, 0)
        down = np.where(descents.direction[point] <= 0, descents.step, 0)
        stock = descents.stock.copy()
        is_going = np.ones(len(family), bool)
        for _ in range(_MOST_STEPS):
            entry = np.flatnonzero(is_going[point])
            going = Points(family[is_going], stock[entry])
            moves = self._both_ways(going, up[entry], down[entry], terms)
            taken = moves.that_pay(terms.price)
            stock[entry] = moves.made(going.stock, taken)

            # A point goes on if it moved, and came to a stock that is new.
            is_going = np.bincount(point[entry[moves.entry[taken]]], minlength=len(family)) > 0
            moved = Points(family[is_going], stock[is_going[point]])
            is_going[is_going] = self.tried.places(moved) < 0
            if not is_going.any():
                break
        return stock


def _first_steps(stocking: Stocking) -> np.ndarray:
    """Large orders and long pipelines go in steps. A site with no demand or no choice has none."""
    nodes = stocking.graph.nodes
    deviation = nodes.size * np.sqrt(np.maximum(stocking.graph.reach(), 1))
    step = np.maximum(deviation // _STEPS_IN_A_DEVIATION, 1).astype(int)
    return np.where((nodes.rate > 0) & (stocking.sites.most > stocking.sites.least), step, 0)


def _effort(stocking: Stocking) -> float:
    """About what a node costs to evaluate, over what a small one does.

    The work is a law's length times that of its suppliers', which their stocks keep shorter.
    So it is taken to grow with a power between 1 and 2.
    """
    graph = stocking.graph
    factors = np.bincount(quadrature_of(graph, "jax").family)[graph.nodes.family]
    return float(np.mean(factors * (1 + graph.reach() / _SMALL_REACH) ** 1.5))


def _ranks(group: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Each entry's place in its group, from the lowest key."""
    order = np.argsort(key, kind="stable")
    rank = np.empty(len(order), int)
    rank[order] = places_in_groups(group[order])
    return rank


def _neighbours(
    stock: np.ndarray, step: np.ndarray, least: np.ndarray, most: np.ndarray, room: float
) -> np.ndarray:
    """One family's stocks within some steps of this one, at [neighbour, node]."""
    ups = np.diag(step)[step > 0]
    changes = np.vstack([np.zeros_like(step), ups, -ups])
    near = stock[None]
    for _ in range(_FARTHEST_NEIGHBOUR):
        # Most are reached in several ways, or break a limit, so only some quarter will be left.
        if len(near) * changes.size > 4 * room:
            break
        near = np.unique((near[:, None] + changes).reshape(-1, len(stock)), axis=0)
        near = near[((near >= least) & (near <= most)).all(1)]
    return near
