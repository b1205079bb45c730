"""The whole plans that have been evaluated at all times, and the best mixtures of their parts.

Each part may take its stock from any of them. That is a linear programme with a row for each
criterion. Its duals say which times to weigh next, and its solution is whole for all but a few
parts.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from rotables.planning.budget.integer_programme import Programme
from rotables.planning.budget.knapsack import MOST_PARTS_FOR_PROOF
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import levels_by_row
from rotables.planning.over_time.criteria import Criteria
from rotables.tables.assessing import results_of, stocked

_SCALE = 1e3
"""The solver's tolerances are absolute, so criteria and costs are put at about this."""
_MARGIN = 1e-6
"""On that scale. It is more than those tolerances, so a solution truly keeps its limits."""


class Trial(NamedTuple):
    """A stock, evaluated."""

    stock: np.ndarray
    """At [part, site]."""
    cost: np.ndarray
    """By part, above that of the least stock allowed."""
    shortage: np.ndarray


class Mixed(NamedTuple):
    """The solution of the linear programme."""

    figure: float
    """What the goal wants least."""
    shares: np.ndarray
    """Of the criteria. They sum to 1, or are all 0 if none binds."""
    amounts: np.ndarray
    excess: np.ndarray
    """Both at [trial, part]: how much is taken, and by how much it is too dear to be."""


class Tried:
    """The trials so far."""

    def __init__(self, problem: Problem, criteria: Criteria) -> None:
        self._problem = problem
        self._criteria = criteria
        self._part_of_row = problem.catalogue.part_of_row
        self.trials: list[Trial] = []

    def add(self, stock: np.ndarray) -> Trial:
        """Evaluate the parts that have not had this stock before."""
        catalogue, limits = self._problem.catalogue, self._problem.limits
        first = catalogue.first_row_of_part
        shortage = np.zeros((self._criteria.times_of.shape[1], len(catalogue)))
        is_new = np.ones(len(stock), bool)
        for trial in self.trials:
            is_known = (trial.stock == stock).all(1)
            shortage = np.where(is_known[self._part_of_row], trial.shortage, shortage)
            is_new &= ~is_known
        if is_new.any():
            chosen = stocked(catalogue, levels_by_row(catalogue, stock))
            results = results_of(chosen.only(is_new[self._part_of_row]), self._problem.options)
            shortage = np.where(
                is_new[self._part_of_row], self._criteria.shortage(results), shortage
            )
        cost = (stock.sum(1) - limits.supply.fewest[first]) * limits.price[first]
        self.trials.append(Trial(stock, cost, shortage))
        return self.trials[-1]

    def figure(self, trial: Trial) -> float:
        """What the goal wants least; infinite if the trial breaks the goal's limit."""
        worst, cost = self._criteria.values(trial.shortage).max(), trial.cost.sum()
        if self._criteria.level is None:
            return worst if cost <= self._problem.aim.limit else np.inf
        return cost if worst <= self._criteria.level else np.inf

    @property
    def best(self) -> Trial:
        """The first, among equals."""
        return min(self.trials, key=self.figure)

    def mixed(self) -> Mixed:
        """One trial must keep the goal's limit."""
        rows = self._rows()
        trial, part = np.nonzero(self._distinct())
        matrix = np.column_stack([rows.factors[:, trial, part], rows.of_the_figure])
        one_each = sparse.csr_array(
            (np.ones(len(part)), (part, np.arange(len(part)))), (part.max() + 1, len(part) + 1)
        )
        objective = np.append(np.zeros(len(part)), 1)
        solution = optimize.linprog(
            objective, matrix, rows.limits + _MARGIN, one_each, np.ones(part.max() + 1)
        )
        amounts, excess = np.zeros(rows.factors.shape[1:]), np.full(rows.factors.shape[1:], np.inf)
        if solution.x is None:
            return Mixed(self.figure(self.best), np.zeros(len(self._criteria)), amounts, excess)
        amounts[trial, part] = solution.x[:-1]
        excess[trial, part] = solution.lower.marginals[:-1]
        duals = np.maximum(-solution.ineqlin.marginals[:-1], 0)
        return Mixed(solution.fun * rows.unit, duals / (duals.sum() or 1), amounts, excess)

    def round_off(self, mixed: Mixed, seconds: float) -> None:
        """Add whole plans near the mixture: a plain one, and the best that a solver finds."""
        if not mixed.amounts.any():
            return
        costs = np.array([trial.cost for trial in self.trials[: len(mixed.amounts)]])
        on_the_safe_side = -costs if self._criteria.level is None else costs
        choice = np.where(mixed.amounts > 1e-9, on_the_safe_side, -np.inf).argmax(0)
        better = self._by_integers(mixed, choice, seconds) if seconds else None
        stocks = np.array([trial.stock for trial in self.trials])
        for chosen in (choice, better):
            if chosen is not None:
                self.add(stocks[chosen, np.arange(len(chosen))])

    def _by_integers(self, mixed: Mixed, choice: np.ndarray, seconds: float) -> np.ndarray | None:
        """Only the parts that are nearest to a tie may change."""
        rows = self._rows()
        second_best = np.sort(np.vstack([mixed.excess, np.full(len(choice), np.inf)]), 0)[1]
        is_free = np.zeros(len(choice), bool)
        is_free[np.argsort(second_best, kind="stable")[:MOST_PARTS_FOR_PROOF]] = True
        fixed = rows.factors[:, choice[~is_free], np.flatnonzero(~is_free)].sum(1)
        trial, part = np.nonzero(np.isfinite(mixed.excess) & is_free)

        programme = Programme()
        picks = programme.variables(np.zeros(len(part)))
        figure = programme.variables(np.ones(1), whole=False, highest=np.inf)
        programme.rows(np.unique(part, return_inverse=True)[1], picks, 1, 1, 1)
        matrix = np.column_stack([rows.factors[:, trial, part], rows.of_the_figure])
        row, column = np.indices(matrix.shape).reshape(2, -1)
        most = rows.limits - fixed - _MARGIN * (rows.of_the_figure == 0) * (rows.limits > 0)
        programme.rows(row, np.append(picks, figure)[column], matrix.ravel(), -np.inf, most)
        solution, _ = programme.solve(seconds, 1e-5)
        if solution is None:
            return None
        better = choice.copy()
        better[part[solution[picks] > 0.5]] = trial[solution[picks] > 0.5]
        return better

    def _distinct(self) -> np.ndarray:
        """At [trial, part]: whether no earlier trial gave the part this stock."""
        stocks = np.array([trial.stock for trial in self.trials])
        return np.array([~(stocks[:n] == stock).all(2).any(0) for n, stock in enumerate(stocks)])

    def _rows(self) -> "_Rows":
        criteria, best = self._criteria, self.best
        losses = [
            [np.bincount(self._part_of_row, row) for row in criteria.losses(trial.shortage)]
            for trial in self.trials
        ]
        costs = np.array([trial.cost for trial in self.trials])
        loss_unit = (criteria.values(best.shortage).max() or 1) / _SCALE
        cost_unit = (best.cost.sum() or costs.max() or 1) / _SCALE
        factors = np.concatenate([np.swapaxes(losses, 0, 1) / loss_unit, costs[None] / cost_unit])
        is_cost = np.arange(len(factors)) == len(criteria)
        if criteria.level is None:
            limits = is_cost * self._problem.aim.limit / cost_unit
            return _Rows(factors, -1.0 * ~is_cost, limits, loss_unit)
        limits = np.append((criteria.level - criteria.offsets) / loss_unit, 0)
        return _Rows(factors, -1.0 * is_cost, limits, cost_unit)


class _Rows(NamedTuple):
    """One for each criterion, and then the cost. Each is at most its limit, or the figure."""

    factors: np.ndarray
    """At [row, trial, part]."""
    of_the_figure: np.ndarray
    limits: np.ndarray
    unit: float
    """What 1 of the figure stands for."""
