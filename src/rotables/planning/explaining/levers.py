"""The repair, ship and lead times that are most worth shortening.

Each time is cut by a tenth, alone, and the plan's stock is evaluated again. The shortage that this
saves could instead be given back, by buying less. How much less is read off the efficient curve,
so that figure is an estimate: it takes the curve as smooth, and as unchanged by the shorter time.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.planning.budget.frontier import Found
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.orders import Listing, Places
from rotables.planning.explaining.what_if import WhatIf
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import doubt

MOST_LEVERS = 1_000
"""Those that save most are listed."""
_SHORTENED = 0.9
TIME_NAMES = {
    "depot_repair_time": "depot repair time",
    "repair_time": "repair time",
    "procurement_lead_time": "lead time",
    "base_repair_time": "base repair time",
    "ship_time": "ship time",
}
_ROUNDING = 1e-12
"""A smaller saving of backorders is none."""


class _Levers(NamedTuple):
    part: np.ndarray
    site: np.ndarray
    parameter: np.ndarray
    time: np.ndarray
    backorders_saved: np.ndarray
    loss_saved: np.ndarray

    def followed_by(self, others: "_Levers") -> "_Levers":
        return _Levers(*(np.append(*pair) for pair in zip(self, others, strict=True)))

    @property
    def least_listed(self) -> float:
        """What a further lever must save to get on the list, which is nothing until it is full."""
        best_first = -np.sort(-np.nan_to_num(self.backorders_saved))
        return float(best_first[MOST_LEVERS - 1]) if len(best_first) >= MOST_LEVERS else 0


def levers_table(what_if: WhatIf, found: Found, listing: Listing) -> pa.Table:
    """Best first, by the backorders saved."""
    names = [name for name in TIME_NAMES if name in what_if.catalogue.model.keywords]
    levers = _levers_of(what_if, names[0], least=0)
    for name in names[1:]:
        levers = levers.followed_by(_levers_of(what_if, name, levers.least_listed))
    _warn_of_refusals(what_if.catalogue, levers)
    worthwhile = np.flatnonzero(levers.backorders_saved > _ROUNDING)
    best = worthwhile[np.argsort(-levers.backorders_saved[worthwhile], kind="stable")]
    levers = _Levers(*(values[best[:MOST_LEVERS]] for values in levers))
    columns = {
        "base": listing.sites(Places(levers.part, levers.site)),
        "parameter": pa.array(levers.parameter, pa.string()),
        "time": levers.time,
        "backorders_saved": levers.backorders_saved,
        "stock_value_saved": _money_for(levers.loss_saved, found),
    }
    return listing.table(levers.part, columns)


def _levers_of(what_if: WhatIf, name: str, least: float) -> _Levers:
    """Those of one parameter, less any that surely save no more than the ``least``."""
    catalogue = what_if.catalogue
    places = _places_of(catalogue, name)
    time = catalogue.column(name, 0)[places.rows(catalogue)]
    is_used = (time > 0) & (_most_saved(what_if, name)[places.rows(catalogue)] > least)
    places = Places(places.part[is_used], places.site[is_used])
    time = time[is_used]
    effects = what_if.effects(name, places.rows(catalogue), _SHORTENED * time)
    return _Levers(*places, np.full(len(time), name), time, -effects.backorders, -effects.loss)


def _places_of(catalogue: Catalogue, name: str) -> Places:
    """Where a time can be shortened. A depot's turnaround that depends on the base is by base."""
    if catalogue.model.has_bases and not catalogue.is_by_base(name):
        return Places(np.arange(catalogue.part_count), np.zeros(catalogue.part_count, int))
    part, base = np.nonzero(catalogue.rows_of_part >= 0)
    return Places(part, base + 1)


def _most_saved(what_if: WhatIf, name: str) -> np.ndarray:
    """By row, a bound on the backorders that a shorter time saves.

    A base's own time saves no more than the units that it keeps away. Any other has no bound here,
    unless no unit takes that time.
    """
    catalogue = what_if.catalogue
    scrapped = catalogue.column("condemnation_fraction", 0)
    repaired_at_base = catalogue.column("base_repair_fraction", 0)
    of_a_base = {"base_repair_time": repaired_at_base, "ship_time": 1 - repaired_at_base}
    if name in of_a_base and catalogue.has_plain_bases:
        time_saved = (1 - _SHORTENED) * catalogue.column(name, 0) * catalogue.sheet.time_scale
        return what_if.flows.by_users * of_a_base[name] * time_saved
    share_that_takes_it = {**of_a_base, "procurement_lead_time": scrapped}.get(name, 1 - scrapped)
    return np.where(share_that_takes_it > 0, np.inf, 0)


def _warn_of_refusals(catalogue: Catalogue, levers: _Levers) -> None:
    refused = np.flatnonzero(np.isnan(levers.backorders_saved))
    if len(refused):
        part = catalogue.part_labels[catalogue.first_row_of_part[levers.part[refused[0]]]]
        doubt(
            f"the levers leave out {len(refused):,} of the times, such as the "
            f"{levers.parameter[refused[0]]} of part {part}: the model refuses a part with that "
            "time a tenth shorter"
        )


def _money_for(loss: np.ndarray, found: Found) -> np.ndarray:
    """What the curve spends to remove so much loss, on its last stretch before the plan."""
    steps = efficient_steps(found.frontier)
    rising_loss, falling_cost = steps.loss[::-1], steps.cost[::-1]
    at_the_plan = np.interp(found.loss, rising_loss, falling_cost)
    money = at_the_plan - np.interp(found.loss + loss, rising_loss, falling_cost)
    return np.clip(money, 0, found.cost)
