"""What a plan decides, in the words and figures that the terminal, workbook and page share."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.planning.goals import Goal
from rotables.tables.keys import label_codes
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation, rows_of

_NO_GAP = 1e-6
"""Below this share, a gap is the solver's tolerance."""

SHARES = ("Fill rate", "availability")


def totals_of(evaluation: Evaluation) -> dict[str, float]:
    """Each total that is known, by its label."""
    totals = {
        "Total backorders": evaluation.backorders,
        "Fill rate": evaluation.fill_rate,
        "Investment": evaluation.investment,
        "Fleet availability": evaluation.availability,
    }
    if len(evaluation.availability_by_fleet) > 1:
        totals |= {
            f"{fleet} availability": v for fleet, v in evaluation.availability_by_fleet.items()
        }
    rows = rows_of(evaluation)
    if rows.has("shortage_weight"):
        totals["Weighted backorders"] = float(rows.numbers("shortage_weight", 1) @ rows.backorders)
    return {label: value for label, value in totals.items() if value is not None}


def before_and_after(evaluation: Evaluation) -> dict[str, Evaluation]:
    """Today's stock and the plan's, as far as there are such."""
    if not isinstance(evaluation, Plan):
        return {"Today": evaluation}
    return ({"Today": evaluation.today} if evaluation.today else {}) | {"Plan": evaluation}


def side_by_side(evaluations: Mapping[str, Evaluation]) -> dict[str, list]:
    """A column of labels, and one of totals for each evaluation."""
    totals = {name: totals_of(evaluation) for name, evaluation in evaluations.items()}
    labels = list(dict.fromkeys(label for some in totals.values() for label in some))
    return {"": labels} | {name: list(map(some.get, labels)) for name, some in totals.items()}


def describe_spending(goal: Goal, plan: Plan) -> str:
    """What is bought and moved."""
    budget = f" of the budget of {goal.value:,.2f}" if goal.name == "budget" else ""
    words = f"The plan spends {plan.spent:,.2f}{budget}, on {_count(plan.purchases, 'line')}."
    return words + f" It moves {_count(plan.moves, 'transfer')}." * bool(len(plan.moves))


def _count(lines: pa.Table, kind: str) -> str:
    units = int(numbers(lines, "quantity").sum())
    return f"{units:,} unit{'s' * (units != 1)} in {len(lines):,} {kind}{'s' * (len(lines) != 1)}"


def describe_surplus(plan: Plan) -> str:
    """How a plan that started from nothing differs from the stock that is owned."""
    rows = rows_of(plan)
    if plan.spent < (plan.investment or 0) * (1 - 1e-12):
        return ""
    part = label_codes(rows.labels("part"))
    price = rows.numbers("unit_cost")
    changes = rows.stock_by_site() - rows.stock_by_site("_before")
    more, fewer = (np.maximum(sign * changes * price, 0).sum() for sign in (1, -1))
    if np.isclose(more, plan.spent, 1e-12, 0):
        return ""
    movable = more - np.maximum(np.bincount(part, changes.sum(0) * price), 0).sum()
    moving = f"; moving units between sites would take {movable:,.2f} off both" * bool(
        movable > 1e-9 * more
    )
    return (
        f"That is as if nothing were owned. Against today's stock, it buys {more:,.2f} and leaves "
        f"{fewer:,.2f} surplus{moving}. To start from today's stock, add keep_stock=true."
    )


def describe_bound(goal: Goal, plan: Plan) -> str:
    """How far from the optimum the plan can be, and what that takes as given."""
    if plan.gap is None:
        if goal.name == "target_availability":
            return "Availability is not a sum over parts, so here there is no proven bound."
        return "Some parts were planned by a local search, so there is no proven bound."
    *others, last = plan.held_fixed
    given = f"given {', '.join(others)}{' and ' * bool(others)}{last}"
    if rows_of(plan).approximate_count:
        nearness = "the best" if plan.gap <= _NO_GAP else f"within {plan.gap:.4%} of the best"
        return (
            f"By its approximate figures it is {nearness}, {given}. Nothing is proven of the "
            "exact ones."
        )
    if plan.gap <= _NO_GAP:
        return f"It is proven optimal, {given}."
    limit = f"spends less than {plan.bound:,.2f}"
    if goal.name == "budget":
        limit = f"has fewer backorders than {plan.bound:,.6g}"
    return f"It is within {plan.gap:.4%} of the optimum, {given}: no plan {limit}."


def describe_plan(goal: Goal, plan: Plan) -> list[str]:
    """The decision, in a few sentences."""
    return list(
        filter(
            None,
            [describe_spending(goal, plan), describe_surplus(plan), describe_bound(goal, plan)],
        )
    )


def describe_inexact(evaluation: Evaluation) -> str:
    """How many rows are approximate, if any are."""
    rows = rows_of(evaluation)
    if not rows.approximate_count:
        return ""
    return f"{rows.approximate_count:,} of {len(rows):,} rows; rotables simulate can check them"
