"""The stocks that a search has tried, with what they achieve.

A search evaluates by the plain recursion, which is many times faster than the exact form. A stock
that has not been *verified* by the model's own method is corrected by its family's last that was.
Measures are at [measure, node]: the backorders and, for a fill rate, the share not filled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph, chosen_runs
from rotables.models.multi_echelon.measures import Method, measures_of
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks.stocking import Stocking

_BACKORDERS = 0
_UNFILLED = 1
_ROUNDING = 1e-12
"""Added to both sides of a correction, so that measures that are only rounding get none."""
_COST_OF_DISTANCE = 0.3
"""A rival that costs far more or far less would need other families to make up for it, at worse
than the plan's price. So this share of the difference counts against it."""


class Points(NamedTuple):
    """Ways to stock a family."""

    family: np.ndarray
    stock: np.ndarray
    """By entry: all nodes of the first point's family, then all of the second's, and so on."""


class _Valued(NamedTuple):
    """All that was tried."""

    point: np.ndarray
    """By entry, as are the next two."""
    node: np.ndarray
    backorders: np.ndarray
    loss: np.ndarray
    """By point."""


class Tried:
    """Points of some families."""

    def __init__(self, stocking: Stocking, fill_rates: bool) -> None:
        self.stocking = stocking
        self.fill_rates = fill_rates
        self._method = Method.of(stocking.options)
        self._quick_method = self._method
        if self._method.name == "exact":
            self._quick_method = self._method._replace(name="independent")
        self._most_short = stocking.graph.nodes.size * (1 + stocking.graph.reach())

        self.family = np.zeros(0, int)
        self.stock = np.zeros(0, int)
        self.is_verified = np.zeros(0, bool)
        self._places = dict[tuple[int, bytes], int]()
        measures = 2 if fill_rates else 1
        self._rough = np.zeros((measures, 0))
        self._true = np.zeros((measures, 0))
        self._correction = np.ones((measures, len(stocking.sites.row)))

    def graph(self, points: Points) -> Graph:
        """That of some points."""
        graph = self.stocking.graph.copies(points.family).graph
        return graph._replace(nodes=graph.nodes._replace(stock=1.0 * points.stock))

    def estimated(self, graph: Graph, plain: Graph | None = None) -> np.ndarray:
        """The rough measures of a graph. If it has variants, ``plain`` is the one without."""
        return self._measures(graph, self._quick_method, plain)

    def _measures(self, graph: Graph, method: Method, plain: Graph | None = None) -> np.ndarray:
        measures = measures_of(graph, method, plain)
        if self.fill_rates:
            return np.stack([measures.backorders, 1 - measures.fill_rate])
        return measures.backorders[None]

    def places(self, points: Points) -> np.ndarray:
        """The number of each point, or −1 if it has not been tried."""
        return np.array([self._places.get(key, -1) for key in self._keys(points)], int)

    def _keys(self, points: Points) -> list[tuple[int, bytes]]:
        data = points.stock.tobytes()
        ends = np.cumsum(self.stocking.sizes[points.family]) * points.stock.itemsize
        stocks = [data[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]
        return list(zip(points.family.tolist(), stocks, strict=True))

    def add(self, points: Points, rough: np.ndarray | None = None) -> None:
        """Keep the points that are new, and evaluate them unless their measures are given."""
        is_new = np.zeros(len(points.family), bool)
        for number, key in enumerate(self._keys(points)):
            if key not in self._places:
                self._places[key] = len(self._places)
                is_new[number] = True
        if not is_new.any():
            return
        entries = is_new.repeat(self.stocking.sizes[points.family])
        new = Points(points.family[is_new], points.stock[entries])
        rough = self.estimated(self.graph(new)) if rough is None else rough[:, entries]
        is_verified = np.full(len(new.family), self._quick_method == self._method)
        self.family = np.append(self.family, new.family)
        self.stock = np.append(self.stock, new.stock)
        self.is_verified = np.append(self.is_verified, is_verified)
        self._rough = np.hstack([self._rough, rough])
        self._true = np.hstack([self._true, rough])

    def verify(self, places: np.ndarray) -> bool:
        """Evaluate these points by the model's own method, and say whether any had not been."""
        places = np.unique(places[~self.is_verified[places]])
        if not len(places):
            return False
        entries = self._entries(places)
        graph = self.graph(Points(self.family[places], self.stock[entries]))
        self._true[:, entries] = self._measures(graph, self._method)
        self.is_verified[places] = True
        return True

    def correct_by(self, places: np.ndarray) -> None:
        """Take the corrections from one verified point of each family, in their order."""
        entries = self._entries(places)
        true = self._true[:, entries]
        self._correction = (true + _ROUNDING) / (self._rough[:, entries] + _ROUNDING)

    def _entries(self, places: np.ndarray) -> np.ndarray:
        return chosen_runs(self.stocking.sizes[self.family], places)[1]

    def loss(self, loss_of: Loss, node: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """At some nodes, as estimated from the search's measures there."""
        return self._loss(loss_of, node, rough * self._correction[:, node])

    def climbing_loss(self, loss_of: Loss, node: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """The same with a slope wherever stock is short, so that a climb does not stall.

        A fill rate is flat at 0 until a site's stock nears its pipeline, and no supplier's stock
        moves it before. So the backorders count too, as a share of the most that there can be.
        """
        measures = rough * self._correction[:, node]
        loss = self._loss(loss_of, node, measures)
        if self.fill_rates:
            measures[_UNFILLED] = measures[_BACKORDERS] / self._most_short[node]
            loss = loss + self._loss(loss_of, node, measures)
        return loss

    def _loss(self, loss_of: Loss, node: np.ndarray, measures: np.ndarray) -> np.ndarray:
        fill_rate = 1 - np.minimum(measures[_UNFILLED, :, None], 1) if self.fill_rates else None
        return self.stocking.loss(loss_of, node, measures[_BACKORDERS, :, None], fill_rate)[:, 0]

    def _valued(self, loss_of: Loss) -> _Valued:
        point, node = self.stocking.entries(self.family)
        measures = self._rough * self._correction[:, node]
        np.copyto(measures, self._true, where=self.is_verified[point])
        loss = np.bincount(point, self._loss(loss_of, node, measures))
        return _Valued(point, node, measures[_BACKORDERS], loss)

    def frontier(self, loss_of: Loss, verified: bool) -> Frontier:
        """Of the points that were verified, or of all. Each unit that is moved has a penalty."""
        point, node, backorders, loss = self._valued(loss_of)
        worst = np.zeros(len(self.stocking.sizes))
        np.maximum.at(worst, self.family, loss)
        arrivals = np.bincount(point, np.maximum(self.stock - self.stocking.sites.today[node], 0))
        judged = loss + LEAST_GAIN * np.minimum(worst, 1)[self.family] * arrivals
        is_kept = self.is_verified | (not verified)
        return self.stocking.frontier(
            self.family[is_kept],
            self.stock[is_kept[point]],
            backorders[is_kept[point]],
            loss[is_kept],
            judged[is_kept],
        )

    def rivals(self, chosen: np.ndarray, loss_of: Loss, price: float, nodes: float) -> np.ndarray:
        """Points, with about so many nodes in all, that nearly beat each family's chosen one."""
        point, node, _, loss = self._valued(loss_of)
        cost = self.stocking.cost(point, node, self.stock)
        extra_cost = cost - cost[chosen][self.family]
        extra_loss = loss - loss[chosen][self.family]
        regret = extra_loss + price * (extra_cost + _COST_OF_DISTANCE * np.abs(extra_cost))
        order = np.argsort(regret, kind="stable")
        return order[np.cumsum(self.stocking.sizes[self.family[order]]) <= nodes]
