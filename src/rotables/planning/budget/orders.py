"""What to buy and what to move, to get from today's stock to a plan's."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rotables.planning.budget.stock_limits import StockLimits, by_site
from rotables.tables.catalogue import Catalogue
from rotables.tables.headers import column_names, is_ours
from rotables.tables.keys import first_rows, label_codes, labels_of

_MOST_SITES_FOR_PROOF = 9
_Transfers = tuple[tuple[int, int, int], ...]


class Orders(NamedTuple):
    """A line for each part and destination, dearest first; and one for each transfer."""

    purchases: pa.Table
    moves: pa.Table


def with_surplus(plan: np.ndarray, limits: StockLimits, rows: np.ndarray) -> np.ndarray:
    """Stock at [part, site], with the owned units that it has no use for left where they are."""
    assert limits.today
    today, most = by_site(*limits.today, rows), limits.boxes(rows)[1]
    for ceiling in (np.minimum(today, most), most):
        room, left = np.maximum(ceiling - plan, 0), (today - plan).sum(1, keepdims=True)
        plan = plan + np.clip(left - (room.cumsum(1) - room), 0, room)
    return plan


def orders_of(
    catalogue: Catalogue, rows: np.ndarray, change: np.ndarray, price: np.ndarray, depot: str
) -> Orders:
    """From the change of stock at [part, site]. What falls at one site goes to another."""
    bought, lines = np.maximum(change, 0), []
    for part in np.flatnonzero((change < 0).any(1)):
        order = np.argsort(change[part], kind="stable")[np.sort(change[part]) != 0]
        for source, target, units in _in_rounds(change[part, order].tolist()):
            lines.append((part, order[source], order[target], units))
            bought[part, order[target]] -= units
    moved = np.array(sorted(lines), int).reshape(-1, 4).T
    table, own = catalogue.sheet.table, _own_text(catalogue)
    bases = labels_of(table, "base")
    names = pa.concat_arrays(
        [bases, pa.array([depot + " (depot)" * (depot in bases.unique().to_pylist())])]
    )
    sites = np.hstack([np.full((len(rows), 1), len(bases)), rows])

    def listed(parts: np.ndarray, **columns: pa.Array | np.ndarray) -> pa.Table:
        text = {f"{n}_input" if n in columns else n: table[n].take(rows[parts, 0]) for n in own}
        return pa.table({"part": labels_of(table, "part").take(rows[parts, 0])} | text | columns)

    wanted = np.argwhere(bought)
    cost = bought[bought != 0] * price[rows[wanted[:, 0], 0]]
    dearest_first = np.argsort(-cost, kind="stable")
    (part, site), cost = wanted[dearest_first].T, cost[dearest_first]
    ends = {
        key: names.take(sites[moved[0], end]) for key, end in (("from", moved[1]), ("to", moved[2]))
    }
    return Orders(
        listed(
            part,
            base=names.take(sites[part, site]),
            quantity=bought[part, site],
            unit_cost=price[rows[part, 0]],
            line_cost=cost,
        ),
        listed(moved[0], **ends, quantity=moved[3]),
    )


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


def _own_text(catalogue: Catalogue) -> list[str]:
    """The planner's own text columns that say something of a part, such as its description."""
    table, part = catalogue.sheet.table, catalogue.part_of_row
    known = {*column_names(catalogue.model), "base", "rate_unit", "time_unit"}
    texts = [f.name for f in table.schema if pa.types.is_string(f.type) and f.name not in known]

    def is_the_parts(name: str) -> bool:
        codes, given = label_codes(table[name]), table[name].is_valid().to_numpy()
        return given.any() and bool((codes[first_rows(part)][part] == codes)[given].all())

    return [name for name in texts if not is_ours(catalogue.model, name) and is_the_parts(name)]
