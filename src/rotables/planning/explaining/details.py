"""All that a plan can say of itself but need not, each worked out when it is first asked for."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.batch.progress import listening
from rotables.planning.budget.curve import curve_table
from rotables.planning.budget.frontier import Found, Span
from rotables.planning.budget.orders import Lines, Listing, Orders
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import by_site, not_on_hand, stock_owned
from rotables.planning.budget.terms import Terms
from rotables.planning.explaining.levers import levers_table
from rotables.planning.explaining.reasons import with_reasons
from rotables.planning.explaining.surplus import stock_from_nothing, surplus_table
from rotables.planning.explaining.what_if import Service, WhatIf
from rotables.tables.planning_columns import stock_columns


class Curve(NamedTuple):
    """The efficient curve."""

    table: pa.Table
    is_rough: bool
    """Whether it is exact only near the plan."""


@dataclass(frozen=True)
class Details:
    """A plan with what it was made from."""

    problem: Problem
    terms: Terms
    found: Found
    stock: np.ndarray
    """At [part, site]."""
    orders: Orders
    listing: Listing
    what_if: WhatIf
    evaluated_today: Service | None

    def curve(self, investments: Span | None = None) -> Curve:
        """The whole of it; or, more quickly and roughly, enough to cover some investments.

        A search at a price knows only the points near its plan, so it must look for the rest.
        """
        problem, weights = self.found.searched or self.problem, self.found.weights
        if self.found.curve is None:
            return Curve(curve_table(problem, self.found.frontier, weights), is_rough=False)
        least = self.problem.limits.least_investment
        costs = investments and Span(investments.least - least, investments.most - least)
        with listening(None):
            return Curve(curve_table(problem, self.found.curve(costs), weights), costs is not None)

    @functools.cached_property
    def today(self) -> Service:
        """What the stock that is owned achieves. Without any, no demand is filled at once."""
        if self.evaluated_today:
            return self.evaluated_today
        catalogue = self.problem.catalogue
        owned = {name: catalogue.column(name, 0) for name in stock_columns(catalogue.model)}
        if any(stock.any() for stock in owned.values()):
            return self.what_if.with_values(owned)
        nothing = np.zeros(self.what_if.demand.shape)
        return Service(np.nan * nothing, nothing, nothing)

    @functools.cached_property
    def lines(self) -> Lines:
        """The purchases. Over time, a line is a part, a site and a time."""
        if not self.problem.has_times:
            return self.orders.purchases
        from rotables.planning.over_time.due_dates import dated_lines  # It imports SciPy.

        results = self.what_if.service._asdict()
        return dated_lines(self.problem, self.stock, self.orders.bought, results, self.listing)

    @functools.cached_property
    def purchases(self) -> pa.Table:
        """With what each line buys."""
        return with_reasons(self.lines, self.what_if, self.today)

    @functools.cached_property
    def levers(self) -> pa.Table:
        """The times worth shortening."""
        return levers_table(self.what_if, self.found, self.listing)

    @functools.cached_property
    def surplus(self) -> pa.Table:
        """The units that a plan from nothing would not hold where they are."""
        return surplus_table(self._owned, self._wanted, self.unit_cost, self.listing)

    @property
    def movable_surplus(self) -> np.ndarray:
        """By part: the surplus units that are on hand, and that another site wants."""
        catalogue = self.problem.catalogue
        staying = by_site(*not_on_hand(catalogue, stock_owned(catalogue)), catalogue.rows_of_part)
        free = np.maximum(self._owned - np.maximum(self._wanted, staying), 0)
        lacking = np.maximum(self._wanted - self._owned, 0)
        return np.minimum(free.sum(1), lacking.sum(1))

    @property
    def unit_cost(self) -> np.ndarray:
        """By part."""
        return self.problem.limits.price[self.problem.catalogue.first_row_of_part]

    @property
    def _owned(self) -> np.ndarray:
        catalogue = self.problem.catalogue
        return by_site(*stock_owned(catalogue), catalogue.rows_of_part)

    @functools.cached_property
    def _wanted(self) -> np.ndarray:
        """The stock of a plan from nothing. That is a second plan, if this one kept any stock."""
        if not self.problem.limits.supply.owned.any():
            return self.stock
        return stock_from_nothing(self.problem, self.terms.floors)
