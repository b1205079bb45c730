"""The search for a plan for readiness, or for the exact availability.

Where the losses add up to minus the logarithm of readiness, a steady search is the whole of it, and
its bound holds. Elsewhere the harm depends on the plan. Then each round takes the harm at the best
plan so far, and moves the limit on the loss until the evaluated figure just meets the target. There
is no bound then.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import listening
from rotables.errors import InputError, UnreachableGoalError
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Found
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.orders import stock_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import levels_by_row
from rotables.planning.readiness.harm import (
    Harm,
    first_guess,
    harm_of,
    is_exactly_a_sum,
    loss_of_harm,
    others_beside,
)
from rotables.planning.readiness.harmed import HarmProblem, HarmTabulator
from rotables.tables.assessing import stocked
from rotables.tables.readiness.groups import Needs
from rotables.tables.readiness.results import backorder_laws

_MOST_ROUNDS = 5
_MOST_LIMITS = 8
"""The most limits on the loss that are tried on one round's points."""
_NEAR_ENOUGH = 2e-3
"""The share of the loss allowed that a plan of many parts may leave unused."""
_SAME_SEARCH = 1.3
"""The points of a search at a price serve limits within this factor of its own."""
_MOST_COUNTS = 20_000
_SECONDS_FOR_A_LIMIT = 1
"""For integer programming, where it can prove nothing and runs many times."""


class _Trial(NamedTuple):
    found: Found
    stock: np.ndarray
    at_most: np.ndarray
    """P(backorders ≤ count), at [row, count]."""
    shortfall: float
    """Of the figure under the target, as a logarithm."""
    harm: Harm


def search_for_readiness(problem: Problem, steady: Callable[[Problem], Found]) -> Found:
    """The cheapest plan found that meets the target."""
    with listening(None):
        return _Search(problem, steady).plan()


def check_goal(problem: Problem, needs: Needs) -> None:
    """Refuse what cannot go with it."""
    name, limits = problem.goal.name, problem.limits
    if name == "target_readiness" and (limits.weight != 1).any():
        raise InputError(f"shortage_weight cannot go with {name}; leave one out")
    if problem.is_for_availability and needs.is_cannibalised.any():
        raise InputError(f"cannibalise cannot go with {name}; use target_readiness")
    if limits.floor.any():
        if problem.is_for_availability:
            name += " and systems_required or quantity_required"
        raise InputError(f"min_fill_rate or class_fill_rate cannot go with {name}; leave one out")
    if needs.most_backorders.max() > _MOST_COUNTS:
        raise InputError(
            f"{name} would have to count up to {needs.most_backorders.max():,.0f} backorders of "
            f"one part at a base; the limit is {_MOST_COUNTS:,}"
        )


class _Search:
    def __init__(self, problem: Problem, steady: Callable[[Problem], Found]) -> None:
        self._problem = problem
        self._steady = steady
        self._needs = Needs.of(problem.catalogue)
        check_goal(problem, self._needs)
        self._counts = max(int(self._needs.most_backorders.max()), 1)
        self._target = float(np.clip(problem.goal.value, 1e-300, 1))
        self._is_few = problem.catalogue.part_count <= MOST_PARTS_FOR_PROOF
        self._is_a_sum = not problem.is_for_availability and is_exactly_a_sum(self._needs)
        self._trials: list[_Trial] = []

    def plan(self) -> Found:
        needs, problem = self._needs, self._problem
        guess = first_guess(needs, min(self._target, 1 - 1e-15))
        others = None if problem.is_for_availability else guess.others
        most_loss = guess.most_loss if others and not self._is_a_sum else -np.log(self._target)
        harm = harm_of(needs, self._counts, others)
        bound = self._round(harm, most_loss if problem.goal.value else np.inf)

        for _ in range(_MOST_ROUNDS - 1):
            last = self._best()
            if self._is_done(last):
                break
            if others and not self._is_a_sum:
                harm = harm_of(needs, self._counts, others_beside(needs, last.at_most))
            self._round(harm, max(self._loss(harm, last).sum() - last.shortfall, 0))
            if last.shortfall <= 0 and self._best().found.cost >= last.found.cost:
                break

        best = self._best()
        if best.shortfall > 0 or (self._target == 1 and best.found.frontier.loss.any()):
            reached = self._target * np.exp(-best.shortfall)
            raise UnreachableGoalError(
                f"{problem.goal.name} is {problem.goal.value:.15g}, which no plan was found to "
                f"reach; the best that the stock limits and the precision allow is {reached:.10f}"
            )
        backorders = np.where(best.found.backorders > 0, best.found.backorders, np.inf)
        by_backorder = self._loss(best.harm, best) / backorders
        bound = bound if best.found.cost else 0.0
        return best.found._replace(bound=bound, weights=by_backorder[None])

    def _best(self) -> _Trial:
        """The cheapest that meets the target, or else the nearest."""
        return min(self._trials, key=lambda trial: (max(trial.shortfall, 0), trial.found.cost))

    def _is_done(self, trial: _Trial) -> bool:
        if trial.shortfall > 0:
            return False
        uses_it_all = trial.shortfall >= _NEAR_ENOUGH * np.log(self._target)
        is_settled = self._is_a_sum or not self._is_few
        return not trial.found.cost or (is_settled and (uses_it_all or self._is_few))

    def _round(self, harm: Harm, most_loss: float) -> float | None:
        """Search, and try limits on its points. Returns the search's bound, if that is one."""
        whole = self._problem
        seconds = whole.seconds if self._is_a_sum else min(whole.seconds, _SECONDS_FOR_A_LIMIT)
        limits = whole.limits._replace(weight=np.ones(len(whole.catalogue)))
        limit = min(most_loss, 1e100)
        problem = HarmProblem(
            whole.catalogue, limits, whole.goal, seconds, whole.options, harm, limit
        )
        found = first = self._steady(problem)

        enough, too_much = 0.0, np.inf
        for _ in range(_MOST_LIMITS):
            trial = self._try(found, harm)
            if self._is_done(trial):
                break
            if trial.shortfall > 0:
                too_much = min(too_much, found.loss)
            else:
                enough = max(enough, limit)
            limit = self._next_limit(trial, enough, too_much)
            is_far = not 1 / _SAME_SEARCH < limit / max(most_loss, 1e-300) < _SAME_SEARCH
            if too_much <= enough * (1 + 1e-4) or (is_far and first.curve):
                break
            aim = Aim(limit, is_a_budget=False)
            found = aim.best_on(first.frontier, min(seconds, _SECONDS_FOR_A_LIMIT))
            found = found._replace(curve=first.curve)
        blocks = (block for block in problem.tabulators if isinstance(block, HarmTabulator))
        is_proven = self._is_a_sum and not any(block.went_in_steps for block in blocks)
        return first.bound if is_proven else None

    def _next_limit(self, trial: _Trial, enough: float, too_much: float) -> float:
        """As if the loss were in proportion to the figure's logarithm; or else in the middle."""
        allowed = -np.log(self._target)
        reached = max(allowed + trial.shortfall, 1e-300)
        limit = trial.found.loss * allowed * (1 - _NEAR_ENOUGH / 2) / reached
        if enough < limit < too_much:
            return float(limit)
        return (enough + too_much) / 2 if too_much < np.inf else 1.2 * enough

    def _try(self, found: Found, harm: Harm) -> _Trial:
        """Evaluate the parts whose stock is not that of the last trial."""
        problem, needs = self._problem, self._needs
        catalogue = problem.catalogue
        stock = stock_of(found, problem.limits, catalogue.rows_of_part)
        chosen = stocked(catalogue, levels_by_row(catalogue, stock))
        at_most = np.ones((len(catalogue), 1))
        is_new = np.ones(len(catalogue), bool)
        if self._trials:
            at_most = self._trials[-1].at_most
            is_new = (stock != self._trials[-1].stock).any(1)[catalogue.part_of_row]
        if is_new.any():
            laws = [backorder_laws(chosen.only(is_new), needs, problem.options), at_most]
            longest = max(law.shape[1] for law in laws)
            longer = (np.pad(law, [(0, 0), (0, longest - law.shape[1])], "edge") for law in laws)
            at_most = np.where(is_new[:, None], *longer)

        readiness, availability = needs.by_group(at_most)
        shares = needs.fleets.shares
        logarithm = shares @ np.log(np.maximum(readiness, 1e-300))
        if problem.is_for_availability:
            logarithm = np.log(max(shares @ availability, 1e-300))
        shortfall = float(np.log(self._target) - logarithm)
        self._trials.append(_Trial(found, stock, at_most, shortfall, harm))
        return self._trials[-1]

    def _loss(self, harm: Harm, trial: _Trial) -> np.ndarray:
        """By row."""
        return loss_of_harm(harm.mean(1 - trial.at_most[:, : self._counts]), harm.weight)
