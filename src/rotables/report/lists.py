"""A plan's lists as sections of its page: purchases, moves, levers and surplus."""

import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.planning.explaining.levers import TIME_NAMES
from rotables.report.advice import describe_dearest, describe_levers, describe_surplus
from rotables.report.decision import time_text
from rotables.report.descriptions import our_columns, planners_columns
from rotables.report.document import TOP_ROWS, figure, listing, paragraphs, styled
from rotables.report.study import Study
from rotables.tables.result_rows import numbers

_MOST_DESCRIPTIONS = 3
"""Of the planner's own columns. The files have them all."""
_MONEY = "{:,.2f}".format
_COUNT = "{:,.0f}".format


def _share(value: float) -> str:
    return f"{value:.1%}" if value == value else ""


_FIGURES = {
    "quantity": ("Quantity", _COUNT),
    "unit_cost": ("Unit cost", _MONEY),
    "line_cost": ("Line cost", _MONEY),
    "time": ("Takes now", figure),
    "backorders_saved": ("Backorders saved", figure),
    "fill_rate_before": ("Part's fill rate today", _share),
    "fill_rate_after": ("In the plan", _share),
    "stock_value_saved": ("Or money saved, about", _COUNT),
    "value": ("Value", _MONEY),
    "wanted_elsewhere": ("Wanted elsewhere", _COUNT),
}
_WORDS = {"base": "Site", "from": "From", "to": "To", "parameter": "What"}
_DATES = {"needed_by": "Needed by", "order_by": "Order by"}


def order_sections(study: Study, plan: Plan) -> list[str]:
    """What to buy, and what to move."""
    largest_first = plan.moves.sort_by([("quantity", "descending")])
    sections = [
        *_section(study, "What to buy", describe_dearest(plan), plan.purchases),
        *_section(study, "What to move", "", largest_first),
    ]
    return ['<section class="orders">', *sections, "</section>"]


def advice_sections(study: Study, plan: Plan) -> list[str]:
    """The times worth shortening, and the stock that is not needed."""
    return [
        *_section(study, "Times worth shortening", describe_levers(plan), plan.levers),
        *_section(study, "Surplus", describe_surplus(plan), plan.surplus),
    ]


def _section(study: Study, title: str, remark: str, lines: pa.Table) -> list[str]:
    if not len(lines):
        return []
    if len(lines) > TOP_ROWS:
        remark += f" There are {len(lines):,} lines, largest first."
    columns: dict[str, list[object]] = {"Part": study.links(lines["part"])}
    columns |= _descriptions(lines)
    ours = our_columns(lines)
    for name in [name for name in ours if name in _WORDS]:
        words = lines[name].to_pylist()
        columns[_WORDS[name]] = [TIME_NAMES[w] for w in words] if name == "parameter" else words
    text = list(columns)
    for name in ours:
        if name in _DATES:
            columns[_DATES[name]] = list(map(time_text, lines[name].to_pylist()))
        if name in _FIGURES:
            header, style = _FIGURES[name]
            if name == "time" and study.catalogue.unit("time_unit"):
                header += f", {study.catalogue.unit('time_unit')}s"
            columns[header] = styled(numbers(lines, name), style)
    return [f"<h2>{title}</h2>", paragraphs([remark.strip()]), listing(columns, text, "lines")]


def _descriptions(lines: pa.Table) -> dict[str, list[object]]:
    """A space keeps each apart from any header of ours."""
    names = planners_columns(lines)[:_MOST_DESCRIPTIONS]
    return {f"{name[:1].upper()}{name[1:]} ": lines[name].to_pylist() for name in names}
