"""A section for each part, which a reader opens to see why it has its stock.

All are written in the same way. But thousands would make a page too heavy for a phone, so only the
first stand in it as they are. The rest are compressed, for the script to unpack when one is opened.
"""

import base64
import gzip
from html import escape

import numpy as np

from rotables.declaring.display import format_cell
from rotables.planning.budget.plan import details_of
from rotables.planning.explaining.reasons import fill_rate_by_part
from rotables.report.decision import counted
from rotables.report.descriptions import best_descriptions
from rotables.report.document import TOP_ROWS, figure, paragraphs, search_box, table_around
from rotables.report.history_chart import history_html
from rotables.report.sites import site_rows
from rotables.report.study import Study
from rotables.tables.result_rows import numbers

_MOST_UNPACKED = 200
_KEY = (
    "Demand is in units{per}. The pipeline is what a site is waiting for, on average: units in "
    "repair, in transit or on order. Safety stock is the reorder point less that, and may be "
    "negative. A reorder point of -1 means: hold none, and order when one is needed. A depot's "
    "backorders are what its bases wait for, and do not count in the total. The last two "
    "columns are the backorders that one unit at that site would save or add, over the whole fleet."
)


def part_sections(study: Study) -> list[str]:
    """In the order of the purchases, and then of their backorders. The first is open."""
    parts = _Parts(study)
    order = parts.order.tolist()
    shown = [parts.section(part, is_open=part == order[0]) for part in order[:_MOST_UNPACKED]]
    shown += [parts.section(part, is_packed=True) for part in order[_MOST_UNPACKED:]]
    sections = [
        "<h2>Why each part has its stock</h2>",
        paragraphs([_KEY.format(per=parts.per_period)]),
        *shown[:TOP_ROWS],
    ]
    if len(order) > TOP_ROWS:
        others = counted(len(order) - TOP_ROWS, "other part")
        packed = _packed([parts.body(part) for part in order[_MOST_UNPACKED:]])
        sections.append(
            f'<details class="every"><summary>{others}</summary>{search_box()}'
            f'<div class="parts" data-packed="{packed}">{"".join(shown[TOP_ROWS:])}</div></details>'
        )
    return sections


def _packed(bodies: list[str]) -> str:
    if not bodies:
        return ""
    text = "\0".join(bodies).encode(errors="replace")
    return base64.b64encode(gzip.compress(text, compresslevel=4, mtime=0)).decode()


class _Parts:
    """What is known of each part, by its number."""

    def __init__(self, study: Study) -> None:
        catalogue, rows, what_if = study.catalogue, study.rows, study.what_if
        self._study = study
        self._sites = site_rows(study)
        self._labels = study.part_labels.to_pylist()
        described = catalogue.descriptions()
        self._descriptions = [None] * catalogue.part_count
        for name in best_descriptions(described)[:1]:
            self._descriptions = described[name].take(catalogue.first_row_of_part).to_pylist()

        part = catalogue.part_of_row
        self._demand = np.bincount(part, rows.unit_demand)
        flows = what_if.flows
        self._is_demanded = np.bincount(part, flows.into_base + flows.into_depot) > 0
        self._is_lumpy = np.bincount(part, rows.mean_size > 1) > 0
        self._is_approximate = np.bincount(part, rows.numbers("is_exact", 1) == 0) > 0
        self._fill_rate = fill_rate_by_part(what_if, what_if.service)
        self._fill_rate_today = np.full(catalogue.part_count, np.nan)
        self._bought, self._spent, dearest_line = np.zeros((3, catalogue.part_count))
        if study.plan:
            details = details_of(study.plan)
            lines, part_of_line = study.plan.purchases, details.lines.places.part
            np.add.at(self._bought, part_of_line, numbers(lines, "quantity"))
            np.add.at(self._spent, part_of_line, numbers(lines, "line_cost"))
            np.maximum.at(dearest_line, part_of_line, numbers(lines, "line_cost"))
            if "Today" in study.stocks:
                self._fill_rate_today = fill_rate_by_part(what_if, details.today)
        self.order = np.lexsort((-np.bincount(part, rows.backorders), -dearest_line))

        rate_unit, self._time_unit = catalogue.unit("rate_unit"), catalogue.unit("time_unit")
        self.per_period = f" per {rate_unit or 'unit of time'}"
        first = catalogue.first_row_of_part
        repair_time = "depot_repair_time" if rows.has_bases else "repair_time"
        self._repair_time = rows.numbers(repair_time)[first]
        self._lead_time = rows.numbers("procurement_lead_time")[first]
        self._scrapped = rows.numbers("condemnation_fraction", 0)[first]
        self._unit_cost = rows.numbers("unit_cost")[first]

    def section(self, part: int, is_open: bool = False, is_packed: bool = False) -> str:
        """One that is packed has only its heading."""
        body = "" if is_packed else self.body(part)
        state = " open" if is_open else ""
        return (
            f'<details class="part" id="p{part}"{state}><summary>{self._heading(part)}</summary>'
            f"{body}</details>"
        )

    def body(self, part: int) -> str:
        """Its demand and supply in words, its history, and its sites."""
        study, sites = self._study, self._sites
        words = [self._needs(part), *self._supply(part), self._service(part)]
        history = ""
        if study.histories is not None and study.catalogue.sheet.past:
            history = history_html(study.histories[part], study.catalogue.sheet.past.period)
        rows = sites.rows[sites.starts[part] : sites.starts[part + 1]]
        return paragraphs([" ".join(words)]) + history + table_around(sites.head, rows)

    def _heading(self, part: int) -> str:
        pieces = [f"<b>{escape(format_cell(self._labels[part]))}</b>"]
        pieces.append(escape(format_cell(self._descriptions[part])))
        if self._bought[part]:
            pieces.append(f"· buy {self._bought[part]:,.0f} for {figure(self._spent[part])}")
        if self._study.is_thin[part]:
            pieces.append("<mark>thin history</mark>")
        if self._is_approximate[part]:
            pieces.append("<mark>approximate</mark>")
        return " ".join(filter(None, pieces))

    def _needs(self, part: int) -> str:
        if not self._demand[part]:
            return "No user asks for it."
        lumps = ", at times several at once" if self._is_lumpy[part] else ""
        return f"Users need {figure(self._demand[part])} units{self.per_period}{lumps}."

    def _supply(self, part: int) -> list[str]:
        unit = f" {self._time_unit}s" if self._time_unit else " units of time"
        scrapped = self._scrapped[part]
        sentences = []
        if scrapped < 1 and not np.isnan(self._repair_time[part]):
            repair = "Depot repair" if self._study.rows.has_bases else "Repair"
            sentences.append(f"{repair} takes {self._repair_time[part]:,.4g}{unit}.")
        if scrapped:
            buying = f"buying anew takes {self._lead_time[part]:,.4g}{unit}"
            sentences.append(f"{100 * scrapped:.3g}% is scrapped, and {buying}.")
        if not np.isnan(self._unit_cost[part]):
            sentences.append(f"A unit costs {self._unit_cost[part]:,.2f}.")
        return sentences

    def _service(self, part: int) -> str:
        today, planned = self._fill_rate_today[part], self._fill_rate[part]
        if not self._is_demanded[part]:
            return ""
        if np.isnan(today):
            return f"Its fill rate is {planned:.1%}."
        return f"Its fill rate is {today:.1%} today, and {planned:.1%} in the plan."
