"""The report: the decision first, then the curve, what is still short, the inputs, and METRIC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.report.curve_chart import curve_svg
from rotables.report.decision import SHARES, describe_inexact, side_by_side, totals_of
from rotables.report.document import (
    TOP_ROWS,
    document,
    figure,
    first_rows_html,
    full_list,
    paragraphs,
    table_html,
)
from rotables.report.shortages import shortage_sections
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation

_NUMBER_STYLES = {"quantity": ",", "unit_cost": ",.2f", "line_cost": ",.2f"}
_HEADERS = {"base": "To", "unit_cost": "Unit cost", "line_cost": "Line cost"}


@dataclass(frozen=True)
class Study:
    """Evaluations of one catalogue, with the same rows."""

    source: str
    stocks: Mapping[str, Evaluation]
    """Under the labels "Today" and "Plan". Either may be absent."""
    subject: str
    """Which of them the page is about."""
    decision: Sequence[str]
    curve: pa.Table | None
    is_rough: bool
    facts: Sequence[str]
    metric: Mapping[str, Evaluation]
    """METRIC's figures beside exact ones."""


def render_page(study: Study) -> str:
    """The whole page."""
    subject = study.stocks[study.subject]
    sections = [_cards(study), paragraphs(study.decision)]
    if inexact := describe_inexact(subject):
        sections.append(paragraphs([f"Not exact: {inexact}."]))
    if isinstance(subject, Plan):
        sections += [
            *_lines("What to buy", subject.purchases),
            *_lines("What to move", subject.moves),
        ]
    elif "Plan" in study.stocks:
        sections += ["<h2>The same money, spent anew</h2>", _totals(study.stocks)]
    sections += [*_curves(study), *shortage_sections(study.stocks, study.subject)]
    sections += ["<h2>Inputs and assumptions</h2>", paragraphs(study.facts)]
    if study.metric:
        remark = "METRIC takes each pipeline to be Poisson, and so understates shortages."
        sections += [
            "<h2>What METRIC would have promised</h2>",
            paragraphs([remark]),
            _totals(study.metric),
        ]
    return document(f"Spares for {study.source}", sections)


def _total(label: str, value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.1%}" if label.endswith(SHARES) else figure(value)


def _cards(study: Study) -> str:
    """The chief totals, large. A plan's begin with what it spends, and have today's under them."""
    subject = study.stocks[study.subject]
    totals = totals_of(subject)
    labels = ["Fleet availability", "Total backorders", "Fill rate"]
    cards = []
    today = {}
    if isinstance(subject, Plan):
        worth = f"stock worth {figure(subject.investment or 0)}"
        cards.append(_card("Spend", figure(subject.spent), worth))
        today = totals_of(study.stocks["Today"]) if "Today" in study.stocks else {}
    else:
        labels.append("Investment")
    for label in labels:
        if label in totals:
            remark = f"today {_total(label, today[label])}" if label in today else ""
            cards.append(_card(label, _total(label, totals[label]), remark))
    return f'<section class="cards">{"".join(cards)}</section>'


def _card(label: str, value: str, remark: str) -> str:
    return f"<div>{label}<b>{escape(value)}</b>{escape(remark)}</div>"


def _lines(title: str, lines: pa.Table) -> list[str]:
    """A list of purchases or of moves, largest first."""
    if not len(lines):
        return []
    if "line_cost" not in lines.column_names:  # Purchases are in order of cost already.
        lines = lines.sort_by([("quantity", "descending")])
    columns: dict[str, list[object]] = {}
    text = []
    for name, cells in lines.to_pydict().items():
        header = _HEADERS.get(name, name[:1].upper() + name[1:])
        if header in columns:  # The planner has a column of the same name.
            header += " "
        if name in _NUMBER_STYLES:
            columns[header] = [format(cell, _NUMBER_STYLES[name]) for cell in cells]
        else:
            columns[header] = cells
            text.append(header)
    if len(lines) <= TOP_ROWS:
        return [f"<h2>{title}</h2>", table_html(columns, text)]
    return [
        f"<h2>{title}</h2>",
        paragraphs([f"The {TOP_ROWS} largest of {len(lines):,} lines."]),
        first_rows_html(columns, text),
        full_list(f"All {len(lines):,} lines", columns, text),
    ]


def _totals(evaluations: Mapping[str, Evaluation]) -> str:
    labels, figures = side_by_side(evaluations)
    cells = {name: list(map(_total, labels, values)) for name, values in figures.items()}
    return table_html({"": labels} | cells)


def _curves(study: Study) -> list[str]:
    if study.curve is None:
        if study.stocks[study.subject].investment is not None:
            return []
        return [paragraphs(["Give every part a unit_cost to see what money could buy."])]
    remark = "The line shows the best that each investment can do, on the plan's terms."
    if study.is_rough:
        remark += " Away from the plan it comes from a coarser search, and falls a little short."
    sections = ["<h2>What money buys</h2>", paragraphs([remark])]
    titles = {
        "availability": "Fleet availability",
        "fill_rate": "Fill rate",
        "backorders": "Backorders",
    }
    for name in [name for name in titles if name in study.curve.column_names][:2]:
        marks = {label: (e.investment or 0, getattr(e, name)) for label, e in study.stocks.items()}
        line = numbers(study.curve, "investment"), numbers(study.curve, name)
        sections.append(curve_svg(*line, titles[name], marks))
    return sections
