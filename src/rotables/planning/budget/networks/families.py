"""Good stocks for linked parts, by local search. Many stocks of many families are one batch.

Each family first takes the unit with the best gain for its price, again and again, under the plain
recursion. Around the stocks that a plan then picks, units are added, taken away and exchanged. A
stock that has not been evaluated by the model's own method is corrected by the last one that was.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from rotables.batch.grouping import used_for
from rotables.models.multi_echelon.solving import measures_of
from rotables.planning.budget.frontier import LEAST_GAIN, Frontier, Loss
from rotables.planning.budget.networks.stocking import Sites, Stocking
from rotables.planning.budget.stock_tables import NEGLIGIBLE

_NODES_IN_A_ROUND = 600_000
_NODES_IN_A_STEP = 10_000


class Family:
    """The stocks tried, with their backorders and shares not filled at [point, 2, node]."""

    def __init__(self, number: int, sites: Sites, step: np.ndarray) -> None:
        self.number, self.sites, self.step = number, sites, step
        self.free = np.flatnonzero((sites.most > sites.least) & (step > 0))
        self.stocks, self.places = np.zeros((0, len(step)), int), dict[bytes, int]()
        self.rough, self.true = np.zeros((2, 0, 2, len(step)))
        self.correction = np.ones((2, len(step)))
        self.tip, self.worth = sites.least, np.inf
        """The end of the greedy path, and the gain for a unit of money of its last step."""
        self.worths = np.where((sites.least + step <= sites.most)[self.free], np.inf, 0)
        """That of a step at each free node, when it was last tried. It seldom rises."""

    def add(self, stocks: np.ndarray, rough: np.ndarray) -> None:
        """Keep those that are new."""
        new = []
        for number, stock in enumerate(stocks):
            if (key := stock.tobytes()) not in self.places:
                self.places[key] = len(self.places)
                new.append(number)
        self.stocks, self.rough = (
            np.vstack([self.stocks, stocks[new]]),
            np.vstack([self.rough, rough[new]]),
        )
        self.true = np.vstack([self.true, np.nan * rough[new]])

    def moved(self, stock: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The stocks that are allowed, after changes at [choice, free node]."""
        stocks = np.tile(stock, (len(changes), 1))
        stocks[:, self.free] += changes
        return stocks[((stocks >= self.sites.least) & (stocks <= self.sites.most)).all(1)]

    def step_up(self, tried: np.ndarray, stocks: np.ndarray, rough: np.ndarray) -> None:
        """Take the best of the steps at these free nodes, unless an untried one may be better."""
        sites, here = self.sites, self.rough[self.places[self.tip.tobytes()], 0]
        gain = (here - rough[:, 0]) @ (sites.weight * sites.users_share)
        price = sites.cost(stocks) - sites.cost(self.tip[None])
        self.worths[tried] = np.where(gain > NEGLIGIBLE / 10, gain, 0) / np.maximum(price, 1e-30)
        if not self.worths.any():
            self.worth = 0
        elif self.worths[tried].max(initial=0) >= 0.8 * self.worths.max():
            best = [int(self.worths[tried].argmax())]
            self.tip, self.worth = stocks[best[0]], self.worths[tried].max()
            self.add(stocks[best], rough[best])
            self.worths[(self.tip + self.step > sites.most)[self.free]] = 0

    def worth_trying(self, count: int) -> np.ndarray:
        """So many of the free nodes that have room for a step, the most promising first."""
        order = np.argsort(-self.worths, kind="stable")
        has_room = (self.tip + self.step <= self.sites.most)[self.free]
        return order[has_room[order]][: max(count, np.isinf(self.worths).sum())]

    def _estimates(self) -> np.ndarray:
        return np.where(np.isnan(self.true), self.rough * self.correction, self.true)

    def losses(self, loss_of: Loss, fill_rates: bool) -> np.ndarray:
        """Of all its stocks."""
        short, missed = self._estimates().transpose(1, 2, 0)[..., None]
        return self.sites.loss(
            loss_of, short, 1 - np.minimum(missed, 1) if fill_rates else None
        ).sum((0, 2))

    def frontier(self, loss_of: Loss, fill_rates: bool, verified: bool) -> Frontier:
        """Of the stocks that were evaluated by the model's own method, or of all."""
        chosen = ~np.isnan(self.true[:, 0, 0]) | (not verified)
        stocks, loss = self.stocks[chosen], self.losses(loss_of, fill_rates)[chosen]
        penalty = LEAST_GAIN * min(loss.max(), 1) * np.maximum(stocks - self.sites.today, 0).sum(1)
        return self.sites.frontier(stocks, self._estimates()[chosen, 0], loss, loss + penalty)


class Families:
    """Those of one block."""

    def __init__(self, stocking: Stocking, members: dict[int, np.ndarray]) -> None:
        self.stocking, nodes = stocking, stocking.graph.nodes
        # Large orders and long pipelines are climbed in steps; a site without demand is left alone.
        step = np.maximum(
            nodes.size * np.sqrt(np.maximum(stocking.graph.reach(), 1)) // 4, 1
        ).astype(int)
        self.all = [
            Family(n, stocking.sites.of(own), step[own] * (nodes.rate[own] > 0))
            for n, own in members.items()
        ]
        method = stocking.options["method"]
        self.rough_method = "independent" if method == "exact" else method
        starts = [
            np.stack(
                [
                    f.sites.least,
                    np.clip(
                        np.where(f.sites.today < f.sites.most, f.sites.today, 0),
                        f.sites.least,
                        None,
                    ),
                ]
            )
            for f in self.all
        ]
        self._try(starts)
        self.verify([stocks[:1] for stocks in starts])

    def _evaluate(self, stocks: Sequence[np.ndarray], method: str) -> list[np.ndarray]:
        counts = [len(some) for some in stocks]
        if not sum(counts):
            return [np.zeros((0, 2, some.shape[1])) for some in stocks]
        graph, _ = self.stocking.graph.copies(
            np.repeat([family.number for family in self.all], counts)
        )
        graph = graph._replace(
            nodes=graph.nodes._replace(stock=1.0 * np.concatenate([s.ravel() for s in stocks]))
        )
        with used_for(calls=len(self.all)):
            found = measures_of(
                graph, {**self.stocking.options, "method": method, "unflagged": method != "exact"}
            )
        both = np.split(
            np.stack([found["backorders"], 1 - found["fill_rate"]]),
            np.cumsum([s.size for s in stocks])[:-1],
            1,
        )
        return [
            values.reshape(2, *some.shape).swapaxes(0, 1)
            for values, some in zip(both, stocks, strict=True)
        ]

    def _try(self, stocks: Sequence[np.ndarray]) -> None:
        new = [
            some[[s.tobytes() not in f.places for s in some]] if len(some) else some
            for f, some in zip(self.all, stocks, strict=True)
        ]
        for family, some, rough in zip(
            self.all, new, self._evaluate(new, self.rough_method), strict=True
        ):
            family.add(some, rough)

    def verify(self, stocks: Sequence[np.ndarray]) -> bool:
        """Evaluate known stocks by the model's own method. The last corrects all the others."""
        places = [
            np.array([f.places[s.tobytes()] for s in some], int)
            for f, some in zip(self.all, stocks, strict=True)
        ]
        new = [own[np.isnan(f.true[own, 0, 0])] for f, own in zip(self.all, places, strict=True)]
        found = [family.rough[own] for family, own in zip(self.all, new, strict=True)]
        if self.rough_method != self.stocking.options["method"]:
            found = self._evaluate(
                [f.stocks[own] for f, own in zip(self.all, new, strict=True)], "exact"
            )
        for family, own, fresh, values in zip(self.all, places, new, found, strict=True):
            family.true[fresh] = values
            family.correction = (family.true[own[-1]] + 1e-12) / (family.rough[own[-1]] + 1e-12)
        return any(map(len, new))

    def climb(self, least_worth: float) -> float:
        """Take greedy steps while they gain this much for their price, and return the last gain."""
        while any(active := [family.worth > least_worth for family in self.all]):
            room = _NODES_IN_A_STEP // sum(active)
            tried = [
                f.worth_trying(max(room // len(f.step), 4))[: len(f.free) * on]
                for f, on in zip(self.all, active, strict=True)
            ]
            steps = [
                f.moved(f.tip, np.diag(f.step[f.free])[some])
                for f, some in zip(self.all, tried, strict=True)
            ]
            found = self._evaluate(steps, self.rough_method)
            for family, *step in itertools.compress(
                zip(self.all, tried, steps, found, strict=True), active
            ):
                family.step_up(*step)
        return max(family.worth for family in self.all)

    def explore(self, chosen: Sequence[np.ndarray], round_number: int) -> None:
        """Try as wide a neighbourhood of each chosen stock as a round has room for."""
        room, stocks = _NODES_IN_A_ROUND // len(self.all), []
        for family, stock in zip(self.all, chosen, strict=True):
            count, step = (
                len(family.free),
                np.maximum(family.step[family.free] >> (round_number // 2), 1),
            )
            singles = np.vstack([np.zeros(count, int), np.diag(step), -np.diag(step)])
            changes = singles
            for _ in range(5):
                if len(changes) * len(singles) * len(stock) > 4 * room:
                    break
                changes = (
                    np.unique(
                        (changes[:, None] + singles).reshape(len(changes) * len(singles), count),
                        axis=0,
                    )
                    if count
                    else changes
                )
            stocks.append(family.moved(stock, changes))
        self._try(stocks)
