"""A catalogue's results with loans: from its bases alone, and from its pools as single bases."""

import dataclasses
import warnings
from collections.abc import Mapping

import numpy as np

from rotables.batch.progress import listening
from rotables.declaring.options import Options
from rotables.errors import InputWarning
from rotables.models.lending import lent_by_a_shelf, member_results
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import doubt
from rotables.tables.evaluation import Columns, by_row
from rotables.tables.lending.pools import Pools
from rotables.tables.scenarios import Scenarios

WITHOUT_LOANS = "_backorders_without_loans"
WITHOUT_THE_POOL = "_backorders_without_the_pool"
"""Two results for the report and a warning. They are no columns of any output."""
_LEAST_HARM = 1e-4
"""In a part's backorders, to be worth a warning."""
_OF_THE_POOL = ("fill_rate", "in_stock_probability", "no_backorder_probability")


def results_with_loans(catalogue: Catalogue, options: Options) -> Columns:
    """At [1, row]. The pipelines and the depot's results are those without loans."""
    pools = Pools.of(catalogue)
    members = pools.members
    alone = _evaluated(catalogue, options)
    pooled, own_fill_rate = alone, alone["fill_rate"]
    if pools.is_shared.any():
        with listening(None):
            by_pool = _evaluated(pools.merged(), options)
            pooled = {name: values[pools.of_row] for name, values in by_pool.items()}
            own_fill_rate = _own_fill_rate(pools, alone, by_pool["backorders"], options)

    results = alone | {name: pooled[name] for name in _OF_THE_POOL}
    results |= member_results(members, pooled["backorders"], pooled["fill_rate"], own_fill_rate)
    stock = catalogue.values["base_stock"]
    results["on_hand"] = pooled["on_hand"] * stock / np.maximum(pools.sums(stock), 1)[pools.of_row]
    demand = np.where(members.demand > 0, members.demand, np.inf) * catalogue.sheet.time_scale
    results["waiting_time"] = results["backorders"] / demand
    is_one_base = pools.are_alike()[pools.of_row] & (members.lateral_time == 0)
    results["is_exact"] = pooled.get("is_exact", 1.0) * (is_one_base | ~pools.is_shared)

    by_itself = members._replace(share=np.ones(len(catalogue)))
    unpooled = member_results(
        by_itself, alone["backorders"], alone["fill_rate"], alone["fill_rate"]
    )
    results |= {WITHOUT_LOANS: alone["backorders"], WITHOUT_THE_POOL: unpooled["backorders"]}
    return {name: values[None] for name, values in results.items()}


def _evaluated(catalogue: Catalogue, options: Options) -> Columns:
    results = by_row(catalogue, Scenarios(), catalogue.model.function, **options)
    return {name: values[0] for name, values in results.items()}


def _own_fill_rate(
    pools: Pools, alone: Columns, pool_backorders: np.ndarray, options: Options
) -> np.ndarray:
    """Each base's fill rate alone, interpolated at its stock less what it has lent."""
    catalogue = pools.catalogue
    backorders, fill_rates = pools.sums(alone["backorders"]), pools.sums(alone["fill_rate"])
    lent = np.nan_to_num(lent_by_a_shelf(backorders, fill_rates, pool_backorders))
    lent = lent[pools.of_row] * pools.is_shared
    stock = catalogue.values["base_stock"]
    left = np.maximum(stock - lent, 0)

    def fill_rate_at(levels: np.ndarray) -> np.ndarray:
        if (levels == stock).all():
            return alone["fill_rate"]
        lower = dataclasses.replace(catalogue, values={**catalogue.values, "base_stock": levels})
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return _evaluated(lower, options)["fill_rate"]

    below, above = fill_rate_at(np.floor(left)), fill_rate_at(np.ceil(left))
    return below + (left - np.floor(left)) * (above - below)


def warn_where_lending_harms(catalogue: Catalogue, results: Mapping[str, np.ndarray]) -> None:
    """A base that always lends may give away a unit that it will soon need itself."""
    if WITHOUT_THE_POOL not in results:
        return
    with_it, without = (
        np.bincount(catalogue.part_of_row, results[name][0])
        for name in ("backorders", WITHOUT_THE_POOL)
    )
    harmed = np.flatnonzero(with_it > without + _LEAST_HARM)
    if len(harmed):
        worst = harmed[(with_it - without)[harmed].argmax()]
        label = catalogue.part_labels[catalogue.first_row_of_part[worst]]
        doubt(
            f"lending raises the backorders of {len(harmed):,} of the parts. Part {label} has "
            f"{with_it[worst]:.3g} with its pool, and {without[worst]:.3g} without. A long "
            "lateral_time can do that, or lending to a base that has an emergency_time"
        )
