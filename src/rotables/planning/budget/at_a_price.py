"""Plan a catalogue by a price on money.

At a price, in loss per unit of money, every part finds its own best stock. Rough searches bracket
the price at which the goal is just met. A fine one there gives the points that the plan is made of,
and a floor under every part, whose sum bounds all plans (Everett, 1963).
"""

import numpy as np

from rotables.batch.progress import advance
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Found, Frontier, Loss, best_at, joined
from rotables.planning.budget.hull import efficient_steps, hull_points
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.pool import Pool
from rotables.planning.budget.price import bracket_price
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.searcher import Searcher
from rotables.planning.budget.tabled import Tabled

_ROUGH = 0.06
"""The tolerance that steers the price. A part's stock is then good to about its square."""
_FAIR = 0.004
"""For stocks that need no proof."""
_GAPS = (1e-4, 5e-4)
"""The share of a plan's figure that its search may leave unproven, for few parts and for many."""
_GAP_PER_PART = 2e-7
"""Between those. A search's time grows with the parts, and as 1 / √gap."""
_FINE_SEARCHES = 4
"""At most. Each moves the price less than the last."""
_SAME_PRICE = 0.01
"""A price that is off by this share loosens a bound by about its square."""
_LEFTOVER_PARTS = 16
_LEFTOVER_ROUNDS = 8
"""So many parts are offered what a plan leaves over, at most so many times."""
_CURVE_SPACING = 0.1
"""On the whole curve, a step adds one unit, or at most this share to a part's stock."""
_CURVE_ROUNDS = {"rough": 2, "whole": 16}
"""Each about doubles a part's points."""
_SECONDS_AMONG_POINTS = 1
"""For integer programming, which can improve a plan of a few parts here, but proves nothing."""
_SHARE_OF_WORK = 0.12
"""Of what is left, that one more search is taken to do. Most plans need about ten."""


class PriceSearch:
    """The searched parts, and beside them those whose laws need tables."""

    def __init__(self, problem: Problem, tabled: Tabled) -> None:
        self._problem = problem
        self._tabled = tabled
        self._pools = [
            Pool(problem, Searcher(problem, block, block.searched))
            for block in problem.tabulators
            if len(block.searched)
        ]
        self._unfinished = float(sum(len(pool.parts) for pool in self._pools))
        self._gap = float(np.clip(_GAP_PER_PART * problem.catalogue.part_count, *_GAPS))
        self._has_a_price = False

    def frontier(self) -> Frontier:
        """All points so far."""
        return joined([*self._tabled.candidates, *(pool.frontier() for pool in self._pools)])

    def judge_by(self, loss_of: Loss, backorders: np.ndarray) -> None:
        """Take another loss, which is nearly straight around these backorders by row."""
        self._tabled.judge_by(loss_of)
        for pool in self._pools:
            pool.judge_by(loss_of, backorders)

    @property
    def most_loss(self) -> float:
        """About that of the searched parts without stock."""
        return sum(pool.searcher.most_loss(pool.weight).sum() for pool in self._pools)

    def best_for(self, aim: Aim, proving: Aim | None) -> Found:
        """The plan, with a bound for the aim that it is ``proving``, which may be wider."""
        price = self._first_price(aim)
        bound = 0.0
        for _ in range(_FINE_SEARCHES):
            if proving:
                bound = max(bound, self._proven_bound(proving, price))
            else:
                self.search(price, _FAIR)
            frontier = self.frontier()
            steps = efficient_steps(frontier)
            plan = aim.best_on(frontier, steps, seconds=0)
            last_price, price = price, aim.price_on(steps)
            is_at_an_end = last_price in (0, self._dearest_price)
            if is_at_an_end or abs(price - last_price) <= _SAME_PRICE * price:
                break
            if self._is_close(aim, plan, bound):
                break
        plan = self._without_leftover(aim, plan, price, bound if proving else plan.bound or 0)
        return plan._replace(bound=bound if proving else None)

    def search(self, price: float, tolerance: float) -> None:
        """Add every searched part's best stock at a price."""
        for pool in self._pools:
            pool.search(pool.parts, price, tolerance)
        self._show_progress()

    def finish(self) -> None:
        """Tell any listener that the search is over."""
        advance(self._unfinished)
        self._unfinished = 0

    def _show_progress(self) -> None:
        advance(_SHARE_OF_WORK * self._unfinished)
        self._unfinished *= 1 - _SHARE_OF_WORK

    @property
    def _dearest_price(self) -> float:
        """At this, no unit is worth buying."""
        worths = [self._tabled.dearest_price, 1e-200]
        for pool in self._pools:
            paid = pool.unit_cost > 0
            worth = pool.searcher.most_loss(pool.weight)[paid] / pool.unit_cost[paid]
            worths.append(worth.max(initial=0))
        return 2 * max(worths)

    def _first_price(self, aim: Aim) -> float:
        """Near the right one. It is 0, or the dearest, if the limit lies at an end of the curve."""
        if self._has_a_price:
            return aim.price_on(efficient_steps(self.frontier()))
        dearest = self._dearest_price
        self.search(dearest, _ROUGH)
        least = best_at(self.frontier(), dearest)
        if aim.overspending(*least) >= 0 and (aim.limit or aim.is_a_budget or not least.loss):
            return dearest

        def overspending(price: float) -> float:
            self.search(price, _ROUGH)
            return aim.overspending(*best_at(self.frontier(), price))

        cheapest = max(dearest * 1e-40, 1e-250)  # Far past where any unit's gain is negligible.
        bracket_price(overspending, self._guess(aim, least.loss), cheapest, dearest)
        frontier = self.frontier()
        if aim.overspending(*best_at(frontier, 0)) <= 0:
            return 0.0
        self._has_a_price = True
        return aim.price_on(efficient_steps(frontier))

    def _guess(self, aim: Aim, most_loss: float) -> float:
        """Plans mostly cost a few times their pipelines, and remove all but a few % of the loss."""
        if aim.is_a_budget:
            return max(0.03 * most_loss / aim.limit, 1e-250)
        value = sum(pool.unit_cost @ pool.searcher.units_in_pipeline.sum(1) for pool in self._pools)
        return max(aim.limit / max(value, 1e-50), 1e-250)

    def _proven_bound(self, aim: Aim, price: float) -> float:
        """By a search that is as fine as the gap asks."""
        cost, loss = best_at(self.frontier(), price)
        at_stake = loss if aim.is_a_budget else price * cost
        share = at_stake / (loss + price * cost) if at_stake else 1.0
        tolerance = max(self._gap * share, 1e-9)
        floor = sum(pool.proven_floor(price, tolerance) for pool in self._pools)
        self._show_progress()
        return aim.bound(price, floor + self._tabled.floor_at(price))

    def _is_close(self, aim: Aim, plan: Found, bound: float) -> bool:
        return aim.figure(plan.cost, plan.loss) * (1 - self._gap) <= bound

    def _without_leftover(self, aim: Aim, plan: Found, price: float, bound: float) -> Found:
        """Offer the money or the loss that is left to the parts with the most units.

        Their stocks are the least likely to have been found at the right total.
        """
        is_few = self._problem.catalogue.part_count <= MOST_PARTS_FOR_PROOF
        for _ in range(_LEFTOVER_ROUNDS):
            if not price or self._is_close(aim, plan, bound):
                break
            money = aim.limit - plan.cost if aim.is_a_budget else (plan.loss - aim.limit) / price
            for pool in self._pools:
                self._offer(pool, plan, money)
            frontier = self.frontier()
            steps = efficient_steps(frontier)
            better = aim.best_on(frontier, steps, seconds=0)
            if aim.figure(better.cost, better.loss) >= aim.figure(plan.cost, plan.loss):
                break
            plan = better
            price = aim.price_on(steps)
        if is_few and not self._is_close(aim, plan, bound):
            frontier = self.frontier()
            seconds = min(self._problem.seconds, _SECONDS_AMONG_POINTS)
            other = aim.best_on(frontier, efficient_steps(frontier), seconds)
            plan = min(plan, other, key=lambda found: aim.figure(found.cost, found.loss))
        return plan

    def _offer(self, pool: Pool, plan: Found, money: float) -> None:
        """Try the total that this money leads to, some on the way, and the nearest ones."""
        at_bases = np.where(pool.rows >= 0, plan.base_stock[pool.rows], 0).sum(1)
        units = (plan.depot_stock[pool.rows[:, 0]] + at_bases).astype(int)
        paid = np.flatnonzero(pool.unit_cost > 0)
        parts = paid[np.argsort(-units[paid], kind="stable")[:_LEFTOVER_PARTS]]
        supply = pool.supply.of(parts)
        units = supply.at_or_above(units[parts])
        change = np.minimum(money / pool.unit_cost[parts], supply.room)
        totals = [supply.at_or_below(units + (change * share).astype(int)) for share in (1, 0.5)]
        totals += [supply.at_or_below(units - 1), supply.at_or_above(units + 1)]
        pool.fit(np.tile(parts, len(totals)), np.concatenate(totals), self._gap)

    def curve(self, rough: bool) -> Frontier:
        """Points for the efficient curve, from the least stock to where none saves anything.

        Between two corners of a part's hull, any further one is best at the price of their chord.
        """
        self.search(self._dearest_price, _FAIR)
        self.search(0, _ROUGH)
        for pool in self._pools:
            tried: set[tuple[int, float]] = set()
            for _ in range(_CURVE_ROUNDS["rough" if rough else "whole"]):
                chords = [chord for chord in _long_chords(pool) if chord not in tried]
                if not chords:
                    break
                tried.update(chords)
                parts, prices = np.array(chords).T
                pool.search(parts.astype(int), prices, _ROUGH if rough else _FAIR)
        return self.frontier()


def _long_chords(pool: Pool) -> list[tuple[int, float]]:
    """Each one's part and price."""
    frontier = pool.frontier()
    corners = hull_points(frontier)
    part = frontier.part[corners]
    units = pool.points.units[corners]
    is_long = (np.diff(part) == 0) & (np.diff(units) > np.maximum(_CURVE_SPACING * units[:-1], 1))
    prices = -np.diff(frontier.loss[corners])[is_long] / np.diff(frontier.cost[corners])[is_long]
    return list(zip(part[1:][is_long].tolist(), prices.tolist(), strict=True))
