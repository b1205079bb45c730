"""Tables of every stock level worth considering, for all parts of a catalogue."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rotables.batch import progress
from rotables.batch.grouping import group_systems, size_codes
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import checked_systems
from rotables.declaring.model import Model
from rotables.declaring.order_sizes import mean_size
from rotables.derived.stock_table import tabulate
from rotables.errors import ParameterError
from rotables.models.registry import NETWORKS
from rotables.models.two_echelon.assumptions import lowest_depot_stock
from rotables.tables.catalogue import Catalogue
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows

NEGLIGIBLE = 1e-8
"""A table ends where a base's backorders, and what another depot unit saves, are below this."""
_LARGEST_PART = 150_000_000
_ENTRIES_AT_ONCE = 6_000_000


class StockTables(NamedTuple):
    """Parts with tables of one shape."""

    rows: np.ndarray
    """At [part, base]; −1 pads a part with fewer bases."""
    units: np.ndarray
    """Units demanded per unit time, at [part, base]."""
    backorders: np.ndarray
    """At [part, base, depot stock, base stock]."""
    fill_rate: np.ndarray | None


def catalogue_tables(
    catalogue: Catalogue, options: Mapping[str, Any], *, fill_rates: bool
) -> Iterator[StockTables]:
    """Tabulate every part, a bounded number of entries at a time."""
    model = NETWORKS[catalogue.model.name]
    for block in catalogue.blocks:
        arguments = block_arguments(catalogue, Scenarios(), block) | dict(options)
        choices = {k: v for k, v in arguments.items() if isinstance(v, str)}
        with naming_rows(catalogue, block):
            checked = checked_systems(model, arguments | {"depot_stock": 10**9, "base_stock": 0})
            systems = checked.subset(np.arange(len(checked)))
            units = systems["demand_rate"] * mean_size(dict(systems.arrays))
            for parts, table in _sufficient_tables(model, systems, choices):
                fill_rate = None
                if fill_rates:
                    shape = table.shape[2], table.shape[3]
                    fill_rate = tabulate(model, systems.subset(parts), choices, "fill_rate", shape)
                progress.advance(len(parts))
                yield StockTables(block.rows[parts], units[parts], table, fill_rate)


def likely_levels(inputs: Arrays, deviations: float) -> tuple[np.ndarray, np.ndarray]:
    """For each system, a first guess at the depot stock and base stock that leave no shortage."""
    size, kept = mean_size(inputs), inputs["base_repair_fraction"]
    units, condemned = (
        inputs["demand_rate"] * size,
        inputs.get("condemnation_fraction", np.zeros(1)),
    )
    turnaround = inputs["depot_repair_time"].reshape(len(units), -1) * (1 - condemned[:, None])
    turnaround = turnaround + (condemned * inputs.get("procurement_lead_time", 0))[:, None]
    lot = np.where(condemned > 0, inputs.get("order_quantity", 1) - 1, 0)
    sent, ratio = units * (1 - kept), np.broadcast_to(2 * size - 1, units.shape).max(1)
    share = sent / np.maximum(sent.sum(1, keepdims=True), 1e-300)
    base = units * kept * inputs["base_repair_time"] + sent * (inputs["ship_time"] + turnaround)

    def cover(mean: np.ndarray) -> np.ndarray:
        return mean + deviations * (np.sqrt(ratio * mean) + ratio) + 1

    return cover((sent * turnaround).sum(1)) + lot, cover((base + share * lot[:, None]).max(1))


def _sufficient_tables(
    model: Model, systems: Systems, options: Mapping[str, Any]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Backorder tables, made again with more levels wherever the first guess was too small."""
    inputs = model.complete(systems).take(slice(None))
    lowest = np.zeros(len(systems), int)
    if "order_quantity" in inputs:
        lowest = lowest_depot_stock(inputs).astype(int)
    depot, base = likely_levels(inputs, deviations=6.2)
    (bases,), pending = systems.own_shape("demand_rate"), np.arange(len(systems))
    while len(pending):
        if (entries := bases * depot * base).max() > _LARGEST_PART:
            raise ParameterError(
                "demand_rate",
                f"gives a part with {entries.max():,.0f} stock levels to compare; the limit is "
                f"{_LARGEST_PART:,}. Do rates and times share one unit?",
                (0, int(entries.argmax())),
            )
        codes, again = size_codes([np.ceil(depot[pending]), np.ceil(base[pending])]), []
        for group in group_systems(codes, (16, 16), lambda sizes: 40 * bases * sizes[0] * sizes[1]):
            members, shape = pending[group.rows], (group.sizes[0], group.sizes[1])
            step = max(_ENTRIES_AT_ONCE // (bases * shape[0] * shape[1]), 1)
            for parts in np.split(members, range(step, len(members), step)):
                with progress.listening(None):
                    table = tabulate(model, systems.subset(parts), options, "backorders", shape)
                more_depot = (table[:, :, -2] - table[:, :, -1]).max((1, 2)) > NEGLIGIBLE
                more_base = table[np.arange(len(parts)), :, lowest[parts], -1].max(1) > NEGLIGIBLE
                depot[parts[more_depot]], base[parts[more_base]] = 2 * shape[0], 2 * shape[1]
                done = ~(more_depot | more_base)
                again.append(parts[~done])
                if done.any():
                    yield parts[done], table if done.all() else table[done]
        pending = np.concatenate(again)
