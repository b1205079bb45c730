"""A table's demand, where it follows from units, or from a fleet's use and the parts' reliability.

Arrays are at [scenario, row], and NaN is no value. A fleet's values may have a further axis.
"""

from collections.abc import Collection, Mapping

import numpy as np

from rotables.declaring.unit_demand import mean_size, ratio_of, warn_if_regular
from rotables.tables.sheet import Faults

IN_UNITS = ("demand_mean", "demand_sd")
SOURCES = ("demand_mean", "mtbf")
INGREDIENTS = (
    *(*IN_UNITS, "variance_to_mean", "order_size"),
    *("mtbf", "utilisation", "fleet_size", "quantity_per_system"),
)
_NONE = np.full((1, 1), np.nan)


def derived_ratio(columns: Mapping[str, np.ndarray], rate: np.ndarray) -> np.ndarray:
    """The ``variance_to_mean`` that ``demand_sd`` gives where there is no ``rate``."""
    ratio = ratio_of(*(columns.get(name, _NONE) for name in IN_UNITS))
    has_deviation = ~np.isnan(columns.get("demand_sd", _NONE))
    return np.where(np.isnan(rate) & has_deviation, np.maximum(ratio, 1), np.nan)


def derived_rate(columns: Mapping[str, np.ndarray], fleets_in_row: np.ndarray) -> np.ndarray:
    """The ``demand_rate`` from ``demand_mean``, or else from ``mtbf``."""
    sizes = {"variance_to_mean": np.nan_to_num(columns.get("variance_to_mean", _NONE), nan=1)}
    if "order_size" in columns:
        lists = columns["order_size"]
        sizes["order_size"] = np.where(np.isnan(lists), np.arange(lists.shape[-1]) == 0, lists)
    rate = columns.get("demand_mean", _NONE) / mean_size(sizes)
    if "mtbf" not in columns:
        return rate
    size, use, quantity, mtbf = (
        np.atleast_3d(columns.get(name, _NONE))
        for name in ("fleet_size", "utilisation", "quantity_per_system", "mtbf")
    )
    by_fleet = np.where(size == 0, 0, size * use * np.nan_to_num(quantity, nan=1) / mtbf)
    present = np.arange(fleets_in_row.max()) < fleets_in_row[:, None]
    return np.where(np.isnan(rate), np.where(present, by_fleet, 0).sum(-1), rate)


def settle_demand(
    faults: Faults, values: dict[str, np.ndarray], replaced: Collection[str], fleets: np.ndarray
) -> None:
    """Empty the cells that only repeat what other columns give, as those of an output do.

    A change to those columns then carries through. Rows that are left without demand are faults.
    """
    sheet, nothing = faults.sheet, np.full(len(fleets), np.nan)
    if "demand_sd" in values and "demand_mean" not in {*values, *replaced}:
        sheet.warn("demand_sd is not used without demand_mean; variance_to_mean goes with a rate")
    if not {*values, *replaced} & set(SOURCES):
        return
    rate, ratio = (values.get(name, nothing) for name in ("demand_rate", "variance_to_mean"))
    own = {name: values[name][None] for name in INGREDIENTS if name in values}
    from_sd = np.broadcast_to(derived_ratio(own, _NONE)[0], rate.shape)
    used = {"variance_to_mean": np.where(np.isnan(from_sd), ratio, from_sd)[None]}
    derived = derived_rate(own | used, fleets)[0]
    if set(replaced) & set(SOURCES):
        rate = nothing
    elif len(rows := np.flatnonzero(np.abs(rate - derived) > 1e-9 * derived)):
        source = "demand_mean" if "demand_mean" in values else "mtbf"
        sheet.warn(f"demand_rate is used, though {source} gives another, in {sheet.places(rows)}")
    rate = np.where(np.abs(rate - derived) <= 1e-9 * derived, np.nan, rate)
    if "demand_rate" not in replaced:
        values["demand_rate"] = rate
    in_units = np.isnan(rate) & ~np.isnan(from_sd)
    rows = np.flatnonzero(in_units & (np.abs(ratio / from_sd - 1) > 1e-9))
    problems = (f"{ratio[row]:g}, but demand_sd gives {from_sd[row]:g}; give one" for row in rows)
    faults.add(rows, "variance_to_mean", problems)
    if in_units.any():
        values["variance_to_mean"] = np.where(in_units, np.nan, ratio)
        warn_if_regular(ratio_of(*(values[name][in_units] for name in IN_UNITS)), f"{sheet.name}: ")

    stand_ins = {
        name: np.ones((1, 1)) for name in set(INGREDIENTS) & set(replaced) - {"order_size"}
    }
    lacking = np.isnan(rate) & np.isnan(derived_rate(own | stand_ins, fleets)[0])
    if "demand_rate" in replaced or not lacking.any():
        return
    needed = (
        ("mtbf", "utilisation", "fleet_size") if "mtbf" in own | stand_ins else ("demand_mean",)
    )
    for name in (name for name in needed if name not in replaced):
        if name not in values:
            remedy = f"Add it, name its header with columns.{name}=, or set model.{name}="
            faults.add_general(f"column {name} is missing, and demand from mtbf needs it. {remedy}")
            continue
        rows = np.flatnonzero(lacking & np.isnan(values[name].reshape(len(rate), -1)).any(1))
        faults.add(rows, name, ("empty, and the row has no other demand" for _ in rows))
