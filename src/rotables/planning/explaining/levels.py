"""The levels that a planner types into a stock system."""

import dataclasses

import numpy as np

from rotables.models.over_time.solving import DEPOT_PIPELINE
from rotables.planning.explaining.flows import Flows
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import with_columns
from rotables.tables.result_rows import ResultRows
from rotables.tables.totals import Evaluation, rows_of


def with_levels_to_type(catalogue: Catalogue, flows: Flows, evaluation: Evaluation) -> Evaluation:
    """With their columns in its table."""
    rows = rows_of(evaluation)
    levels = _levels(catalogue, flows, rows)
    return dataclasses.replace(
        evaluation,
        table=with_columns(evaluation.table, levels),
        _rows=dataclasses.replace(rows, table=with_columns(rows.table, levels)),
    )


def depot_pipeline(catalogue: Catalogue, flows: Flows, rows: ResultRows) -> np.ndarray:
    """The mean units in the depot's repair, and those scrapped within a lead time."""
    if rows.has(DEPOT_PIPELINE):
        return rows.numbers(DEPOT_PIPELINE)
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
    if not catalogue.loses_sales:
        return rows.numbers("pipeline_mean")
    scrapped = rows.numbers("condemnation_fraction", 0)
    in_repair = (1 - scrapped) * rows.numbers("repair_time", 0)
    on_order = scrapped * rows.numbers("procurement_lead_time", 0)
    return rows.unit_demand * (in_repair + on_order) * catalogue.sheet.time_scale
