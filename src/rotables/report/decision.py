"""What a plan decides, in the words and figures that the terminal, workbook and page share."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import Plan, details_of
from rotables.planning.goals import Goal
from rotables.tables.keys import label_codes
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation, rows_of

_NO_GAP = 1e-6
"""Below this share, a gap is the solver's tolerance."""
_WIDE_GAP = 0.01
_ROUNDING = 1e-12
"""Two sums of the same money that differ by less than this share are equal."""
_WORTH_MENTION = 1e-9
"""A saving below this share is what rounding leaves of a difference of such sums."""

SHARES = ("Fill rate", "availability", "Readiness")
"""How the labels of the totals that are shown as percentages end."""


def totals_of(evaluation: Evaluation) -> dict[str, float]:
    """Each total that is known, by its label."""
    totals = {
        "Total backorders": evaluation.backorders,
        "Fill rate": evaluation.fill_rate,
        "Investment": evaluation.investment,
        "Fleet availability": evaluation.availability,
        "Readiness": evaluation.readiness,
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


class Comparison(NamedTuple):
    """The totals of several evaluations."""

    labels: list[str]
    figures: dict[str, list[float | None]]
    """For each evaluation, a figure for each label."""


def side_by_side(evaluations: Mapping[str, Evaluation]) -> Comparison:
    """Every total that any of them has."""
    totals = {name: totals_of(evaluation) for name, evaluation in evaluations.items()}
    labels = list(dict.fromkeys(label for known in totals.values() for label in known))
    figures = {name: [known.get(label) for label in labels] for name, known in totals.items()}
    return Comparison(labels, figures)


def describe_spending(goal: Goal, plan: Plan) -> str:
    """What is bought and moved."""
    budget = f" of the budget of {goal.value:,.2f}" if goal.name == "budget" else ""
    words = f"The plan spends {plan.spent:,.2f}{budget}, on {_count(plan.purchases, 'line')}."
    if not len(plan.purchases):
        words = f"The plan buys nothing, and so spends 0.00{budget}."
    if len(plan.moves):
        words += f" It moves {_count(plan.moves, 'transfer')}."
    return words


def _count(lines: pa.Table, kind: str) -> str:
    units = int(numbers(lines, "quantity").sum())
    return f"{counted(units, 'unit')} in {counted(len(lines), kind)}"


def counted(count: int, noun: str) -> str:
    """Such as "1 unit" or "1,200 units"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def describe_fresh_start(plan: Plan) -> str:
    """How a plan that started from nothing differs from the stock that is owned."""
    if details_of(plan).terms.keep_stock:
        return ""
    rows = rows_of(plan)
    # The money that each site gains or loses, at [site, row].
    changes = (rows.stock_by_site() - rows.stock_by_site("_before")) * rows.numbers("unit_cost")
    bought = np.maximum(changes, 0).sum()
    surplus = np.maximum(-changes, 0).sum()
    if np.isclose(bought, plan.spent, _ROUNDING, 0):
        return ""
    by_part = np.bincount(label_codes(rows.labels("part")), changes.sum(0))
    movable = bought - np.maximum(by_part, 0).sum()
    moving = ""
    if movable > _WORTH_MENTION * bought:
        moving = f"; moving units between sites would take {movable:,.2f} off both"
    return (
        f"That is as if nothing were owned. Against today's stock, it buys {bought:,.2f} and "
        f"leaves {surplus:,.2f} surplus{moving}. To start from today's stock, add "
        f"{spelling.key('keep_stock', True)}."
    )


def describe_bound(goal: Goal, plan: Plan) -> str:
    """How far from the optimum the plan can be, and what that takes as given."""
    if plan.gap is None:
        if goal.name in ("target_availability", "target_readiness"):
            measure = goal.name.removeprefix("target_")
            return f"Here the parts affect {measure} together, so there is no proven bound."
        return "Some parts were planned by a local search, so there is no proven bound."
    *others, last = plan.held_fixed
    given = f"given {', '.join(others)} and {last}" if others else f"given {last}"
    if rows_of(plan).approximate_count:
        nearness = "the best" if plan.gap <= _NO_GAP else f"within {_percent(plan.gap)} of the best"
        return (
            f"By its approximate figures it is {nearness}, {given}. Nothing is proven of the "
            "true figures."
        )
    if plan.gap <= _NO_GAP:
        return f"It is proven optimal, {given}."
    limit = f"spends less than {plan.bound:,.2f}"
    if goal.name == "budget":
        limit = f"has fewer backorders than {plan.bound:,.6g}"
    return f"It is within {_percent(plan.gap)} of the optimum, {given}: no plan {limit}."


def _percent(gap: float) -> str:
    return f"{gap:.4%}" if gap < _WIDE_GAP else f"{gap:.1%}"


def describe_plan(goal: Goal, plan: Plan) -> list[str]:
    """The decision, in a few sentences."""
    sentences = [
        describe_goal(goal, plan),
        describe_spending(goal, plan),
        describe_fresh_start(plan),
        describe_worst_base(plan),
        describe_bound(goal, plan),
    ]
    return list(filter(None, sentences))


def describe_goal(goal: Goal, plan: Plan) -> str:
    """What was asked for."""
    words = {
        "budget": f"the fewest backorders for a budget of {goal.value:,.2f}",
        "target_backorders": f"the least cost for at most {goal.value:,.6g} backorders",
    }
    measure = goal.name.removeprefix("target_").replace("_", " ")
    asked = words.get(goal.name, f"the least cost for {100 * goal.value:.6g}% {measure}")
    horizon = details_of(plan).problem.catalogue.horizon
    if horizon:
        which = "at the worst of" if horizon.is_for_the_worst else "on average over"
        asked += f", {which} {counted(len(horizon.times), 'time')}"
    return f"The goal is {asked}."


def time_text(cell: object) -> str:
    """A time or a date, or nothing."""
    return f"{cell:z,.6g}" if isinstance(cell, float) else str(cell or "")


def describe_worst_base(evaluation: Evaluation) -> str:
    """The total readiness can hide it."""
    rows = rows_of(evaluation)
    if evaluation.readiness is None or rows.fleets is None:
        return ""
    readiness = np.where(rows.fleets.sizes > 0, rows.by_group("readiness"), np.inf)
    name = format_cell(rows.group_names[readiness.argmin()])
    return f"The worst base is {name}, with a readiness of {readiness.min():.2%}."


def describe_inexact(evaluation: Evaluation) -> str:
    """How many rows are approximate, if any are."""
    rows = rows_of(evaluation)
    if not rows.approximate_count:
        return ""
    simulate = spelling.either("rotables simulate", "rotables.simulate")
    return f"{rows.approximate_count:,} of {len(rows):,} rows; {simulate} can check them"
