"""Plan a catalogue by a price on money.

At a price, in loss per unit of money, every part finds its own best stock. Rough searches bracket
the price at which the goal is just met. A fine one there gives the points that the plan is made of,
and a bound for every part, whose sum bounds all plans (Everett, 1963).
"""

import numpy as np

from rotables.batch.progress import OpenEnded
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Found, Frontier, Loss, Span, Tally, best_at, joined
from rotables.planning.budget.hull import efficient_steps, hull_points
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.leftover import offer_at_the_margin, offer_remainder
from rotables.planning.budget.pool import Pool
from rotables.planning.budget.price import bracket_price
from rotables.planning.budget.problem import ROUNDING, Problem
from rotables.planning.budget.searcher import Searcher
from rotables.planning.budget.tabled import Tabled

_ROUGH = 0.06
"""The tolerance that steers the price. A part's stock is then good to about its square."""
_FAIR = 0.004
"""For stocks that need no proof."""
_EXACT = 1e-9
"""A tolerance that is less than one unit of any stock."""
_GAPS = (1e-4, 5e-4)
"""The share of a plan's figure that its search may leave unproven, for few parts and for many."""
_GAP_PER_PART = 2e-7
"""Between those two, the gap grows with the parts, as a search's time is parts / √gap."""
_FINE_SEARCHES = 4
"""The most that are made. Each moves the price less than the last."""
_SAME_PRICE = 0.01
"""A price that is off by this share loosens a bound by about its square."""
_LEFTOVER_ROUNDS = 8
"""The most times that a plan's leftover is offered. The second that gains nothing is the last."""
_CURVE_SPACING = 0.1
"""On the whole curve, a step adds one unit, or at most this share to a part's stock."""
_CURVE_ROUNDS = 16
"""The most that the whole curve takes. Each about doubles a part's points."""
_DEARER, _CHEAPER = (2, 8, 50), (0.2, 0.01)
"""A rough curve's prices, over the plan's. They reach from little stock to twice the plan's."""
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
        self._progress = OpenEnded(sum(len(pool.parts) for pool in self._pools), _SHARE_OF_WORK)
        self._gap = float(np.clip(_GAP_PER_PART * problem.catalogue.part_count, *_GAPS))
        self._usual_price: float | None = None
        """Where a goal was met, if that was between the ends of the curve."""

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
        if self._usual_price is None:
            least = self._bracket(aim, proving or aim)
            if least is not None:
                return self._with_least_stock(proving or aim, least.cost, proving is not None)
        price = 0.0
        if self._usual_price is not None:
            price = aim.price_on(efficient_steps(self.frontier()))

        bound = 0.0
        for _ in range(_FINE_SEARCHES):
            if proving:
                bound = max(bound, self._proven_bound(proving, price))
            else:
                self.search(price, _FAIR)
            plan = self._chosen(aim)
            last_price, price = price, price and aim.price_on(efficient_steps(plan.frontier))
            if abs(price - last_price) <= _SAME_PRICE * price or self._is_close(aim, plan, bound):
                break
        if price:
            plan = self._without_leftover(aim, plan, bound if proving else plan.bound or 0)
        return plan._replace(bound=bound if proving else None)

    def _chosen(self, aim: Aim, seconds: float = 0) -> Found:
        return aim.best_on(self.frontier(), seconds)

    def search(self, price: float, tolerance: float) -> None:
        """Add every searched part's best stock at a price."""
        for pool in self._pools:
            pool.search(pool.parts, price, tolerance)
        self._progress.step()

    def finish(self) -> None:
        """Tell any listener that the search is over."""
        self._progress.finish()

    @property
    def _dearest_price(self) -> float:
        """At this, no unit is worth buying."""
        worths = [self._tabled.dearest_price, 1e-200]
        for pool in self._pools:
            paid = pool.unit_cost > 0
            worth = pool.searcher.most_loss(pool.weight)[paid] / pool.unit_cost[paid]
            worths.append(worth.max(initial=0))
        return 2 * max(worths)

    def _cheapest_plan(self, aim: Aim) -> Tally:
        """Floors on fill rates make it a search too, which must be exact if it decides the plan."""
        self.search(self._dearest_price, _ROUGH)
        least = best_at(self.frontier(), self._dearest_price)
        if self._problem.limits.floor.any() and aim.ends_at(least):
            self.search(self._dearest_price, _EXACT)
            least = best_at(self.frontier(), self._dearest_price)
        return least

    def _with_least_stock(self, aim: Aim, cost: float, proving: bool) -> Found:
        """The plan where the goal asks or allows no more than the limits do."""
        price = self._dearest_price
        if not proving:
            self.search(price, _FAIR)
            return self._chosen(aim)._replace(bound=None)
        if cost and not aim.is_a_budget:  # A bound on the cost is off by the target over the price.
            price = max(price, aim.limit / cost / _EXACT)
        bound = max(self._proven_bound(aim, price), 0)
        return self._chosen(aim)._replace(bound=bound)

    def _bracket(self, aim: Aim, whole_aim: Aim) -> Tally | None:
        """Search around the right price. If the cheapest plan is the answer, return that instead.

        There is no such price either if all stock that saves anything is within the aim.
        """

        def overspending(price: float) -> float:
            self.search(price, _ROUGH)
            return aim.overspending(*best_at(self.frontier(), price))

        dearest = self._dearest_price
        cheapest = max(dearest * 1e-40, 1e-250)  # Far past where any unit's gain is negligible.
        has_no_money = aim.is_a_budget and aim.limit <= ROUNDING * self._problem.goal.value
        if not has_no_money:
            bracket_price(overspending, self._guess(aim), cheapest, dearest)
        if has_no_money or whole_aim.ends_at(best_at(self.frontier(), dearest)):
            least = self._cheapest_plan(whole_aim)
            if whole_aim.ends_at(least) or has_no_money:
                return least
        frontier = self.frontier()
        if aim.overspending(*best_at(frontier, 0)) > 0:
            self._usual_price = aim.price_on(efficient_steps(frontier))
        return None

    def _guess(self, aim: Aim) -> float:
        """Plans mostly cost a few times their pipelines, and remove all but a few % of the loss."""
        if aim.is_a_budget:
            return max(0.03 * self.most_loss / aim.limit, 1e-250)
        return max(aim.limit / self._cost_of_pipelines, 1e-250)

    @property
    def _cost_of_pipelines(self) -> float:
        costs = (pool.unit_cost @ pool.searcher.units_in_pipeline.sum(1) for pool in self._pools)
        return max(sum(costs), 1e-50)

    def _proven_bound(self, aim: Aim, price: float) -> float:
        """By a search that is as fine as the gap asks."""
        cost, loss = best_at(self.frontier(), price)
        at_stake = loss if aim.is_a_budget else price * cost
        share = at_stake / (loss + price * cost) if at_stake else 1.0
        tolerance = max(self._gap * share, _EXACT)
        least = sum(pool.proven_bound(price, tolerance) for pool in self._pools)
        self._progress.step()
        return aim.bound(price, least + self._tabled.bound_at(price))

    def _is_close(self, aim: Aim, plan: Found, bound: float) -> bool:
        return aim.figure(plan) * (1 - self._gap) <= bound

    def _without_leftover(self, aim: Aim, plan: Found, bound: float) -> Found:
        """The plan, bettered by stocks that are searched for at chosen totals."""
        frontier = plan.frontier
        idle_rounds = 0
        for _ in range(_LEFTOVER_ROUNDS):
            if idle_rounds == 2 or self._is_close(aim, plan, bound):
                break
            steps = efficient_steps(frontier)
            money = aim.limit - plan.cost
            if not aim.is_a_budget:
                money = (plan.loss - aim.limit) / max(aim.price_on(steps), 1e-250)
            for pool in self._pools:
                offer_at_the_margin(pool, aim, frontier, steps, self._gap)
                offer_remainder(pool, plan, money, self._gap)
            other = self._chosen(aim)
            frontier = other.frontier
            idle_rounds += aim.figure(other) >= aim.figure(plan)
            plan = min(plan, other, key=aim.figure)

        is_few = self._problem.catalogue.part_count <= MOST_PARTS_FOR_PROOF
        if is_few and not self._is_close(aim, plan, bound):
            seconds = min(self._problem.seconds, _SECONDS_AMONG_POINTS)
            plan = min(plan, self._chosen(aim, seconds), key=aim.figure)
        return plan

    def curve(self, span: Span | None) -> Frontier:
        """Points for the efficient curve: roughly over a span, or all that save anything."""
        if span:
            usual = Aim(2 * self._cost_of_pipelines, is_a_budget=True)
            price = self._usual_price or self._guess(usual)
            for factors in (_DEARER, _CHEAPER):
                for factor in factors:
                    self.search(factor * price, _ROUGH)
                    cost = best_at(self.frontier(), factor * price).cost
                    if cost <= span.least if factor > 1 else cost >= span.most:
                        break
            return self.frontier()
        self.search(self._dearest_price, _FAIR)
        self.search(0, _FAIR)
        for pool in self._pools:
            _fill_hulls(pool)
        return self.frontier()


def _fill_hulls(pool: Pool) -> None:
    """Between two corners of a part's hull, any further one is best at the price of their chord."""
    tried: set[tuple[int, float]] = set()
    for _ in range(_CURVE_ROUNDS):
        chords = [chord for chord in _long_chords(pool) if chord not in tried]
        if not chords:
            return
        tried.update(chords)
        parts, prices = np.array(chords).T
        pool.search(parts.astype(int), prices, _FAIR)


def _long_chords(pool: Pool) -> list[tuple[int, float]]:
    """Each one's part and price."""
    frontier = pool.frontier()
    corners = hull_points(frontier)
    part = frontier.part[corners]
    units = pool.points.units[corners]
    is_long = (np.diff(part) == 0) & (np.diff(units) > np.maximum(_CURVE_SPACING * units[:-1], 1))
    prices = -np.diff(frontier.loss[corners])[is_long] / np.diff(frontier.cost[corners])[is_long]
    return list(zip(part[1:][is_long].tolist(), prices.tolist(), strict=True))
