"""The efficient curve as a table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.planning.budget.fleet import Fleet, fleet_of
from rotables.planning.budget.frontier import Frontier
from rotables.planning.budget.hull import Steps
from rotables.planning.budget.stock_limits import StockLimits
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows, labels_of


def curve_table(
    catalogue: Catalogue,
    limits: StockLimits,
    frontier: Frontier,
    steps: Steps,
    total_units: float | None,
) -> pa.Table:
    """Row 0 is the least stock allowed. Each later row buys for one part, and shows the totals.

    With ``total_units`` demanded, the steps' loss is the units not issued at once.
    """
    before, after = frontier.entries(steps.source), frontier.entries(steps.target)
    step = np.repeat(np.arange(len(steps.target)), frontier.bases[steps.target])
    rows, table = frontier.entry_row[after], catalogue.sheet.table
    leading = rows[np.flatnonzero(np.diff(step, prepend=-1))]
    # A part's depot counts at its first row, ahead of its bases.
    part, leads = (
        catalogue.part_of_row,
        np.flatnonzero(np.isin(rows, first_rows(catalogue.part_of_row))),
    )
    at_depot = (frontier.entry_depot[after] - frontier.entry_depot[before])[leads]
    change = np.append(at_depot, frontier.entry_stock[after] - frontier.entry_stock[before]).astype(
        int
    )
    owner, row = np.append(step[leads], step), np.append(rows[leads], rows)
    sites = pa.concat_arrays([pa.repeat("depot", len(leads)), labels_of(table, "base").take(rows)])
    if (other := part[row] != part[leading[owner]]).any():
        named = pc.binary_join_element_wise(labels_of(table, "part").take(row), sites, " at ")
        sites = pc.if_else(other, named, sites)

    saved = frontier.entry_backorders[before] - frontier.entry_backorders[after]
    last = frontier.entries(steps.points_after(frontier, len(steps.target)))
    to_come = np.cumsum(np.bincount(step, saved, len(steps.target))[::-1])[::-1]
    columns = {
        "step": np.arange(len(steps.cost)),
        "investment": limits.least_investment + steps.cost,
        "backorders": frontier.entry_backorders[last].sum() + np.append(to_come, 0),
    }
    if total_units:
        columns["fill_rate"] = np.clip(1 - steps.loss / total_units, 0, 1)
    if fleet := fleet_of(catalogue):
        columns["availability"] = _availability(fleet, frontier, step, before, after, last)
    purchases = {
        "part": labels_of(table, "part").take(leading),
        "units": pa.array(np.bincount(owner, change, len(steps.target)).astype(int)),
        "step_cost": pa.array(np.diff(steps.cost)),
        "buys": _wording(sites, owner, change, len(steps.target)),
    }
    return pa.table(
        columns
        | {name: pa.concat_arrays([pa.nulls(1, v.type), v]) for name, v in purchases.items()}
    )


def _wording(sites: pa.Array, step: np.ndarray, change: np.ndarray, steps: int) -> pa.Array:
    """Such as "depot -1; North +1; South +1"."""
    shown = np.flatnonzero(change)
    shown = shown[np.argsort(step[shown], kind="stable")]
    signs = pa.array([" ", " +"]).take((change[shown] > 0).astype(int))
    moves = pc.binary_join_element_wise(
        sites.take(shown), signs, pa.array(change[shown]).cast(pa.string()), ""
    )
    offsets = np.searchsorted(step[shown], np.arange(steps + 1))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, moves), "; ")


def _availability(
    fleet: Fleet,
    frontier: Frontier,
    step: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    last: np.ndarray,
) -> np.ndarray:
    """Work back from the curve's end, one fleet and base at a time."""

    def downtime(entries: np.ndarray) -> np.ndarray:
        return fleet.downtime(frontier.entry_row[entries], frontier.entry_backorders[entries])

    final, slots = fleet.by_group(frontier.entry_row[last], downtime(last)), fleet.group.shape[1]
    group = fleet.group[frontier.entry_row[after]].ravel()
    saved, gains = (downtime(before) - downtime(after)).ravel(), np.zeros(step.max(initial=-1) + 1)
    ends = np.cumsum(np.bincount(group, minlength=len(final)))
    for number, own in enumerate(np.split(np.argsort(group, kind="stable"), ends[:-1])):
        ready = np.exp(-final[number] - np.append(np.cumsum(saved[own][::-1])[::-1], 0))
        gains += np.bincount(step[own // slots], fleet.shares[number] * np.diff(ready), len(gains))
    return np.maximum(fleet.shares @ np.exp(-final) - np.append(np.cumsum(gains[::-1])[::-1], 0), 0)
