"""The purchases of a plan over time, each with when it is needed and when to order it."""

import numpy as np

from rotables.planning.budget.orders import Lines, Listing, Places, lines_of
from rotables.planning.budget.problem import Problem
from rotables.planning.budget.strategies import search_for
from rotables.planning.over_time.schedule import units_by_time
from rotables.tables.doubts import doubt
from rotables.tables.evaluation import Columns


def dated_lines(
    problem: Problem, plan: np.ndarray, bought: np.ndarray, results: Columns, listing: Listing
) -> Lines:
    """A depot needs its units earlier, by the part's longest ship time."""
    catalogue, horizon = problem.catalogue, problem.catalogue.horizon
    assert horizon
    units = units_by_time(problem, search_for, plan, bought, results)
    time, part, site = np.nonzero(units)
    first, rows = catalogue.first_row_of_part, catalogue.rows_of_part
    longest_ship_time = (catalogue.column("ship_time", 0)[rows] * (rows >= 0)).max(1)
    # A pack is one order, so all its lines are as early as the depot's.
    is_one_order = problem.limits.supply.least_order[first[part]] > 1
    is_early = (site == 0) | (is_one_order & (units[time, part, 0] > 0))
    needed_by = horizon.times[time] - is_early * longest_ship_time[part]
    order_by = needed_by - catalogue.column("procurement_lead_time")[first[part]]

    quantity, unit_cost = units[time, part, site], problem.limits.price[first]
    if (is_late := order_by < 0).any():
        latest = np.nanargmin(order_by)
        label = catalogue.part_labels[first[part[latest]]]
        unit = f" {catalogue.unit('time_unit')}".rstrip()
        if unit and order_by[latest] != -1:
            unit += "s"
        zero = (
            f"{horizon.cells(np.zeros(1))[0]}, which time_zero sets"
            if horizon.calendar
            else "time 0"
        )
        doubt(
            f"{is_late.sum():,} of the {len(part):,} lines, worth "
            f"{(quantity * unit_cost[part])[is_late].sum():,.2f}, are already late: their order_by "
            f"is before {zero}. The most overdue is of part {label}, by "
            f"{-order_by[latest]:,.4g}{unit}. The plan's figures assume that they arrive in time"
        )
    dates = {"needed_by": horizon.cells(needed_by), "order_by": horizon.cells(order_by)}
    return lines_of(Places(part, site), quantity, unit_cost, listing, **dates)
