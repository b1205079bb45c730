"""The levels that a planner types into a stock system."""

import numpy as np
import pyarrow as pa

from rotables.planning.explaining.flows import Flows
from rotables.tables.catalogue import Catalogue
from rotables.tables.result_rows import ResultRows


def with_levels_to_type(catalogue: Catalogue, flows: Flows, table: pa.Table) -> pa.Table:
    """An evaluated table with the levels. A planner's column of the same name gets an ending."""
    levels = _levels(catalogue, flows, ResultRows.of(catalogue.model, table))
    columns = {
        f"{name}_input" if name in levels else name: table[name] for name in table.column_names
    }
    return pa.table(columns | levels)


def depot_pipeline(catalogue: Catalogue, flows: Flows, rows: ResultRows) -> np.ndarray:
    """The mean units in the depot's repair, and those scrapped within a lead time."""
    scrapped = flows.into_depot * rows.numbers("condemnation_fraction", 0)
    lead_time = rows.numbers("procurement_lead_time", 0) * catalogue.sheet.time_scale
    return rows.numbers("depot_in_repair") + scrapped * lead_time


def _levels(catalogue: Catalogue, flows: Flows, rows: ResultRows) -> dict[str, np.ndarray]:
    lot = rows.numbers("order_quantity", 1)
    if not rows.has_bases:
        return _of_a_site("", rows.numbers("stock"), lot, _store_pipeline(catalogue, rows))
    at_bases = _of_a_site("", rows.numbers("base_stock"), 1, rows.numbers("pipeline_mean"))
    at_depot = _of_a_site(
        "depot_", rows.numbers("depot_stock"), lot, depot_pipeline(catalogue, flows, rows)
    )
    return at_bases | at_depot


def _of_a_site(
    prefix: str, stock: np.ndarray, lot: np.ndarray | int, pipeline: np.ndarray
) -> dict[str, np.ndarray]:
    reorder_point = (stock - lot).astype(int)
    return {
        f"{prefix}reorder_point": reorder_point,
        f"{prefix}max_stock_level": stock.astype(int),
        f"{prefix}safety_stock": reorder_point - pipeline,
    }


def _store_pipeline(catalogue: Catalogue, rows: ResultRows) -> np.ndarray:
    """The mean demand over the resupply time. Lost demand counts, though it enters no pipeline."""
    scrapped = rows.numbers("condemnation_fraction", 0)
    in_repair = (1 - scrapped) * rows.numbers("repair_time", 0)
    on_order = scrapped * rows.numbers("procurement_lead_time", 0)
    demanded = rows.unit_demand * (in_repair + on_order) * catalogue.sheet.time_scale
    return np.maximum(rows.numbers("pipeline_mean"), demanded)  # That has any wait for a line.
