"""The fleets, bases and parts that are still short, for the report."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from rotables.declaring.display import format_cell
from rotables.declaring.nanoseconds import python_cells
from rotables.report.document import figure, listing, table_html
from rotables.report.study import Study
from rotables.tables.fleets import Fleets
from rotables.tables.keys import first_rows, label_codes
from rotables.tables.result_rows import ResultRows
from rotables.tables.totals import Evaluation, rows_of

_WORST_PARTS = 3
"""As many as fit a cell."""
_Columns = dict[str, list[object]]


def shortage_sections(study: Study) -> list[str]:
    """Each ranked by the subject's backorders."""
    stocks, subject = study.stocks, study.subject
    sections = ["<h2>What is still short</h2>" if subject == "Plan" else "<h2>What is short</h2>"]
    if groups := _fleets(stocks, subject):
        sections += ["<h3>Fleets</h3>", table_html(groups, ("Base", "Worst parts"))]
    for key in ("base", "part") if rows_of(stocks[subject]).has_bases else ("part",):
        columns = _breakdown(stocks, subject, key)
        text = (key.capitalize(), "Description")
        if key == "part":
            columns["Part"] = study.links(pa.array(columns["Part"]))
        sections += [f"<h3>{key.capitalize()}s</h3>", listing(columns, text, f"{key}s")]
    return sections


def _fleets(stocks: Mapping[str, Evaluation], subject: str) -> _Columns:
    """A row for each fleet at each base."""
    rows = rows_of(stocks[subject])
    fleets = rows.fleets
    if fleets is None or not fleets.sizes.any():
        return {}
    groups = np.flatnonzero(fleets.sizes)
    groups = groups[np.argsort(np.array(fleets.names)[groups], kind="stable")]
    burden = rows.backorders[:, None] * fleets.burden
    worst = [_worst_rows(fleets, burden, int(group)) for group in groups]

    columns: _Columns = {"Fleet": [fleets.names[g] for g in groups]} if any(fleets.names) else {}
    columns["Base"] = rows.labels("base").take([some[0] for some in worst]).to_pylist()
    columns["Systems"] = [f"{size:,g}" for size in fleets.sizes[groups]]
    for label, evaluation in stocks.items():
        ready = rows_of(evaluation).by_group("availability")
        columns[f"Available, {label.lower()}"] = _percentages(ready[groups])
    parts = rows.labels("part")
    columns["Worst parts"] = [", ".join(parts.take(some).to_pylist()) for some in worst]
    return columns


def _worst_rows(fleets: Fleets, burden: np.ndarray, group: int) -> np.ndarray:
    """Those whose backorders weigh most on one fleet at one base."""
    rows, slots = np.nonzero((fleets.group == group) & (fleets.places > 0))
    return rows[np.argsort(-burden[rows, slots], kind="stable")[:_WORST_PARTS]]


def _breakdown(stocks: Mapping[str, Evaluation], subject: str, key: str) -> _Columns:
    """Parts or bases, worst first, with today's figures beside the plan's."""
    rows = rows_of(stocks[subject])
    labels = rows.labels(key)
    group = label_codes(labels)
    backorders = np.bincount(group, rows.backorders)
    order = np.argsort(-backorders, kind="stable")
    first = first_rows(group)[order]

    columns: _Columns = {key.capitalize(): labels.take(first).to_pylist()}
    if key == "part":
        columns |= _description(stocks[subject], first)
    for label, evaluation in stocks.items():
        units = _stock(rows_of(evaluation), group, key)[order]
        columns[f"Stock, {label.lower()}"] = [f"{count:,.0f}" for count in units]
    for label, evaluation in stocks.items():
        short = np.bincount(group, rows_of(evaluation).backorders)[order]
        columns[f"Backorders, {label.lower()}"] = list(map(figure, short.tolist()))
    columns["Fill rate"] = _percentages(_fill_rates(rows, group)[order])
    columns["Share of backorders"] = _percentages(backorders[order] / (backorders.sum() or 1))
    return columns


def _description(evaluation: Evaluation, rows: np.ndarray) -> _Columns:
    """Pass on the first of the planner's own columns that is headed like a description."""
    for header in evaluation.table.column_names:
        if re.search("(?i)descr|name", header):
            cells = python_cells(evaluation.table[header].take(rows))
            return {"Description": list(map(format_cell, cells))}
    return {}


def _fill_rates(rows: ResultRows, group: np.ndarray) -> np.ndarray:
    """A group without demand misses nothing."""
    demand = np.bincount(group, rows.unit_demand)
    missed = np.bincount(group, rows.unit_demand * (1 - rows.numbers("fill_rate")))
    return 1 - missed / np.where(demand > 0, demand, 1)


def _percentages(shares: np.ndarray) -> list[object]:
    return [f"{share:.1%}" for share in shares.tolist()]


def _stock(rows: ResultRows, group: np.ndarray, key: str) -> np.ndarray:
    """A part's includes the depot's."""
    by_site = rows.stock_by_site()
    return np.bincount(group, by_site.sum(0) if key == "part" else by_site[-1])
