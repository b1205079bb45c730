"""The assumptions that could change a report's answer, in a planner's words."""

import numpy as np

from rotables import spelling
from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import details_of
from rotables.report.decision import counted, describe_inexact
from rotables.report.study import FEWEST_BUSY_PERIODS, Study
from rotables.tables.result_rows import numbers

_MOST_DOUBTS = 5
"""The others stand with the inputs, at the foot of the page."""


def weighty_assumptions(study: Study) -> list[str]:
    """First what is particular to this run, then what the model always takes."""
    inexact = describe_inexact(study.stocks[study.subject])
    lines = [
        *(f"Warning: {doubt}" for doubt in study.doubts[:_MOST_DOUBTS]),
        _further_doubts(study),
        f"Not exact: {inexact}. Their parts are marked approximate." if inexact else "",
        _thin_histories(study),
        _parts_without_stock(study),
        _demand(study),
        *_values_assumed(study),
        _supply(study),
    ]
    return list(filter(None, lines))


def _further_doubts(study: Study) -> str:
    count = len(study.doubts) - _MOST_DOUBTS
    return f"See {counted(count, 'further warning')} at the foot of the page." if count > 0 else ""


def _thin_histories(study: Study) -> str:
    if not study.is_thin.any():
        return ""
    evidence = "an uncertain rate (a demand_rate_cv of 0.5 or more)"
    if study.histories is not None:
        evidence = f"demand in fewer than {FEWEST_BUSY_PERIODS} periods"
    words = f"Thin history: {study.is_thin.sum():,} of {len(study.is_thin):,} parts have {evidence}"
    if study.plan and study.plan.spent:
        is_thin = study.is_thin[details_of(study.plan).lines.places.part]
        share = numbers(study.plan.purchases, "line_cost")[is_thin].sum() / study.plan.spent
        words += f", and take {share:.0%} of the money"
    return f"{words}. They are marked."


def _parts_without_stock(study: Study) -> str:
    """A goal for the whole catalogue can leave a dear part with nothing, which may surprise."""
    if study.plan is None:
        return ""
    part = study.catalogue.part_of_row
    backorders = np.bincount(part, study.rows.backorders)
    is_bare = (details_of(study.plan).stock.sum(1) == 0) & (backorders > 0)
    if not is_bare.any():
        return ""
    worst = study.part_labels[int((backorders * is_bare).argmax())].as_py()
    which = "such as" if is_bare.sum() > 1 else "which is"
    return (
        f"The goal is for all parts together, and leaves {counted(int(is_bare.sum()), 'part')} "
        f"without any stock, {which} {format_cell(worst)}. That is "
        f"{backorders[is_bare].sum() / backorders.sum():.0%} of the backorders. A floor on a "
        "part's fill rate or stock prevents it."
    )


def _demand(study: Study) -> str:
    if study.catalogue.sheet.is_fitted or study.rows.numbers("demand_rate_cv", 0).any():
        backtest = spelling.either("rotables backtest", "rotables.backtest")
        return (
            "Past demand is taken to hold. Plans often deliver a little less than they "
            f"promise, as demand shifts; {backtest} measures that on your history."
        )
    is_lumpy = (study.rows.mean_size > 1).any()
    singly = "" if is_lumpy else ", and units are asked for one at a time"
    return f"Demand rates are taken as known{singly}. If they are guesses, expect more shortages."


def _values_assumed(study: Study) -> list[str]:
    assumed = [fact for fact in study.facts if fact.startswith("assumed ")]
    return [f"Not given, and so {fact}." for fact in assumed]


def _supply(study: Study) -> str:
    facts = {
        "Figures are long-run averages": study.catalogue.horizon is None,
        "Each repair, ship and lead time is constant": study.catalogue.horizon is not None,
        "all that is bought has arrived": study.plan is not None,
        "repairs never queue for capacity": not study.rows.has("repair_servers"),
        "bases do not lend to each other": study.rows.has_bases and not study.catalogue.has_pools,
        "a pool always lends, and is repaid in no time": study.catalogue.has_pools,
        "no unit is taken from another system": not study.catalogue.column("cannibalise", 0).any(),
        "demand goes on while systems are down": study.catalogue.has_readiness,
    }
    return "; ".join(words for words, holds in facts.items() if holds) + "."
