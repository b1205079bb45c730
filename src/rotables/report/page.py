"""The report: the decision first, then the curve, what is still short, the inputs, and METRIC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pyarrow as pa

from rotables.planning.budget.plan import Plan
from rotables.report.curve_chart import curve_svg
from rotables.report.decision import SHARES, describe_inexact, side_by_side, totals_of
from rotables.report.document import document, figure, full_list, paragraphs, table_html
from rotables.report.shortages import shortage_sections
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation

_TOP_LINES = 10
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
    subject, plan = study.stocks[study.subject], study.stocks.get("Plan")
    sections = [_cards(study), paragraphs(study.decision)]
    if inexact := describe_inexact(subject):
        sections.append(paragraphs([f"Not exact: {inexact}."]))
    if isinstance(subject, Plan):
        sections += [
            *_lines("What to buy", subject.purchases),
            *_lines("What to move", subject.moves),
        ]
    elif plan:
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
    return "" if value is None else f"{value:.1%}" if label.endswith(SHARES) else figure(value)


def _cards(study: Study) -> str:
    subject, cards = study.stocks[study.subject], []
    before = (
        totals_of(study.stocks["Today"])
        if "Today" in study.stocks and study.subject == "Plan"
        else {}
    )
    if isinstance(subject, Plan):
        cards.append(
            ("Spend", figure(subject.spent), f"stock worth {figure(subject.investment or 0)}")
        )
    totals = totals_of(subject)
    for label in (
        "Fleet availability",
        "Total backorders",
        "Fill rate",
        *["Investment"] * (not cards),
    ):
        if label in totals:
            today = f"today {_total(label, before[label])}" if label in before else ""
            cards.append((label, _total(label, totals[label]), today))
    boxes = (
        f"<div>{label}<b>{escape(value)}</b>{escape(remark)}</div>"
        for label, value, remark in cards
    )
    return f'<section class="cards">{"".join(boxes)}</section>'


def _lines(title: str, lines: pa.Table) -> list[str]:
    if not len(lines):
        return []
    if "line_cost" not in lines.column_names:
        lines = lines.sort_by([("quantity", "descending")])
    styles = {"quantity": ",", "unit_cost": ",.2f", "line_cost": ",.2f"}
    columns, text = dict[str, list[object]](), []
    for name, cells in lines.to_pydict().items():
        header = _HEADERS.get(name, name[:1].upper() + name[1:])
        header += " " * (header in columns)
        columns[header] = (
            [format(cell, styles[name]) for cell in cells] if name in styles else cells
        )
        text += [header] * (name not in styles)
    sections = [
        f"<h2>{title}</h2>",
        table_html({n: c[:_TOP_LINES] for n, c in columns.items()}, text),
    ]
    if len(lines) > _TOP_LINES:
        sections.insert(1, paragraphs([f"The {_TOP_LINES} largest of {len(lines):,} lines."]))
        sections.append(full_list(f"All {len(lines):,} lines", columns, text))
    return sections


def _totals(evaluations: Mapping[str, Evaluation]) -> str:
    (_, labels), *figures = side_by_side(evaluations).items()
    return table_html({"": labels} | {name: list(map(_total, labels, v)) for name, v in figures})


def _curves(study: Study) -> list[str]:
    if study.curve is None:
        if study.stocks[study.subject].investment is not None:
            return []
        return [paragraphs(["Give every part a unit_cost to see what money could buy."])]
    remark = "The line shows the best that each investment can do, on the plan's terms."
    remark += (
        " Away from the plan it comes from coarser tables, and falls a little short."
        * study.is_rough
    )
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
