"""What to buy and what to move, to get from today's stock to a plan's."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.planning.budget.frontier import Found
from rotables.planning.budget.stock_limits import StockLimits, by_site
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import with_columns
from rotables.tables.planning_columns import LEVELS

_MOST_SITES_FOR_PROOF = 9
"""The ways to pair them off grow faster than exponentially."""

_Transfers = tuple[tuple[int, int, int], ...]
"""Each from a site, to a site, and its units."""


class Places(NamedTuple):
    """Each a part at a site. The depot is site 0, and the part's rows follow."""

    part: np.ndarray
    site: np.ndarray

    def rows(self, catalogue: Catalogue) -> np.ndarray:
        """A depot's values stand on its part's first row."""
        return catalogue.rows_of_part[self.part, np.maximum(self.site - 1, 0)]


class Listing:
    """Makes the lists of a plan, with the planner's names for parts and sites."""

    def __init__(self, catalogue: Catalogue, depot: str) -> None:
        bases = catalogue.base_labels
        if depot in bases.unique().to_pylist():
            depot += " (depot)"
        self._catalogue = catalogue
        self._names = pa.concat_arrays([bases, pa.array([depot])])
        self._name_at = np.pad(catalogue.rows_of_part, [(0, 0), (1, 0)], constant_values=len(bases))
        self._descriptions = catalogue.descriptions()

    def sites(self, places: Places) -> pa.Array:
        """The depot's name is set apart if a base has the same one."""
        return self._names.take(self._name_at[places])

    def table(self, part: np.ndarray, columns: Mapping[str, pa.Array | np.ndarray]) -> pa.Table:
        """The parts, the planner's columns that describe them, and then these."""
        row = self._catalogue.first_row_of_part[part]
        cells = {"part": self._catalogue.part_labels.take(row)}
        cells |= {name: column.take(row) for name, column in self._descriptions.items()}
        return with_columns(pa.table(cells), columns, reserved=LEVELS)


class Lines(NamedTuple):
    """Purchases, dearest first."""

    table: pa.Table
    places: Places


class Orders(NamedTuple):
    """A line for each part and destination; and one for each transfer."""

    purchases: Lines
    moves: pa.Table
    bought: np.ndarray
    """At [part, site]."""


def stock_of(found: Found, limits: StockLimits, rows: np.ndarray) -> np.ndarray:
    """At [part, site], with all the units that the plan must hold."""
    return topped_up(by_site(found.depot_stock, found.base_stock, rows), limits, rows)


def topped_up(plan: np.ndarray, limits: StockLimits, rows: np.ndarray) -> np.ndarray:
    """A stock at [part, site], with the units that it has no use for: owned ones, or a pack's rest.

    They stay where they are today, or else go to the first site with room.
    """
    total = limits.supply.of(rows[:, 0]).at_or_above(plan.sum(1))[:, None]
    most = limits.boxes(rows).high
    today = by_site(*(limits.today or limits.least), rows)
    for ceiling in (np.minimum(today, most), most):
        room = np.maximum(ceiling - plan, 0)
        left = total - plan.sum(1, keepdims=True)
        plan = plan + np.clip(left - (room.cumsum(1) - room), 0, room)
    return plan


def orders_of(change: np.ndarray, unit_cost: np.ndarray, listing: Listing) -> Orders:
    """From changes of stock at [part, site], and prices by part. What one loses, others gain."""
    bought = np.maximum(change, 0)
    moves = _moves(change)
    np.subtract.at(bought, (moves.part, moves.target), moves.units)

    transferred = {
        "from": listing.sites(Places(moves.part, moves.source)),
        "to": listing.sites(Places(moves.part, moves.target)),
        "quantity": moves.units,
    }
    places = Places(*np.nonzero(bought))
    lines = lines_of(places, bought[places], unit_cost, listing)
    return Orders(lines, listing.table(moves.part, transferred), bought)


def lines_of(
    places: Places, quantity: np.ndarray, unit_cost: np.ndarray, listing: Listing, **more: pa.Array
) -> Lines:
    """Purchases, with any further columns. Prices are by part."""
    columns = {
        "base": listing.sites(places),
        "quantity": quantity,
        "unit_cost": unit_cost[places.part],
        "line_cost": quantity * unit_cost[places.part],
    }
    order = np.argsort(-columns["line_cost"], kind="stable")
    table = listing.table(places.part, columns | more).take(order)
    return Lines(table, Places(places.part[order], places.site[order]))


class _Moves(NamedTuple):
    """Transfers between sites, in order of part."""

    part: np.ndarray
    source: np.ndarray
    target: np.ndarray
    units: np.ndarray


def _moves(change: np.ndarray) -> _Moves:
    lines = []
    for part in np.flatnonzero((change < 0).any(1)):
        sites = np.argsort(change[part], kind="stable")[np.sort(change[part]) != 0]
        for source, target, units in _in_rounds(change[part, sites].tolist()):
            lines.append((part, sites[source], sites[target], units))
    return _Moves(*np.array(sorted(lines), int).reshape(-1, 4).T)


def _in_rounds(changes: list[int]) -> _Transfers:
    """While there are too many sites to try every way, take an exact match or else the largest."""
    made = []
    while np.count_nonzero(changes) > _MOST_SITES_FOR_PROOF and min(changes) < 0:
        matched = {-change for change in changes if change > 0} & set(changes)
        source = changes.index(min(matched or changes))
        target = changes.index(-changes[source] if matched else max(changes))
        units = min(-changes[source], changes[target])
        changes[source], changes[target] = changes[source] + units, changes[target] - units
        made.append((source, target, units))
    return (*made, *transfers(tuple(changes)))


@functools.lru_cache(100_000)
def transfers(changes: tuple[int, ...]) -> _Transfers:
    """The fewest (from, to, units) that empty the sites with a negative change into the others.

    Some transfer of a best list empties a site or fills one, so all such first ones are tried.
    """
    pairs = [
        (source, target, min(-lost, gained))
        for source, lost in enumerate(changes)
        for target, gained in enumerate(changes)
        if lost < 0 < gained
    ]
    matches = [pair for pair in pairs if changes[pair[0]] == -changes[pair[1]]]
    best: _Transfers = ()
    for source, target, units in matches[:1] or pairs:
        left = list(changes)
        left[source], left[target] = left[source] + units, left[target] - units
        found = ((source, target, units), *transfers(tuple(left)))
        best = min(best or found, found, key=len)
        if len(best) == sum(change < 0 for change in changes):
            break
    return best
