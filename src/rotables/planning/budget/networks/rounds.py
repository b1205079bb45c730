"""The order of a local search: climb to the goal, improve the plan in rounds, and verify it."""

from collections.abc import Callable, Iterator

import numpy as np

from rotables.batch.progress import advance
from rotables.errors import UnreachableGoalError
from rotables.planning.budget.frontier import Found, Loss
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.networks.families import Families
from rotables.planning.budget.networks.tried import Points

_FEWEST_ROUNDS = 4
"""After the steps are halved to 1. Many families make up for one another, so they need few."""
_MOST_ROUNDS = 12
"""For a few families, whose kicks take turns over the rounds."""
_IDLE_ROUNDS = 2
"""With no change of plan, to end a search. One is too few, as the next round kicks other sites."""
_FEW_NODES = 1_000
"""With at most so many small nodes, a search may take the most rounds, and verifies in each."""
_RIVALS_NODES = 2_000
"""Small nodes that are verified beside a plan's. The exact form costs about effort squared."""
_PRICE_FALL = 3
"""From one climb to the next. A larger fall overshoots the goal; a smaller takes more plans."""
_HIGHEST_PRICE = 1e20
"""Of the first climb: above the worth of any step that costs money, and below a free one's."""


class Rounds:
    """``choose`` gives the best plan among all stocks tried so far, as they are estimated."""

    def __init__(self, searched: list[Families], choose: Callable[[], Found], plain: Loss) -> None:
        self.searched = searched
        self.choose = choose
        self.plain = plain

    def search(self) -> None:
        """Try the stocks that a good plan needs."""
        is_few = sum(some.effort * len(some.step) for some in self.searched) <= _FEW_NODES
        halvings = max(int(some.step.max() - 1).bit_length() for some in self.searched)
        rounds = (_MOST_ROUNDS if is_few else _FEWEST_ROUNDS) + halvings
        progress = self._shares_of_progress(rounds + 1)

        self._climb_past_the_goal()
        stocks = list[np.ndarray]()
        for number in range(rounds):
            advance(next(progress))
            if is_few or number == rounds // 2:
                self._verify(self._plan(), rivals=is_few)
            plan = self._plan()
            stocks = [*stocks[-_IDLE_ROUNDS:], np.append(plan.depot_stock, plan.base_stock)]
            if number >= halvings + _IDLE_ROUNDS and (np.array(stocks) == stocks[0]).all():
                break
            for some in self.searched:
                some.improve(some.stocking.stock_in(plan), self._loss(plan), _price(plan), number)
        advance(sum(progress))

    def finish(self, choose_verified: Callable[[], Found]) -> Found:
        """The plan among verified stocks. Its frontier is that of all, and it has no bound."""
        self._verify(self._plan(), rivals=True)
        while True:
            plan = self._plan()
            learnt = self._verify(plan, rivals=True)
            try:
                return choose_verified()._replace(frontier=plan.frontier, bound=None)
            except UnreachableGoalError:
                if not learnt:
                    raise

    def _shares_of_progress(self, count: int) -> Iterator[int]:
        """The parts, in so many whole shares."""
        parts = sum(len(some.step) // some.stocking.width for some in self.searched)
        return iter(np.diff(parts * np.arange(count + 1) // count).tolist())

    def _climb_past_the_goal(self) -> None:
        """And once more, so that a plan has dearer stocks to choose from."""
        while self._climb() and not self._is_past(self._plan()):
            pass
        self._climb()

    def _climb(self) -> bool:
        """Lower the price at which the climbs stop, unless they have all ended."""
        worth = min(max(some.climb.worth.max() for some in self.searched), _HIGHEST_PRICE)
        for some in self.searched:
            some.climb.go_on(self.plain, worth / _PRICE_FALL)
        return bool(worth)

    def _plan(self) -> Found:
        """After as much climbing as a target needs."""
        while True:
            try:
                return self.choose()
            except UnreachableGoalError:
                if not self._climb():
                    raise

    def _is_past(self, plan: Found) -> bool:
        return any(some.climb.is_past(some.stocking.stock_in(plan)) for some in self.searched)

    def _loss(self, plan: Found) -> Loss:
        """That which it was chosen by."""
        return plan.loss_of or self.plain

    def _verify(self, plan: Found, rivals: bool) -> bool:
        """Verify a plan's stocks, and say whether anything was learnt."""
        price = _price(plan)
        learnt = False
        for some in self.searched:
            chosen = some.tried.places(Points(some.all, some.stocking.stock_in(plan)))
            room = _RIVALS_NODES / some.effort**2 if rivals else 0
            near = some.tried.rivals(chosen, self._loss(plan), price, room)
            learnt |= some.tried.verify(np.append(chosen, near))
            some.tried.correct_by(chosen)
        return learnt


def _price(plan: Found) -> float:
    """The loss that money saves there."""
    return efficient_steps(plan.frontier).price_at(plan.cost)
