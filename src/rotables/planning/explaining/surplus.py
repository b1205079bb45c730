"""The units that are owned, and that a plan from nothing would not hold."""

import dataclasses
import warnings

import numpy as np
import pyarrow as pa

from rotables.batch.progress import listening
from rotables.errors import InputWarning, UnreachableGoalError
from rotables.planning.budget.floors import Floors
from rotables.planning.budget.orders import Listing, Places, stock_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.stock_limits import stock_limits
from rotables.planning.budget.strategies import search_for
from rotables.planning.goals import Goal
from rotables.tables.planning_columns import ORDER_LIMITS


def stock_from_nothing(problem: Problem, floors: Floors) -> np.ndarray:
    """At [part, site], for a problem that kept stock. A budget gains that stock's price."""
    goal = problem.goal
    if goal.name == "budget":
        goal = Goal("budget", goal.value + problem.limits.owned)
    try:
        return _planned(dataclasses.replace(problem, goal=goal), floors)
    except UnreachableGoalError:
        # What is owned need not be a whole number of packs, so it may be impossible to buy anew.
        packs = {parameter.name for parameter in ORDER_LIMITS}
        values = {name: v for name, v in problem.catalogue.values.items() if name not in packs}
        loose = dataclasses.replace(problem.catalogue, values=values)
        return _planned(dataclasses.replace(problem, catalogue=loose, goal=goal), floors)


def _planned(problem: Problem, floors: Floors) -> np.ndarray:
    limits = stock_limits(problem.catalogue, keep_stock=False, floors=floors)
    problem = dataclasses.replace(problem, limits=limits)
    with warnings.catch_warnings(action="ignore", category=InputWarning), listening(None):
        return stock_of(search_for(problem), limits, problem.catalogue.rows_of_part)


def surplus_table(
    owned: np.ndarray, wanted: np.ndarray, unit_cost: np.ndarray, listing: Listing
) -> pa.Table:
    """From stocks at [part, site] and prices by part. The dearest line is first.

    What a part lacks at some sites is ``wanted_elsewhere`` from its surplus at others, in order.
    """
    excess = np.maximum(owned - wanted, 0).astype(int)
    lacking = np.maximum(wanted - owned, 0).sum(1, keepdims=True).astype(int)
    elsewhere = np.clip(lacking - (excess.cumsum(1) - excess), 0, excess)
    places = Places(*np.nonzero(excess))
    value = excess[places] * unit_cost[places.part]
    columns = {
        "base": listing.sites(places),
        "quantity": excess[places],
        "value": value,
        "wanted_elsewhere": elsewhere[places],
    }
    return listing.table(places.part, columns).take(np.argsort(-value, kind="stable"))
