"""The order of a local search: climb to the goal, improve the plan in rounds, and verify it."""

from collections.abc import Callable

import numpy as np

from rotables.batch.progress import advance
from rotables.errors import InputError
from rotables.planning.budget.availability import Found
from rotables.planning.budget.frontier import Loss
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.networks.families import Families

_FEWEST_ROUNDS, _MOST_ROUNDS, _IDLE_ROUNDS = 4, 12, 2
_FEW_NODES = 1_000
"""With at most so many small nodes, a search may take the most rounds, and verifies in each."""
_RIVALS_NODES = 2_000
_PRICE_FALL, _HIGHEST_PRICE = 3, 1e20


class Rounds:
    """``choose`` gives the best plan among all stocks tried so far, as they are estimated."""

    def __init__(self, searched: list[Families], choose: Callable[[], Found], plain: Loss) -> None:
        self.searched, self.choose, self.plain = searched, choose, plain

    def search(self) -> None:
        """Try the stocks that a good plan needs."""
        few = sum(some.effort * len(some.step) for some in self.searched) <= _FEW_NODES
        halvings = max(int(some.step.max() - 1).bit_length() for some in self.searched)
        rounds = (_MOST_ROUNDS if few else _FEWEST_ROUNDS) + halvings
        parts = sum(len(some.step) // some.stocking.width for some in self.searched)
        shares = iter(np.diff(parts * np.arange(rounds + 2) // (rounds + 1)).tolist())

        while self._climb() and not self._is_past(self._plan()):
            pass
        self._climb()
        plans = list[np.ndarray]()
        for number in range(rounds):
            advance(next(shares))
            if few or number == rounds // 2:
                self._verify(self._plan(), rivals=few)
            found = self._plan()
            plans = [*plans[-_IDLE_ROUNDS:], np.append(found.depot_stock, found.base_stock)]
            if number >= halvings + _IDLE_ROUNDS and (np.array(plans) == plans[0]).all():
                break
            for some in self.searched:
                some.improve(some.stocking.stock_in(found), *self._terms(found), number)
        advance(sum(shares))

    def finish(self, choose_verified: Callable[[], Found]) -> Found:
        """The plan among verified stocks. Its frontier is that of all, and it has no bound."""
        self._verify(self._plan(), rivals=True)
        while True:
            learnt = self._verify(found := self._plan(), rivals=True)
            try:
                return choose_verified()._replace(frontier=found.frontier, bound=None)
            except InputError:
                if not learnt:
                    raise

    def _climb(self) -> bool:
        """Lower the price at which the climbs stop, unless they have all ended."""
        worth = min(max(some.worth.max() for some in self.searched), _HIGHEST_PRICE)
        for some in self.searched:
            some.climb(self.plain, worth / _PRICE_FALL)
        return bool(worth)

    def _plan(self) -> Found:
        """After as much climbing as a target needs."""
        while True:
            try:
                return self.choose()
            except InputError:
                if not self._climb():
                    raise

    def _is_past(self, found: Found) -> bool:
        return any(some.is_past(some.stocking.stock_in(found)) for some in self.searched)

    def _terms(self, found: Found) -> tuple[Loss, float]:
        """The loss that a plan was chosen by, and its price."""
        return found.loss_of or self.plain, efficient_steps(found.frontier).price_at(found.cost)

    def _verify(self, found: Found, rivals: bool) -> bool:
        """Verify a plan's stocks, and say whether anything was learnt."""
        learnt, terms = False, self._terms(found)
        for some in self.searched:
            chosen = some.tried.places(some.all, some.stocking.stock_in(found))
            near = some.tried.rivals(chosen, *terms, rivals * _RIVALS_NODES / some.effort**2)
            learnt |= some.tried.verify(np.append(chosen, near))
            some.tried.correct_by(chosen)
        return learnt
