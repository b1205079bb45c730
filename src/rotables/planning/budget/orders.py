"""What to buy and what to move, to get from today's stock to a plan's."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.planning.budget.stock_limits import StockLimits, by_site
from rotables.tables.catalogue import Catalogue

_MOST_SITES_FOR_PROOF = 9
"""The ways to pair them off grow faster than exponentially."""

_Transfers = tuple[tuple[int, int, int], ...]
"""Each from a site, to a site, and its units."""


class Orders(NamedTuple):
    """A line for each part and destination, dearest first; and one for each transfer."""

    purchases: pa.Table
    moves: pa.Table


def with_surplus(plan: np.ndarray, limits: StockLimits, rows: np.ndarray) -> np.ndarray:
    """Stock at [part, site], with the units that it has no use for: owned ones, or a pack's rest.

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


def orders_of(catalogue: Catalogue, change: np.ndarray, price: np.ndarray, depot: str) -> Orders:
    """From the change of stock at [part, site]. What falls at one site goes to another."""
    bought = np.maximum(change, 0)
    moves = _moves(change)
    np.subtract.at(bought, (moves.part, moves.target), moves.units)
    site_names = _SiteNames(catalogue, depot)
    descriptions = catalogue.descriptions()

    def listed(part: np.ndarray, columns: dict[str, pa.Array | np.ndarray]) -> pa.Table:
        row = catalogue.first_row_of_part[part]
        cells = {"part": catalogue.part_labels.take(row)}
        for name, column in descriptions.items():
            cells[f"{name}_input" if name in columns else name] = column.take(row)
        return pa.table(cells | columns)

    part, site = np.nonzero(bought)
    unit_cost = price[catalogue.first_row_of_part[part]]
    quantity = bought[part, site]
    lines = {
        "base": site_names.of(part, site),
        "quantity": quantity,
        "unit_cost": unit_cost,
        "line_cost": quantity * unit_cost,
    }
    dearest_first = np.argsort(-lines["line_cost"], kind="stable")
    transferred = {
        "from": site_names.of(moves.part, moves.source),
        "to": site_names.of(moves.part, moves.target),
        "quantity": moves.units,
    }
    return Orders(listed(part, lines).take(dearest_first), listed(moves.part, transferred))


class _Moves(NamedTuple):
    """Transfers between sites, in order of part."""

    part: np.ndarray
    source: np.ndarray
    target: np.ndarray
    units: np.ndarray


class _SiteNames:
    """The depot's is set apart if a base has the same one."""

    def __init__(self, catalogue: Catalogue, depot: str) -> None:
        bases = catalogue.base_labels
        if depot in bases.unique().to_pylist():
            depot += " (depot)"
        self._names = pa.concat_arrays([bases, pa.array([depot])])
        self._places = np.pad(catalogue.rows_of_part, [(0, 0), (1, 0)], constant_values=len(bases))

    def of(self, part: np.ndarray, site: np.ndarray) -> pa.Array:
        return self._names.take(self._places[part, site])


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
