"""One self-contained HTML page about a catalogue's stock. All text from the input is escaped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa

from rotables.declaring.display import html_table
from rotables.report.curve_chart import curve_svg
from rotables.report.document import document
from rotables.report.terminal import format_totals
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.totals import evaluation_of, numbers, row_investment, unit_demand

_TOP_ROWS = 15
_MOST_LISTED = 10_000


@dataclass(frozen=True)
class Study:
    """Evaluated tables of one catalogue, with the same rows. Any but ``subject`` may be absent."""

    source: str
    remarks: Sequence[str]
    subject: str
    """Which of ``stocks`` the page is about."""
    stocks: Mapping[str, pa.Table]
    """Under the labels "Today" and "Plan"."""
    curve: pa.Table | None
    promised: pa.Table
    """METRIC's figures for its own plan or, if there is no plan, for today's stock."""
    delivered: pa.Table
    """The exact figures for that same stock."""
    account: Sequence[str] = ()


def render_page(study: Study) -> str:
    """The whole page."""
    sections = [
        *(f"<p>{escape(remark)}</p>" for remark in study.remarks),
        _totals(study.stocks),
        *_curves(study),
        "<h2>What METRIC would have promised</h2>",
        "<p>METRIC takes each pipeline to be Poisson, and so understates shortages.</p>",
        _totals(_metric_columns(study)),
    ]
    for key in ("part", "base")[: 1 + ("base" in study.delivered.column_names)]:
        sections.append(f"<h2>The {key}s that drive shortages</h2>")
        sections.append(f"<p>Ranked by backorders under: {study.subject}.</p>")
        sections.append(_breakdown(study, key, _TOP_ROWS))
    sections += ["<h2>How the input was read</h2>", *(f"<p>{escape(a)}</p>" for a in study.account)]
    parts = len(study.delivered["part"].unique())
    listed = (
        f"All {parts:,} parts" if parts <= _MOST_LISTED else f"The worst {_MOST_LISTED:,} parts"
    )
    sections.append(
        f"<details><summary>{listed}</summary>{_breakdown(study, 'part', _MOST_LISTED)}</details>"
    )
    return document(f"Spares for {study.source}", sections)


def _metric_columns(study: Study) -> dict[str, pa.Table]:
    if "Plan" not in study.stocks:
        return {"METRIC's estimate": study.promised, "Exact": study.delivered}
    return {
        "METRIC promises": study.promised,
        "Its plan delivers": study.delivered,
        "The plan here": study.stocks["Plan"],
    }


def _totals(tables: Mapping[str, pa.Table]) -> str:
    figures = {label: format_totals(evaluation_of(table)) for label, table in tables.items()}
    names = list(dict.fromkeys(name for lines in figures.values() for name in lines))
    return html_table(
        {"": names} | {label: [lines.get(n, "") for n in names] for label, lines in figures.items()}
    )


def _curves(study: Study) -> list[str]:
    if study.curve is None:
        return ["<p>Give every part a unit_cost to see what money could buy.</p>"]
    tables = {label: study.stocks[label] for label in ("Plan", "Today") if label in study.stocks}
    totals = {
        label: evaluation_of(t)
        for label, t in (tables | {"METRIC's plan": study.delivered}).items()
    }
    sections = [
        "<h2>What money buys</h2>",
        "<p>The line is the efficient curve. Every figure is evaluated by the same model.</p>",
    ]
    titles = {
        "availability": "Fleet availability",
        "fill_rate": "Fill rate",
        "backorders": "Backorders",
    }
    for name, title in titles.items():
        if name in study.curve.column_names:
            marks = {label: (t.investment or 0, getattr(t, name)) for label, t in totals.items()}
            sections.append(
                curve_svg(
                    numbers(study.curve, "investment"), numbers(study.curve, name), title, marks
                )
            )
    return sections


def _breakdown(study: Study, key: str, most: int) -> str:
    """Parts or bases, worst first, with today's stock beside the plan's."""
    subject = study.stocks[study.subject]
    group = label_codes(subject[key])
    first, backorders = first_rows(group), np.bincount(group, numbers(subject, "backorders"))
    order = np.argsort(-backorders, kind="stable")[:most]
    columns: dict[str, Any] = {key.capitalize(): subject[key].take(first[order]).to_pylist()}
    for label, table in study.stocks.items():
        if key == "part":
            columns[f"{label}: depot"] = [
                f"{n:,.0f}" for n in numbers(table, "depot_stock")[first[order]]
            ]
        for title, values, style in (
            ("bases" if key == "part" else "stock", numbers(table, "base_stock"), ",.0f"),
            ("backorders", numbers(table, "backorders"), ",.3f"),
        ):
            columns[f"{label}: {title}"] = [
                format(n, style) for n in np.bincount(group, values)[order]
            ]
    demand = unit_demand(subject)
    missed = np.bincount(group, demand * (1 - numbers(subject, "fill_rate")))
    fill_rate = 1 - missed / np.maximum(np.bincount(group, demand), 1e-300)
    columns[f"{study.subject}: fill rate"] = [f"{share:.1%}" for share in fill_rate[order]]
    money = np.bincount(group, row_investment(subject))[order]
    if key == "part" and not np.isnan(money).any():
        columns[f"{study.subject}: investment"] = [f"{amount:,.0f}" for amount in money]
    columns["Share of backorders"] = [
        f"{share:.1%}" for share in backorders[order] / (backorders.sum() or 1)
    ]
    return html_table(columns)
