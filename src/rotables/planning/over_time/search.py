"""The search for a plan over time.

The worst time is no better than any weighted mean of the times. So the bound of a steady search, at
any weights, is a bound here too. Each round searches at some weights, evaluates its plan at all
times, and takes the next weights from the best mixture of the plans so far. For the mean of an
additive goal, the first round is the answer.

A plan's *figure* is what the goal wants least: its worst shortage for a budget, and else its cost.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.batch.progress import advance, listening
from rotables.errors import UnreachableGoalError
from rotables.planning.budget.aim import Aim
from rotables.planning.budget.frontier import Found
from rotables.planning.budget.orders import stock_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import levels_by_row
from rotables.planning.over_time.criteria import Downtime, Linear, criteria_of
from rotables.planning.over_time.proof import Proven, proven_by_integers
from rotables.planning.over_time.tried import Mixed, Trial, Tried
from rotables.planning.over_time.weighted import Weigher
from rotables.tables.over_time.outlook import outlook_of

_MOST_ROUNDS = 10
_NEAR_ENOUGH = 1e-3
"""The rounds end when the mixture is within this share of the bound, or gains no more than it."""
_MOST_TIGHTENINGS = 8
_UNDERSHOOT = 0.95
_SECONDS_TO_ROUND = 3
"""For the integer programme among the plans that were tried."""

SteadySearch = Callable[[Problem], Found]


class _Round(NamedTuple):
    shares: np.ndarray
    linear: Linear
    found: Found


def search_over_time(problem: Problem, steady: SteadySearch) -> Found:
    """The plan, with the frontier and the weights of the round that gave the best bound."""
    search = _Search(problem, steady)
    with listening(None):
        plan = search.plan()
    advance(problem.catalogue.part_count)
    return plan


class _Search:
    def __init__(self, problem: Problem, steady: SteadySearch) -> None:
        outlook = outlook_of(problem.catalogue)
        self._problem = problem
        self._steady = steady
        self._weigher = Weigher(problem, outlook)
        self._criteria = criteria_of(problem, outlook)
        self._tried = Tried(problem, self._criteria)
        self._is_additive = not isinstance(self._criteria, Downtime)

    def plan(self) -> Found:
        criteria, problem = self._criteria, self._problem
        shares = np.full(len(criteria), 1 / len(criteria))
        if self._is_additive and len(criteria) == 1:
            linear = criteria.linear(shares)
            return self._searched(linear, seconds=problem.seconds)._replace(weights=linear.weights)

        rounds = self._rounds(shares)
        kept = (
            max(rounds, key=lambda one: one.found.bound or 0) if self._is_additive else rounds[-1]
        )
        best = self._tried.best
        proven = Proven(best.stock, self._bound(kept))
        if problem.seconds and (proven.bound or 0) < self._tried.figure(best) * (1 - 1e-7):
            proof = proven_by_integers(
                problem, self._weigher, criteria, kept.linear, kept.found, best
            )
            if proof:
                self._tried.add(proof.stock)
                proven = Proven(
                    self._tried.best.stock, max(proof.bound or 0, proven.bound or 0) or None
                )

        best = self._tried.best
        levels = levels_by_row(problem.catalogue, best.stock)
        return kept.found._replace(
            depot_stock=levels.get("depot_stock", np.zeros(len(problem.catalogue))),
            base_stock=levels["base_stock" if "base_stock" in levels else "stock"],
            cost=float(best.cost.sum()),
            bound=proven.bound if best.cost.any() or criteria.level is None else 0.0,
            weights=kept.linear.weights,
        )

    def _rounds(self, shares: np.ndarray) -> list[_Round]:
        """Leaves the best whole plan among the trials."""
        criteria, tried = self._criteria, self._tried
        rounds = [self._first_round(shares)]
        last_figure = np.inf
        while True:
            criteria.touch(tried.best.shortage)
            mixed = tried.mixed()
            if not self._is_additive:
                tried.round_off(mixed, 0)
            if len(rounds) == _MOST_ROUNDS or not self._can_gain(mixed, last_figure, rounds):
                break
            last_figure = mixed.figure
            linear = criteria.linear(mixed.shares)
            rounds.append(_Round(mixed.shares, linear, self._nearest(linear)))
            self._try(rounds[-1].found)
        tried.round_off(tried.mixed(), min(self._problem.seconds, _SECONDS_TO_ROUND))
        return rounds

    def _can_gain(self, mixed: Mixed, last_figure: float, rounds: list[_Round]) -> bool:
        """Whether a search at the mixture's weights could better the plan or its bound."""
        bound = max(one.found.bound or 0 for one in rounds) if self._is_additive else 0
        no_time_binds = not mixed.shares.any()
        if no_time_binds or mixed.figure <= bound * (1 + _NEAR_ENOUGH):
            return False
        if mixed.figure < last_figure * (1 - _NEAR_ENOUGH):
            return True
        # The plan gained nothing, but weights that are new may still raise the bound.
        return self._is_additive and not any(np.allclose(mixed.shares, r.shares) for r in rounds)

    def _first_round(self, shares: np.ndarray) -> _Round:
        """All times count in it, so enough of its stock meets any target that can be met."""
        linear = self._criteria.linear(shares)
        found = self._searched(linear) if self._criteria.level is None else self._nearest(linear)
        trial = self._try(found)
        level = self._criteria.level
        frontier = found.frontier
        for attempt in range(1, _MOST_TIGHTENINGS + 1):
            if level is None or self._tried.figure(trial) < np.inf:
                return _Round(shares, linear, found)
            worst = self._criteria.values(trial.shortage).max()
            # Cut the mean by a little more than the worst time must fall, and harder each time.
            cut = (_UNDERSHOOT * level / worst) ** attempt
            most_loss = (linear.weights * trial.shortage).sum() * cut
            if frontier.loss[frontier.ends].sum() > most_loss:
                frontier = self._nearest(linear, most_loss).frontier
            trial = self._try(Aim(most_loss, is_a_budget=False).best_on(frontier))
        if self._tried.figure(trial) < np.inf:
            return _Round(shares, linear, found)
        raise self._out_of_reach(trial)

    def _searched(self, linear: Linear, seconds: float = 0) -> Found:
        """At the goal's own level, which is refused if it is out of reach."""
        level = self._criteria.level
        return self._steady(self._weigher.problem(linear.weights, level, seconds=seconds))

    def _nearest(self, linear: Linear, most_loss: float | None = None) -> Found:
        """A limit of our own making may be out of reach, though the goal is not."""
        if most_loss is None and self._criteria.level is not None:
            most_loss = max(self._criteria.level - linear.offset, 0)
        problem = self._weigher.problem(linear.weights, most_loss)
        return self._steady(dataclasses.replace(problem, takes_the_nearest=True))

    def _try(self, found: Found) -> Trial:
        catalogue = self._problem.catalogue
        return self._tried.add(stock_of(found, self._problem.limits, catalogue.rows_of_part))

    def _bound(self, kept: _Round) -> float | None:
        """Tangents prove nothing, so availability takes one more search, under chords."""
        if not isinstance(self._criteria, Downtime):
            return kept.found.bound
        relaxed = self._criteria.relaxed(kept.shares)
        return (self._nearest(relaxed).bound or None) if relaxed.weights.any() else None

    def _out_of_reach(self, trial: Trial) -> UnreachableGoalError:
        goal = self._problem.goal
        worst = self._criteria.values(trial.shortage).max()
        best = worst if goal.name == "target_backorders" else 1 - worst
        return UnreachableGoalError(
            f"{goal.name} is {goal.value:g}, which no plan was found to reach over the times; the "
            f"best within the stock limits is {best:.9g}"
        )
