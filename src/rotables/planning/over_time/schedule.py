"""When each unit of a plan is needed.

Go through the times, from the stock that is owned. At each, add the cheapest of the plan's units
with which that time keeps the goal's level. What is left goes to the last. A unit at a base helps
from the moment that it is there, and one at the depot a ship time later. So each time keeps the
level with only the units that are due by then.
"""

import dataclasses

import numpy as np

from rotables.batch.progress import listening
from rotables.planning.budget.orders import stock_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import Stock, StockLimits, levels_by_row
from rotables.planning.over_time.criteria import criteria_of
from rotables.planning.over_time.search import SteadySearch
from rotables.planning.over_time.weighted import Weigher
from rotables.tables.assessing import results_of, stocked
from rotables.tables.evaluation import Columns
from rotables.tables.over_time.outlook import outlook_of

_UNDERSHOOT = 0.9
_ATTEMPTS = 3
"""Of one time's search. Only availability, which is searched by its slopes, may need several."""


def units_by_time(
    problem: Problem, steady: SteadySearch, plan: np.ndarray, bought: np.ndarray, results: Columns
) -> np.ndarray:
    """The units ``bought`` at [time, part, site]. ``results`` are the plan's."""
    horizon = problem.catalogue.horizon
    assert horizon
    stocks = [plan] * len(horizon.times)
    if horizon.is_for_the_worst and bought.any():
        scheduler = _Scheduler(problem, steady, plan, bought, results)
        with listening(None):
            for time in range(len(stocks) - 1):
                stocks[time] = scheduler.enough_for(time)
    return np.diff(stocks, axis=0, prepend=[plan - bought]).astype(int)


class _Scheduler:
    """Holds the stock that is due so far."""

    def __init__(
        self,
        problem: Problem,
        steady: SteadySearch,
        plan: np.ndarray,
        bought: np.ndarray,
        results: Columns,
    ) -> None:
        outlook = outlook_of(problem.catalogue)
        self._problem = problem
        self._steady = steady
        self._plan = plan
        self._owned = np.maximum(plan - bought, 0)
        self._weigher = Weigher(problem, outlook)
        self._criteria = criteria_of(problem, outlook)
        self._shortage = self._criteria.shortage(results)
        self._values = self._criteria.values(self._shortage)
        level = self._criteria.level
        self._level = self._values.max() if level is None else level
        least = problem.limits.boxes(problem.catalogue.rows_of_part).low
        self._due = np.maximum(self._owned, least)

    def enough_for(self, time: int) -> np.ndarray:
        """The stock at [part, site] that is due by this time, which comes after the last."""
        if (self._due < self._plan).any():
            self._due = self._added_for(time)
        return self._due

    def _added_for(self, time: int) -> np.ndarray:
        criteria, limits = self._criteria, self._limits()
        supply = limits.supply
        is_in_whole_packs = (supply.at_or_above(supply.fewest) == supply.fewest).all()
        if is_in_whole_packs and self._value_at(time, self._due) <= self._level:
            return self._due
        criteria.touch(self._shortage)
        linear = criteria.linear(np.eye(len(criteria))[time])
        room = self._level - self._values[time]
        for _ in range(_ATTEMPTS):
            most_loss = (linear.weights * self._shortage).sum() + room
            problem = self._weigher.problem(linear.weights, most_loss, limits)
            found = self._steady(dataclasses.replace(problem, takes_the_nearest=True))
            stock = stock_of(found, limits, self._problem.catalogue.rows_of_part)
            value = self._value_at(time, stock)
            if value <= self._level:
                return stock
            # The slopes understated the rise, so allow less by that ratio, and a little less still.
            rise = max(value - self._values[time], 1e-300)
            room *= _UNDERSHOOT * (self._level - self._values[time]) / rise
        return self._plan  # The plan itself has no room to spare at this time.

    def _value_at(self, time: int, stock: np.ndarray) -> float:
        """That time's criterion, with this stock."""
        catalogue = self._problem.catalogue
        assert catalogue.horizon
        then = catalogue.horizon._replace(times=catalogue.horizon.times[[time]])
        chosen = stocked(
            dataclasses.replace(catalogue, horizon=then), levels_by_row(catalogue, stock)
        )
        shortage = self._shortage.copy()
        shortage[time] = self._criteria.shortage(results_of(chosen, self._problem.options))[0]
        return float(self._criteria.values(shortage)[time])

    def _limits(self) -> StockLimits:
        """From what is due to the plan.

        A part with a least order is bought all at once, so its whole purchase is made one pack.
        """
        catalogue, limits = self._problem.catalogue, self._problem.limits

        def by_row(stock: np.ndarray) -> Stock:
            levels = levels_by_row(catalogue, stock)
            at_bases = levels.get("base_stock", levels.get("stock"))
            assert at_bases is not None
            return Stock(stock[catalogue.part_of_row, 0].astype(int), at_bases.astype(int))

        owned, due, planned = (
            stock.sum(1).astype(int)[catalogue.part_of_row]
            for stock in (self._owned, self._due, self._plan)
        )
        supply = limits.supply
        is_one_order = (supply.least_order > supply.pack) | ((planned - owned) % supply.pack > 0)
        pack = np.where(is_one_order, np.maximum(planned - owned, 1), supply.pack)
        return limits._replace(
            least=by_row(self._due),
            most=by_row(self._plan),
            supply=supply._replace(
                owned=owned, fewest=due, room=planned, pack=pack, least_order=pack
            ),
            spare=0 * due,
            today=None,
        )
