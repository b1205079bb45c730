"""The efficient curve as a table.

Each step of the curve takes one part from a point of its frontier to a dearer one. Totals are
summed backwards from the curve's end, which keeps the digits of the small ones there.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.planning.budget.fleet import Fleet
from rotables.planning.budget.frontier import Frontier
from rotables.planning.budget.hull import efficient_steps
from rotables.planning.budget.problem import Problem
from rotables.tables.catalogue import Catalogue


class _Changes(NamedTuple):
    """One for each step and each row of its part."""

    step: np.ndarray
    before: np.ndarray
    after: np.ndarray
    """The frontier's entries for that row."""
    steps: int


def curve_table(problem: Problem, frontier: Frontier, weights: np.ndarray | None) -> pa.Table:
    """Row 0 is the least stock allowed. Each later row buys for one part, and shows the totals.

    Over time these are means, by the ``weights`` of the plan's search.
    """
    steps = efficient_steps(frontier)
    count = len(steps.target)
    changes = _Changes(
        np.repeat(np.arange(count), frontier.bases[steps.target]),
        frontier.entries(steps.source),
        frontier.entries(steps.target),
        count,
    )
    at_the_end = frontier.entries(steps.points_after(frontier, count))

    backorders = frontier.entry_backorders
    saved = np.bincount(changes.step, backorders[changes.before] - backorders[changes.after], count)
    totals = {
        "step": np.arange(count + 1),
        "investment": problem.limits.least_investment + steps.cost,
        "backorders": backorders[at_the_end].sum() + _still_to_come(saved),
    }
    if problem.demanded_units:
        demanded = problem.demanded_units if weights is None else weights.sum() or 1
        totals["fill_rate"] = np.clip(1 - steps.loss / demanded, 0, 1)
    has_the_usual_one = weights is None and not problem.catalogue.has_readiness
    fleet = problem.any_fleet if has_the_usual_one else None
    if fleet:
        totals["availability"] = _availability(fleet, frontier, changes, at_the_end)

    purchases = _purchases(problem.catalogue, frontier, changes, np.diff(steps.cost))
    for name, column in purchases.items():
        totals[name] = pa.concat_arrays([pa.nulls(1, column.type), column])
    return pa.table(totals)


def _still_to_come(by_step: np.ndarray) -> np.ndarray:
    """Before each step and after the last, the sum over the steps that are left."""
    return np.append(np.cumsum(by_step[::-1])[::-1], 0)


def _purchases(
    catalogue: Catalogue, frontier: Frontier, changes: _Changes, step_cost: np.ndarray
) -> dict[str, pa.Array]:
    """What each step buys. A part's depot counts at its first row, ahead of its bases."""
    rows = frontier.entry_row[changes.after]
    leads = np.flatnonzero(np.isin(rows, catalogue.first_row_of_part))
    at_depots = frontier.entry_depot[changes.after] - frontier.entry_depot[changes.before]
    at_bases = frontier.entry_stock[changes.after] - frontier.entry_stock[changes.before]
    units = np.append(at_depots[leads], at_bases).astype(int)
    step = np.append(changes.step[leads], changes.step)
    row = np.append(rows[leads], rows)
    sites = pa.concat_arrays([pa.repeat("depot", len(leads)), catalogue.base_labels.take(rows)])

    # A step is named after its first part. Any other, in a family, is named at its sites.
    first_row = rows[np.flatnonzero(np.diff(changes.step, prepend=-1))]
    is_another_part = catalogue.part_of_row[row] != catalogue.part_of_row[first_row[step]]
    if is_another_part.any():
        with_part = pc.binary_join_element_wise(catalogue.part_labels.take(row), sites, " at ")
        sites = pc.if_else(is_another_part, with_part, sites)
    return {
        "part": catalogue.part_labels.take(first_row),
        "units": pa.array(np.bincount(step, units, changes.steps).astype(int)),
        "step_cost": pa.array(step_cost),
        "buys": _wording(sites, step, units, changes.steps),
    }


def _wording(sites: pa.Array, step: np.ndarray, units: np.ndarray, steps: int) -> pa.Array:
    """Such as "depot -1; North +1; South +1"."""
    shown = np.flatnonzero(units)
    shown = shown[np.argsort(step[shown], kind="stable")]
    signs = pa.array([" ", " +"]).take((units[shown] > 0).astype(int))
    amounts = pa.array(units[shown]).cast(pa.string())
    words = pc.binary_join_element_wise(sites.take(shown), signs, amounts, "")
    offsets = np.searchsorted(step[shown], np.arange(steps + 1))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, words), "; ")


def _availability(
    fleet: Fleet, frontier: Frontier, changes: _Changes, at_the_end: np.ndarray
) -> np.ndarray:
    """Each group's availability follows from its downtime, which does add up over steps."""

    def downtime(entries: np.ndarray) -> np.ndarray:
        return fleet.downtime(frontier.entry_row[entries], frontier.entry_backorders[entries])

    final = fleet.by_group(frontier.entry_row[at_the_end], downtime(at_the_end))
    # From here on there is one item for each change and each of its row's fleets.
    group = fleet.group[frontier.entry_row[changes.after]].ravel()
    step = changes.step.repeat(fleet.group.shape[1])
    saved = (downtime(changes.before) - downtime(changes.after)).ravel()
    ends = np.cumsum(np.bincount(group, minlength=len(final)))
    gains = np.zeros(changes.steps)
    for number, items in enumerate(np.split(np.argsort(group, kind="stable"), ends[:-1])):
        ready = np.exp(-final[number] - _still_to_come(saved[items]))
        gains += np.bincount(step[items], fleet.shares[number] * np.diff(ready), changes.steps)
    return np.maximum(fleet.shares @ np.exp(-final) - _still_to_come(gains), 0)
