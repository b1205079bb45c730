"""What each purchase buys, and what one unit more or less would do at each site."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.planning.budget.orders import Lines, Places
from rotables.planning.explaining.what_if import Service, WhatIf
from rotables.tables.evaluation import with_columns
from rotables.tables.planning_columns import stock_columns
from rotables.tables.result_rows import ResultRows, numbers


class Margins(NamedTuple):
    """Backorders at [part, site], depot first. NaN where there is no such stock."""

    saved_by_one_more: np.ndarray
    added_by_one_fewer: np.ndarray


def with_reasons(lines: Lines, what_if: WhatIf, today: Service) -> pa.Table:
    """The purchases, with the backorders that each saves and its part's fill rates."""
    table, places = lines
    reasons = {
        "backorders_saved": _rise_with(what_if, places, -numbers(table, "quantity")),
        "fill_rate_before": fill_rate_by_part(what_if, today)[places.part],
        "fill_rate_after": fill_rate_by_part(what_if, what_if.service)[places.part],
    }
    return with_columns(table, {n: pa.array(v, from_pandas=True) for n, v in reasons.items()})


def fill_rate_by_part(what_if: WhatIf, service: Service) -> np.ndarray:
    """That of its users; or, for a component without any, that of the repairs which need it."""
    catalogue, flows = what_if.catalogue, what_if.flows
    part = catalogue.part_of_row
    first = catalogue.first_row_of_part
    has_users = np.bincount(part, flows.by_users) > 0
    at_bases = np.where(has_users[part], what_if.demand, flows.for_base_repairs)
    at_depot = np.where(has_users, 0, flows.for_depot_repairs[first])
    demanded = np.bincount(part, at_bases.sum(0)) + at_depot
    missed = np.bincount(part, (at_bases * (1 - service.fill_rate)).sum(0))
    # Only a network has components, and it is always steady, so there is one time.
    missed += at_depot * (1 - service.depot_fill_rate[0, first])
    return np.clip(1 - missed / np.where(demanded > 0, demanded, 1), 0, 1)


def margins_of(what_if: WhatIf, rows: ResultRows) -> Margins:
    """At every site of every part."""
    catalogue = what_if.catalogue
    row_at = catalogue.rows_of_part
    is_a_row = row_at >= 0
    has_a_shelf = is_a_row & (catalogue.column("users_at_depot", 0)[row_at] == 0)
    stock_at_bases = rows.stock_by_site()[-1][row_at]
    stock = np.column_stack([rows.numbers("depot_stock", 0)[row_at[:, 0]], stock_at_bases])
    can_add = np.column_stack([np.full(len(row_at), rows.has_bases), has_a_shelf])
    can_take = can_add & (stock > 0)

    more, fewer = np.full((2, *stock.shape), np.nan)
    is_unknown = np.ones(stock.shape, bool)
    if catalogue.has_plain_bases and not catalogue.loses_sales:
        # A base's pipeline does not depend on its stock, so these two chances say it all.
        more[:, 1:] = 1 - rows.numbers("no_backorder_probability")[row_at]
        fewer[:, 1:] = 1 - rows.numbers("in_stock_probability")[row_at]
        is_unknown[:, 1:] = False
    for margin, is_possible, units in ((more, can_add, 1), (fewer, can_take, -1)):
        places = Places(*np.nonzero(is_possible & is_unknown))
        margin[places] = -units * _rise_with(what_if, places, np.full(len(places.part), units))
        margin[~is_possible] = np.nan
    return Margins(np.maximum(more, 0), np.maximum(fewer, 0))


def _rise_with(what_if: WhatIf, places: Places, units: np.ndarray) -> np.ndarray:
    """Of the total backorders, if each place alone had so many units more, or else none."""
    catalogue = what_if.catalogue
    row = places.rows(catalogue)
    names = stock_columns(catalogue.model)
    rise = np.zeros(len(row))
    for name, chosen in ((names[0], places.site == 0), (names[-1], places.site > 0)):
        stock = np.maximum(catalogue.values[name][row[chosen]] + units[chosen], 0)
        rise[chosen] = what_if.effects(name, row[chosen], stock).backorders
    return rise
