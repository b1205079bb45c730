"""A row for each part at each site, for the report's sections on single parts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotables.planning.budget.orders import Listing, Places
from rotables.planning.budget.plan import details_of
from rotables.planning.budget.stock_limits import by_site, stock_owned
from rotables.planning.explaining.levels import depot_pipeline
from rotables.report.document import figure, head_html, rows_html, styled
from rotables.report.study import Study
from rotables.tables.holdings import holdings_by_row
from rotables.tables.planning_columns import stock_columns
from rotables.tables.reading_options import STATUSES

_COUNT = "{:,.0f}".format


class SiteRows(NamedTuple):
    """The pieces of every part's table."""

    head: str
    rows: list[str]
    starts: np.ndarray
    """Each part's first row, and then the end."""


def site_rows(study: Study) -> SiteRows:
    """The depot comes first. Its figures are of the bases' orders on it."""
    catalogue, rows, flows = study.catalogue, study.rows, study.what_if.flows
    has_depot = np.full(catalogue.part_count, rows.has_bases)
    is_a_site = np.column_stack([has_depot, catalogue.rows_of_part >= 0])
    places = Places(*np.nonzero(is_a_site))

    def cells(values: np.ndarray, style: Callable[[float], str] = figure) -> list[object]:
        return styled(values[places], style)

    def at_sites(at_depot: np.ndarray, at_bases: np.ndarray) -> np.ndarray:
        return by_site(at_depot, at_bases, catalogue.rows_of_part)

    def result(name: str) -> np.ndarray:
        return at_sites(rows.numbers(f"depot_{name}"), rows.numbers(name))

    names = Listing(catalogue, catalogue.sheet.depot or "depot").sites(places).to_pylist()
    columns: dict[str, list[object]] = {"Site": _marked(study, places, names)}
    if stock_columns(catalogue.model)[-1] in catalogue.values:
        columns["Today"] = _todays_stock(study, places)
    columns["Demand"] = cells(at_sites(flows.into_depot, flows.into_base))
    pipeline = at_sites(depot_pipeline(catalogue, flows, rows), rows.numbers("pipeline_mean"))
    columns["Pipeline"] = cells(pipeline)
    if study.plan:
        columns["Buy"] = cells(details_of(study.plan).orders.bought, _COUNT)
        columns["Max level"] = cells(result("max_stock_level"), _COUNT)
        columns["Reorder point"] = cells(result("reorder_point"), _COUNT)
        columns["Safety stock"] = cells(result("safety_stock"), "{:z,.1f}".format)
    columns["Fill rate"] = cells(result("fill_rate"), "{:.1%}".format)
    columns["Backorders"] = cells(result("backorders"))
    columns["One more saves"] = cells(study.margins.saved_by_one_more)
    columns["One fewer adds"] = cells(study.margins.added_by_one_fewer)
    starts = np.append(0, np.cumsum(is_a_site.sum(1)))
    return SiteRows(head_html(columns, ["Today"]), rows_html(columns, ["Today"]), starts)


def _marked(study: Study, places: Places, names: list[str]) -> list[object]:
    """Say which rows are approximate, and which are the users at the depot."""
    row = places.rows(study.catalogue)
    is_a_base = places.site > 0
    marks = {
        "its own users": is_a_base & (study.catalogue.column("users_at_depot", 0)[row] > 0),
        "approximate": is_a_base & (study.rows.numbers("is_exact", 1)[row] == 0),
    }
    marked: list[object] = list(names)
    for words, applies in marks.items():
        for place in np.flatnonzero(applies):
            marked[place] = f"{marked[place]} ({words})"
    return marked


def _todays_stock(study: Study, places: Places) -> list[object]:
    """Such as "3: 2 on hand, 2 in repair, 1 owed"."""
    catalogue = study.catalogue
    rows = catalogue.rows_of_part
    totals = list(map(_COUNT, by_site(*stock_owned(catalogue), rows)[places].tolist()))
    if catalogue.sheet.holdings is None:
        return list(totals)
    holdings = holdings_by_row(catalogue.sheet.table, catalogue.sheet.holdings)
    units = [by_site(holdings.at_depot[s], holdings.at_base[s], rows)[places] for s in STATUSES]
    words = [status.replace("_", " ") for status in STATUSES]
    cells: list[object] = []
    for total, counts in zip(totals, np.column_stack(units).tolist(), strict=True):
        held = [f"{count:,.0f} {word}" for count, word in zip(counts, words, strict=True) if count]
        says_the_total = len(held) == 1 and held[0].startswith(f"{total} ")
        if says_the_total or not held:
            cells.append(held[0] if held else total)
        else:
            cells.append(f"{total}: {', '.join(held)}")
    return cells
