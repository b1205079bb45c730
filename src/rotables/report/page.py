"""The report: the decision and what could change it, then the lists, the reasons and the inputs."""

from collections.abc import Mapping
from html import escape

from rotables.planning.budget.plan import Plan
from rotables.report.advice import describe_savings_by_moving
from rotables.report.assumptions import weighty_assumptions
from rotables.report.curve_chart import curve_svg
from rotables.report.decision import SHARES, side_by_side, totals_of
from rotables.report.document import bullets, document, figure, paragraphs, table_html
from rotables.report.lists import advice_sections, order_sections
from rotables.report.parts import part_sections
from rotables.report.sharing import lending_sections, readiness_sections
from rotables.report.shortages import shortage_sections
from rotables.report.study import Study
from rotables.report.time_chart import time_sections
from rotables.tables.result_rows import numbers
from rotables.tables.totals import Evaluation


def render_page(study: Study) -> str:
    """The whole page."""
    sections = [_cards(study), paragraphs(study.decision)]
    if study.plan:
        sections.append(paragraphs([describe_savings_by_moving(study.plan)]))
    sections += ["<h2>What could change the answer</h2>", bullets(weighty_assumptions(study))]
    sections += time_sections(study)
    if study.plan:
        sections += order_sections(study, study.plan)
    elif "Plan" in study.stocks:
        sections += ["<h2>The same money, spent anew</h2>", _totals(study.stocks)]
    sections += [*readiness_sections(study), *lending_sections(study), *part_sections(study)]
    if study.plan:
        sections += advice_sections(study, study.plan)
    sections += [*_curves(study), *shortage_sections(study)]
    doubts = [f"Warning: {doubt}" for doubt in study.doubts]
    sections += ["<h2>Inputs and assumptions</h2>", paragraphs([*study.facts, *doubts])]
    if study.metric:
        remark = "METRIC takes each pipeline to be Poisson, and so understates shortages."
        sections += [
            "<h2>What METRIC would have promised</h2>",
            paragraphs([remark]),
            _totals(study.metric),
        ]
    return document(_title(study), sections)


def _title(study: Study) -> str:
    """Tables in memory have no names to show."""
    has_files = any(study.catalogue.sheet.digests.values())
    return f"Spares for {study.source}" if has_files else "Spares for the catalogue"


def _total(label: str, value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.1%}" if label.endswith(SHARES) else figure(value)


def _cards(study: Study) -> str:
    """The chief totals, large. A plan's begin with what it spends, and have today's under them."""
    subject = study.stocks[study.subject]
    totals = totals_of(subject)
    labels = ["Readiness", "Fleet availability", "Total backorders", "Fill rate"]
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
    if study.curve.is_rough:
        remark += " Away from the plan it comes from a coarser search, and falls a little short."
    curve = study.curve.table
    charts = []
    titles = {
        "availability": "Fleet availability",
        "fill_rate": "Fill rate",
        "backorders": "Backorders",
    }
    for name in [name for name in titles if name in curve.column_names][:2]:
        marks = {label: (e.investment or 0, getattr(e, name)) for label, e in study.stocks.items()}
        line = numbers(curve, "investment"), numbers(curve, name)
        charts.append(curve_svg(*line, titles[name], marks))
    pictures = f'<div class="charts">{"".join(charts)}</div>'
    return ["<h2>What money buys</h2>", paragraphs([remark]), pictures]
