"""The fleets, bases and parts that are still short, for the report."""

import re
from collections.abc import Mapping

import numpy as np

from rotables.report.document import figure, full_list, table_html
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.result_rows import ResultRows
from rotables.tables.totals import Evaluation, rows_of

_TOP_ROWS = 10
_Columns = dict[str, list[object]]


def shortage_sections(stocks: Mapping[str, Evaluation], subject: str) -> list[str]:
    """Each ranked by backorders under the ``subject``."""
    sections = ["<h2>What is still short</h2>" if subject == "Plan" else "<h2>What is short</h2>"]
    if groups := _fleets(stocks, subject):
        sections += ["<h3>Fleets</h3>", table_html(groups, ("Base", "Worst parts"))]
    for key in ("base", "part") if rows_of(stocks[subject]).has_bases else ("part",):
        columns, text = _breakdown(stocks, subject, key)
        count, top = len(columns[key.capitalize()]), {n: c[:_TOP_ROWS] for n, c in columns.items()}
        sections += [f"<h3>{key.capitalize()}s</h3>", table_html(top, text)]
        sections += [full_list(f"All {count:,} {key}s", columns, text)] * (count > _TOP_ROWS)
    return sections


def _fleets(stocks: Mapping[str, Evaluation], subject: str) -> _Columns:
    table = rows_of(stocks[subject]).table
    fleets = rows_of(stocks[subject]).fleets
    if fleets is None:
        return {}
    burden = rows_of(stocks[subject]).backorders[:, None] * fleets.burden
    groups = np.flatnonzero(fleets.sizes)
    groups = groups[np.argsort(np.array(fleets.names)[groups], kind="stable")]
    worst = []
    for group in groups:
        rows, slots = np.nonzero((fleets.group == group) & (fleets.places > 0))
        worst.append(rows[np.argsort(-burden[rows, slots], kind="stable")[:3]])
    columns: _Columns = {"Fleet": [fleets.names[g] for g in groups]} if any(fleets.names) else {}
    columns["Base"] = table["base"].take([rows[0] for rows in worst]).to_pylist()
    columns["Systems"] = [f"{size:,g}" for size in fleets.sizes[groups]]
    for label, evaluation in stocks.items():
        ready = fleets.ready(rows_of(evaluation).backorders)[groups]
        columns[f"Available, {label.lower()}"] = [f"{share:.1%}" for share in ready]
    return columns | {"Worst parts": [", ".join(table["part"].take(r).to_pylist()) for r in worst]}


def _breakdown(
    stocks: Mapping[str, Evaluation], subject: str, key: str
) -> tuple[_Columns, list[str]]:
    """Parts or bases, worst first, with today's figures beside the plan's."""
    table = stocks[subject].table
    rows = rows_of(stocks[subject])
    labels = rows.labels(key)
    group = label_codes(labels)
    backorders = np.bincount(group, rows.backorders)
    order = np.argsort(-backorders, kind="stable")
    first = first_rows(group)[order]
    columns: _Columns = {key.capitalize(): labels.take(first).to_pylist()}
    described = [n for n in table.column_names if re.search("(?i)descr|name", n)] * (key == "part")
    if described:
        columns["Description"] = table[described[0]].take(first).to_pylist()
    text = list(columns)
    for label, evaluation in stocks.items():
        columns[f"Stock, {label.lower()}"] = [
            f"{n:,.0f}" for n in _stock(rows_of(evaluation), group, key)[order]
        ]
    for label, evaluation in stocks.items():
        own = np.bincount(group, rows_of(evaluation).backorders)[order]
        columns[f"Backorders, {label.lower()}"] = list(map(figure, own.tolist()))
    demand = rows.unit_demand
    missed = np.bincount(group, demand * (1 - rows.numbers("fill_rate")))
    fill_rate = 1 - missed / np.maximum(np.bincount(group, demand), 1e-300)
    for name, shares in (
        ("Fill rate", fill_rate),
        ("Share of backorders", backorders / (backorders.sum() or 1)),
    ):
        columns[name] = [f"{share:.1%}" for share in shares[order].tolist()]
    return columns, text


def _stock(rows: ResultRows, group: np.ndarray, key: str) -> np.ndarray:
    """A part's includes the depot's."""
    by_site = rows.stock_by_site()
    return np.bincount(group, by_site.sum(0) if key == "part" else by_site[-1])
