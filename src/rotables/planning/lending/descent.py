"""Improve a plan with loans by evaluating the stocks around it.

Each round chooses a plan among the stocks tried, which sets a price on money. Every part then takes
its best stock at that price, and tries a step up and a step down at each site. It also tries the
steps that pay all together, and an exchange between two sites. A part that finds nothing better
halves its step, and at last rests until the price gives it another best stock.
"""

import numpy as np

from rotables.batch.progress import OpenEnded, listening
from rotables.planning.budget.frontier import LEAST_GAIN, Loss
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.orders import topped_up
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_tables import NEGLIGIBLE
from rotables.planning.lending.tried import Choice, Points, Tried

_MOST_ROUNDS = 16
_SHARE_OF_WORK = 0.2
"""Of what is left, that the starts or one more round are taken to do."""
_NEAR_ENOUGH = 2e-3
"""The rounds end when two of them together gain less than this share of the plan's figure."""
_FIRST_STEP, _LAST_STEP = 1 / 3, 1 / 12
"""As shares of what a part holds at its average site. A step is at least one unit."""


def descend(problem: Problem, tried: Tried) -> Choice:
    """From the stocks tried so far, of which every part must have one."""
    descent = _Descent(problem, tried)
    figures = [np.inf, np.inf]
    progress = OpenEnded(problem.catalogue.part_count, _SHARE_OF_WORK)
    for _ in range(_MOST_ROUNDS):
        progress.step()
        choice = tried.choice(seconds=0)
        figures.append(_figure(problem, choice))
        if figures[-1] > figures[-3] * (1 - _NEAR_ENOUGH):
            break
        with listening(None):
            if not descent.round(_price(choice), choice.loss_of):
                break
    progress.finish()
    return tried.choice(problem.seconds)


def _figure(problem: Problem, choice: Choice) -> float:
    """What the goal wants least."""
    if not choice.is_within_reach:
        return np.inf
    return choice.found.loss if problem.goal.name == "budget" else choice.found.cost


def _price(choice: Choice) -> float:
    """Money is free for as long as the target is out of reach, or the budget cannot be spent."""
    steps = efficient_steps(choice.found.frontier)
    is_at_the_end = choice.found.loss <= steps.loss[-1] * (1 + 1e-12)
    return 0.0 if is_at_the_end else steps.price_at(choice.found.cost)


class _Descent:
    """Holds where each part last stood, and its step."""

    def __init__(self, problem: Problem, tried: Tried) -> None:
        self._problem = problem
        self._tried = tried
        self._last_stock = np.full(tried.allowed.low.shape, -1)
        self._share = np.full(len(tried.unit_cost), _FIRST_STEP)
        self._last_step = np.zeros(len(tried.unit_cost), int)

    def round(self, price: float, loss_of: Loss) -> bool:
        """Returns whether any part had something left to try."""
        centre = self._tried.best_at(price, loss_of)
        step = self._steps_from(centre.stock)
        if not price:  # Nothing else would stop it.
            step *= centre.backorders.max(1) > NEGLIGIBLE
        if not step.any():
            return False
        up = self._rises(centre, step, loss_of)
        down = self._rises(centre, -step, loss_of)
        priced_step = (price * self._tried.unit_cost * step)[:, None]
        together = (
            1 * (up + priced_step < -LEAST_GAIN),
            -1 * (down - priced_step < -LEAST_GAIN),
            _best_exchange(up, down),
        )
        for directions in together:
            self._try(centre.stock, directions * step[:, None])
        return True

    def _steps_from(self, stock: np.ndarray) -> np.ndarray:
        """By part. It is 0, for a rest, if the part has not moved and has no shorter step left."""
        has_moved = (stock != self._last_stock).any(1)
        self._share = np.where(has_moved, np.maximum(self._share, _LAST_STEP), self._share / 2)
        step = np.maximum(self._share * stock.mean(1), 1).astype(int)
        has_a_shorter_step = (step < self._last_step) & (self._share >= _LAST_STEP)
        self._last_stock, self._last_step = stock, step
        return step * (has_moved | has_a_shorter_step)

    def _rises(self, centre: Points, step: np.ndarray, loss_of: Loss) -> np.ndarray:
        """Of the loss at [part, site], with a step there alone. Infinite if that is not allowed."""
        rises = np.full(centre.stock.shape, np.inf)
        loss = self._tried.loss(centre, loss_of)
        for site in range(centre.stock.shape[1]):
            stock = centre.stock.copy()
            stock[:, site] += step
            stock = np.clip(stock, *self._tried.allowed)
            points = self._tried.add(stock, (stock != centre.stock).any(1))
            rises[points.part, site] = self._tried.loss(points, loss_of) - loss[points.part]
        return rises

    def _try(self, centre: np.ndarray, change: np.ndarray) -> None:
        """With any units that are owned besides, or that fill a pack."""
        stock = np.clip(centre + change, *self._tried.allowed)
        stock = topped_up(stock, self._problem.limits, self._problem.catalogue.rows_of_part)
        self._tried.add(stock, (stock != centre).any(1))


def _best_exchange(up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """At [part, site]: 1 where a step saves most, and −1 at the other site where one adds least.

    Stocks cover for each other, so the exchange may pay even if the two steps apart do not.
    """
    sites = np.arange(up.shape[1])
    gains = sites == up.argmin(1)[:, None]
    down = np.where(gains, np.inf, down)
    loses = sites == down.argmin(1)[:, None]
    is_possible = (up.min(1) < -LEAST_GAIN) & np.isfinite(down.min(1))
    return is_possible[:, None] * (1 * gains - loses)
