"""Warn of a catalogue that is valid, but unlikely to be what was meant."""

import warnings

import numpy as np

from rotables.errors import InputWarning
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import first_rows
from rotables.tables.planning_columns import BY_FLEET
from rotables.tables.scenarios import Scenarios

_HUGE, _LARGE, _TYPICALLY_LARGE, _TIMES_THE_STOCK = 10_000, 50, 300, 20


def warn_of_mixed_units(catalogue: Catalogue) -> None:
    """Rates per year beside times in days make every pipeline 365 times too long."""
    if "condemnation_fraction" not in catalogue.model.keywords and not catalogue.model.has_bases:
        return
    if "rate_unit" in catalogue.sheet.table.column_names and not catalogue.sheet.guessed_units:
        return
    part, first = catalogue.part_of_row, first_rows(catalogue.part_of_row)

    def column(name: str) -> np.ndarray:
        return catalogue.column(name, 0)

    kept, scrapped = column("base_repair_fraction"), column("condemnation_fraction")
    away = (1 - scrapped) * (column("depot_repair_time") + column("repair_time"))
    away += scrapped * column("procurement_lead_time") + column("ship_time")
    due = column("demand_rate") * (kept * column("base_repair_time") + (1 - kept) * away)
    pipeline = np.bincount(part, due) * catalogue.sheet.time_scale
    stock = (
        np.bincount(part, column("base_stock")) + (column("depot_stock") + column("stock"))[first]
    )
    typical = (
        pipeline / (stock + 1) > _TIMES_THE_STOCK if stock.any() else pipeline > _TYPICALLY_LARGE
    )
    suspect = (pipeline > _HUGE) & (pipeline > 2 * stock)
    if typical.mean() > 0.5:
        suspect |= typical & (pipeline > _LARGE)
    if suspect.any():
        worst = np.where(suspect, pipeline, 0).argmax()
        warnings.warn(
            f"{catalogue.sheet.name}, {catalogue.sheet.place(first[worst])}: this part has "
            f"{pipeline[worst]:,.0f} units in resupply on average. If rates and times are in "
            "different units, set rate_unit and time_unit",
            InputWarning,
            stacklevel=1,
        )


def warn_of_fixed_demand(catalogue: Catalogue, changes: Scenarios) -> None:
    """A change to the fleet or its use reaches only the demand that follows from ``mtbf``."""
    has_column = catalogue.sheet.table.column_names
    changed = {*changes.scale, *(name for name in changes.replace if name in has_column)}
    if changed & {"demand_rate", "demand_mean"} or "mtbf" in changes.replace:
        return
    stated = [catalogue.column(name, 0) > 0 for name in ("demand_rate", "demand_mean")]
    count = int(np.logical_or(*stated).sum())
    for parameter in BY_FLEET:
        if count and parameter.name in changed:
            catalogue.sheet.warn(
                f"{parameter.name} is changed, but {count:,} rows have a demand of their own, "
                "which does not follow it. To change that too, add scale.demand_rate"
            )
