"""The stocks that a search has tried, with what they achieve.

A search evaluates by the plain recursion, which is many times faster than the exact form. A stock
that has not been *verified* by the model's own method is corrected by its family's last that was.
"""

import itertools

import numpy as np

from rotables.batch.graph import Graph, chosen_runs
from rotables.models.multi_echelon.measures import Method, measures_of
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks.stocking import Stocking


class Tried:
    """Points of some families. Their measures are the backorders and the share not filled."""

    def __init__(self, stocking: Stocking, fill_rates: bool) -> None:
        self.stocking, self.fill_rates = stocking, fill_rates
        self.family, self.stock = np.zeros((2, 0), int)
        self.is_verified = np.zeros(0, bool)
        self._method = stocking.options["method"]
        self._places = dict[tuple[int, bytes], int]()
        self._rough, self._true = np.zeros((2, 1 + fill_rates, 0))
        self._correction = np.ones((1 + fill_rates, len(stocking.sites.row)))
        self._most_short = stocking.graph.nodes.size * (1 + stocking.graph.reach())

    def measures(self, graph: Graph, plain: Graph | None = None, own: bool = False) -> np.ndarray:
        """At [measure, node], by the search's method or by the model's ``own``."""
        method = "independent" if self._method == "exact" and not own else self._method
        found = measures_of(graph, Method.of(self.stocking.options)._replace(name=method), plain)
        return np.stack([found.backorders, 1 - found.fill_rate][: 1 + self.fill_rates])

    def graph(self, family: np.ndarray, stock: np.ndarray) -> Graph:
        """That of some points."""
        graph, _ = self.stocking.graph.copies(family)
        return graph._replace(nodes=graph.nodes._replace(stock=1.0 * stock))

    def places(self, family: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """The number of each point, or −1 if it has not been tried."""
        return np.array([self._places.get(key, -1) for key in self._keys(family, stock)], int)

    def _keys(self, family: np.ndarray, stock: np.ndarray) -> list[tuple[int, bytes]]:
        data, ends = stock.tobytes(), np.cumsum(self.stocking.sizes[family]) * stock.itemsize
        spans = itertools.pairwise([0, *ends.tolist()])
        return [(own, data[a:b]) for own, (a, b) in zip(family.tolist(), spans, strict=True)]

    def add(self, family: np.ndarray, stock: np.ndarray, rough: np.ndarray | None = None) -> None:
        """Keep the points that are new, and evaluate them unless their measures are given."""
        is_new = np.zeros(len(family), bool)
        for number, key in enumerate(self._keys(family, stock)):
            if key not in self._places:
                self._places[key], is_new[number] = len(self._places), True
        if not is_new.any():
            return
        entries = is_new.repeat(self.stocking.sizes[family])
        family, stock = family[is_new], stock[entries]
        rough = self.measures(self.graph(family, stock)) if rough is None else rough[:, entries]
        self.family, self.stock = np.append(self.family, family), np.append(self.stock, stock)
        self.is_verified = np.append(
            self.is_verified, np.full(len(family), self._method != "exact")
        )
        self._rough, self._true = (np.hstack([old, rough]) for old in (self._rough, self._true))

    def verify(self, points: np.ndarray) -> bool:
        """Evaluate these by the model's own method, and say whether any had not been."""
        if len(points := np.unique(points[~self.is_verified[points]])):
            entries = self._entries(points)
            graph = self.graph(self.family[points], self.stock[entries])
            self._true[:, entries], self.is_verified[points] = self.measures(graph, own=True), True
        return bool(len(points))

    def correct_by(self, points: np.ndarray) -> None:
        """Take the corrections from one verified point of each family, in their order."""
        entries = self._entries(points)
        self._correction = (self._true[:, entries] + 1e-12) / (self._rough[:, entries] + 1e-12)

    def _entries(self, points: np.ndarray) -> np.ndarray:
        return chosen_runs(self.stocking.sizes[self.family], points)[1]

    def loss(self, loss_of: Loss, node: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """At some nodes, as estimated from the search's measures there."""
        return self._loss(loss_of, node, rough * self._correction[:, node])

    def _loss(self, loss_of: Loss, node: np.ndarray, measures: np.ndarray) -> np.ndarray:
        fill_rate = 1 - np.minimum(measures[1, :, None], 1) if self.fill_rates else None
        return self.stocking.loss(loss_of, node, measures[0, :, None], fill_rate)[:, 0]

    def climbing_loss(self, loss_of: Loss, node: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """The same with a slope wherever stock is short, so that a climb does not stall.

        A fill rate is flat at 0 until a site's stock nears its pipeline, and no supplier's stock
        moves it before. So the backorders count too, as a share of the most that there can be.
        """
        measures = rough * self._correction[:, node]
        loss = self._loss(loss_of, node, measures)
        if self.fill_rates:
            measures[1] = measures[0] / self._most_short[node]
            loss = loss + self._loss(loss_of, node, measures)
        return loss

    def _valued(self, loss_of: Loss) -> tuple[np.ndarray, ...]:
        """Each entry's point, node and backorders, and each point's loss."""
        point, node = self.stocking.entries(self.family)
        estimates = self._rough * self._correction[:, node]
        np.copyto(estimates, self._true, where=self.is_verified[point])
        return point, node, estimates[0], np.bincount(point, self._loss(loss_of, node, estimates))

    def frontier(self, loss_of: Loss, verified: bool) -> Frontier:
        """Of the points that were verified, or of all."""
        point, node, short, loss = self._valued(loss_of)
        worst = np.zeros(len(self.stocking.sizes))
        np.maximum.at(worst, self.family, loss)
        arrivals = np.bincount(point, np.maximum(self.stock - self.stocking.sites.today[node], 0))
        judged = loss + LEAST_GAIN * np.minimum(worst, 1)[self.family] * arrivals
        kept = self.is_verified | (not verified)
        stock, short = self.stock[kept[point]], short[kept[point]]
        return self.stocking.frontier(self.family[kept], stock, short, loss[kept], judged[kept])

    def rivals(self, chosen: np.ndarray, loss_of: Loss, price: float, nodes: float) -> np.ndarray:
        """Points, with about so many nodes in all, that nearly beat each family's chosen one."""
        point, node, _, loss = self._valued(loss_of)
        extra = self.stocking.cost(point, node, self.stock)
        extra -= extra[chosen][self.family]
        # One that costs far more or far less would need other families to make up for it.
        regret = loss - loss[chosen][self.family] + price * (extra + 0.3 * np.abs(extra))
        order = np.argsort(regret, kind="stable")
        return order[np.cumsum(self.stocking.sizes[self.family[order]]) <= nodes]
