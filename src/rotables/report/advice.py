"""What a plan's lists come to, in the sentences that the terminal and the page share."""

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import Plan, details_of
from rotables.planning.explaining.levers import TIME_NAMES
from rotables.report.decision import counted
from rotables.report.descriptions import first_part_in
from rotables.tables.result_rows import numbers

_DAYS_IN_A_YEAR = 365
_LEAST_RISE_SHOWN = 0.0005
"""Fill rates are printed to a tenth of a point."""


def describe_dearest(plan: Plan) -> str:
    """Why the first line of the purchases is there."""
    if not len(plan.purchases):
        return ""
    catalogue = details_of(plan).problem.catalogue
    line = plan.purchases.slice(0, 1).to_pylist()[0]
    destination = f" for {format_cell(line['base'])}" if catalogue.model.has_bases else ""
    sentences = [
        f"The dearest line is {line['quantity']:,} of {first_part_in(plan.purchases)}"
        f"{destination}, at {line['line_cost']:,.2f}."
    ]
    if line["backorders_saved"] is not None:
        sentences.append(_what_it_saves(plan, line["backorders_saved"]))
    if line["fill_rate_before"] is not None:
        sentences.append(_its_fill_rate(plan, line["fill_rate_before"], line["fill_rate_after"]))
    return " ".join(sentences)


def _what_it_saves(plan: Plan, backorders: float) -> str:
    words = f"Without it, backorders would be {_short(backorders)} higher"
    if plan.timeline is not None:
        return f"{words}."
    days = _short(_DAYS_IN_A_YEAR * backorders)
    return f"{words}: the users' waits would add up to {days} more days a year."


def _its_fill_rate(plan: Plan, before: float, after: float) -> str:
    """A unit at the depot may shorten waits, and still put nothing on a user's shelf."""
    catalogue = details_of(plan).problem.catalogue
    scope = " over all sites" if catalogue.model.has_bases else ""
    if catalogue.horizon and catalogue.horizon.is_for_the_worst:
        scope += ", at the worst time,"
    if after - before < _LEAST_RISE_SHOWN:
        return (
            f"It is bought to shorten waits: that part's fill rate{scope} is {before:.1%} today, "
            f"and {after:.1%} in the plan."
        )
    return f"That part's fill rate{scope} goes from {before:.1%} to {after:.1%}."


def describe_levers(plan: Plan) -> str:
    """The time that saves most backorders, and the one that saves most money if that is another."""
    if not len(plan.levers):
        return ""
    backorders = numbers(plan.levers, "backorders_saved")
    money = numbers(plan.levers, "stock_value_saved").round()
    words = (
        f"First shorten {_first_time_in(plan, plan.levers)}. A tenth off saves "
        f"{_short(backorders[0])} backorders"
    )
    words += f", or instead stock worth about {money[0]:,.0f}." if money[0] else "."
    if money.max() > money[0]:
        richest = _first_time_in(plan, plan.levers.slice(int(money.argmax())))
        words += f" To save most money, about {money.max():,.0f}, shorten {richest}."
    return words


def _first_time_in(plan: Plan, levers: pa.Table) -> str:
    words = f"the {TIME_NAMES[levers['parameter'][0].as_py()]} of {first_part_in(levers)}"
    if not details_of(plan).problem.catalogue.model.has_bases:
        return words
    return f"{words} at {format_cell(levers['base'][0].as_py())}"


def describe_surplus(plan: Plan) -> str:
    """What the surplus comes to, and what to mind before parting with it."""
    if not len(plan.surplus):
        return ""
    units = numbers(plan.surplus, "quantity").sum()
    value = numbers(plan.surplus, "value").sum()
    wanted_elsewhere = numbers(plan.surplus, "wanted_elsewhere").sum()
    words = (
        f"If you were buying everything anew for this goal, you would not put {units:,.0f} of "
        f"today's units, worth {value:,.2f}, where they are."
    )
    if wanted_elsewhere:
        words += f" You would want {wanted_elsewhere:,.0f} of them at another site, so keep those."
    if details_of(plan).terms.keep_stock:
        words += (
            " This plan counts on all of them, and its levels would replace any that are scrapped. "
            "To sell some or let them run down, plan again without them."
        )
    return words


def describe_savings_by_moving(plan: Plan) -> str:
    """A plan that leaves stock where it is may buy a part at one site that is idle at another."""
    details = details_of(plan)
    if details.terms.move_stock or not details.terms.keep_stock:
        return ""
    units = np.minimum(details.orders.bought.sum(1), details.movable_surplus)
    if not units.any():
        return ""
    return (
        f"It buys {counted(int(units.sum()), 'unit')}, for {units @ details.unit_cost:,.2f}, while "
        "as many of the same parts are surplus and on hand at other sites. To let it move those "
        f"instead, add {spelling.key('move_stock', True)}."
    )


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
