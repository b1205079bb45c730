"""Warn of a catalogue that is valid, but unlikely to be what was meant."""

import numpy as np

from rotables import spelling
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import doubt
from rotables.tables.planning_columns import OF_DEMAND
from rotables.tables.scenarios import Scenarios

# A part's mean units in resupply. These decide only a warning, and are not measured.
_HUGE = 10_000
"""Suspect in any one part, unless its stock is half as large."""
_TIMES_THE_STOCK = 20
"""Suspect if most parts have it: a sound plan holds about as much as is in resupply."""
_TYPICALLY_LARGE = 300
"""The same where there is no stock. It is about one unit, taken 365 times."""
_LARGE = 50
"""Even then, a smaller pipeline is too ordinary to name."""


def warn_of_mixed_units(catalogue: Catalogue) -> None:
    """Rates per year beside times in days make every pipeline 365 times too long."""
    sheet = catalogue.sheet
    if "condemnation_fraction" not in catalogue.model.keywords and not catalogue.model.has_bases:
        return
    if "rate_unit" in sheet.table.column_names and not sheet.guessed_units:
        return
    pipeline = _pipelines(catalogue)
    stock = _stocks(catalogue)
    is_suspect = (pipeline > _HUGE) & (pipeline > 2 * stock)
    is_long = (
        pipeline / (stock + 1) > _TIMES_THE_STOCK if stock.any() else pipeline > _TYPICALLY_LARGE
    )
    if is_long.mean() > 0.5:
        is_suspect |= is_long & (pipeline > _LARGE)
    if is_suspect.any():
        worst = np.where(is_suspect, pipeline, 0).argmax()
        doubt(
            f"{sheet.name}, {sheet.place(catalogue.first_row_of_part[worst])}: this part has "
            f"{pipeline[worst]:,.0f} units in resupply on average. If rates and times are in "
            "different units, set rate_unit and time_unit"
        )


def _pipelines(catalogue: Catalogue) -> np.ndarray:
    """Each part's mean units in resupply, if none waits for stock."""

    def column(name: str) -> np.ndarray:
        return catalogue.column(name, 0)

    local = column("base_repair_fraction")
    scrapped = column("condemnation_fraction")
    away = (1 - scrapped) * (column("depot_repair_time") + column("repair_time"))
    away += scrapped * column("procurement_lead_time") + column("ship_time")
    due = column("demand_rate") * (local * column("base_repair_time") + (1 - local) * away)
    return np.bincount(catalogue.part_of_row, due) * catalogue.sheet.time_scale


def _stocks(catalogue: Catalogue) -> np.ndarray:
    """Each part's, at all its sites."""
    at_bases = np.bincount(catalogue.part_of_row, catalogue.column("base_stock", 0))
    central = catalogue.column("depot_stock", 0) + catalogue.column("stock", 0)
    return at_bases + central[catalogue.first_row_of_part]


def warn_of_fixed_demand(catalogue: Catalogue, changes: Scenarios) -> None:
    """A change to the fleet or its use reaches only the demand that follows from ``mtbf``."""
    has_column = catalogue.sheet.table.column_names
    changed = {*changes.scale, *(name for name in changes.replace if name in has_column)}
    if changed & {"demand_rate", "demand_mean"} or "mtbf" in changes.replace:
        return
    stated = [catalogue.column(name, 0) > 0 for name in ("demand_rate", "demand_mean")]
    count = int(np.logical_or(*stated).sum())
    remedy = spelling.either("scale.demand_rate", spelling.entry("scale", "demand_rate"))
    for parameter in OF_DEMAND:
        if count and parameter.name in changed:
            catalogue.sheet.warn(
                f"{parameter.name} is changed, but {count:,} rows have a demand of their own, "
                f"which does not follow it. To change that too, add {remedy}"
            )
