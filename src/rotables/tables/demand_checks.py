"""See that each row of a catalogue has its demand, and has it in only one way.

An output holds both ``demand_rate`` and the columns that it came from. When it is read back, the
cells that only repeat what those give are emptied, so that a change to them carries through.
"""

from collections.abc import Collection, Mapping

import numpy as np

from rotables import spelling
from rotables.declaring.unit_demand import ratio_of, warn_if_regular
from rotables.tables.advice import column_key
from rotables.tables.demand import (
    INGREDIENTS,
    NO_VALUES,
    derived_rate,
    derived_ratio,
    may_derive_demand,
)
from rotables.tables.numbers import is_empty
from rotables.tables.sheet import Faults, Sheet

_ROUNDING = 1e-9
"""A relative difference that is only the rounding of a number that was written and read back."""


def give_no_demand(
    values: dict[str, np.ndarray], may_be_idle: np.ndarray, replaced: Collection[str]
) -> None:
    """Set a rate of 0 in those of the rows that have no demand of their own."""
    is_idle = may_be_idle
    if "mtbf" in values:
        fleet_size = values.get("fleet_size", values["mtbf"])
        is_idle = is_idle & (is_empty(values["mtbf"]) | is_empty(fleet_size))
    for name in values.keys() & {"demand_rate", "demand_mean"}:
        is_idle = is_idle & np.isnan(values[name])
    if "demand_rate" not in replaced and is_idle.any():
        values["demand_rate"] = np.where(is_idle, 0, values.get("demand_rate", np.nan))


def settle_demand(
    faults: Faults,
    values: dict[str, np.ndarray],
    replaced: Collection[str],
    fleets_in_row: np.ndarray,
) -> None:
    """Empty the rates and ratios that other columns give. Rows left without demand are faults."""
    sheet = faults.sheet
    if "demand_sd" in values and "demand_mean" not in {*values, *replaced}:
        sheet.warn("demand_sd is not used without demand_mean; variance_to_mean goes with a rate")
    if not may_derive_demand([*values, *replaced]):
        return
    empty = np.full(len(fleets_in_row), np.nan)
    ingredients = {name: values[name][None] for name in INGREDIENTS if name in values}
    stated_ratio = values.get("variance_to_mean", empty)
    ratio_from_sd = np.broadcast_to(derived_ratio(ingredients, NO_VALUES)[0], empty.shape)

    if may_derive_demand(replaced):  # A key that gives every row its demand outranks the column.
        rate = empty
    else:
        ratio = np.where(np.isnan(ratio_from_sd), stated_ratio, ratio_from_sd)
        derived = derived_rate(ingredients | {"variance_to_mean": ratio[None]}, fleets_in_row)[0]
        source = "demand_mean" if "demand_mean" in values else "mtbf"
        rate = _unless_derived(sheet, values.get("demand_rate", empty), derived, source)
    has_no_rate = np.isnan(rate)

    in_units = has_no_rate & ~np.isnan(ratio_from_sd)
    if in_units.any():
        _refuse_two_ratios(faults, in_units, stated_ratio, ratio_from_sd)
        values["variance_to_mean"] = np.where(in_units, np.nan, stated_ratio)
        plain_ratio = ratio_of(values["demand_mean"][in_units], values["demand_sd"][in_units])
        warn_if_regular(plain_ratio, f"{sheet.name}: ")

    if "demand_rate" not in replaced:
        values["demand_rate"] = rate
        ingredients |= _stand_ins(replaced)
        lacks_demand = has_no_rate & np.isnan(derived_rate(ingredients, fleets_in_row)[0])
        if lacks_demand.any():
            _note_what_is_lacking(faults, values, replaced, lacks_demand)


def _unless_derived(sheet: Sheet, rate: np.ndarray, derived: np.ndarray, source: str) -> np.ndarray:
    """The stated rates, less those that repeat what ``source`` gives. One that differs wins."""
    difference = np.abs(rate - derived)
    differs = difference > _ROUNDING * derived
    if differs.any():
        places = sheet.places(np.flatnonzero(differs))
        sheet.warn(f"demand_rate is used, though {source} gives another, in {places}")
    return np.where(difference <= _ROUNDING * derived, np.nan, rate)


def _refuse_two_ratios(
    faults: Faults, in_units: np.ndarray, stated: np.ndarray, from_sd: np.ndarray
) -> None:
    rows = np.flatnonzero(in_units & (np.abs(stated / from_sd - 1) > _ROUNDING))
    problems = (f"{stated[row]:g}, but demand_sd gives {from_sd[row]:g}; give one" for row in rows)
    faults.add(rows, "variance_to_mean", problems)


def _stand_ins(replaced: Collection[str]) -> dict[str, np.ndarray]:
    """Any number will do for a value from elsewhere, to see whether a rate can be derived."""
    names = (name for name in INGREDIENTS if name in replaced and name != "order_size")
    return {name: np.ones((1, 1)) for name in names}


def _note_what_is_lacking(
    faults: Faults,
    values: Mapping[str, np.ndarray],
    replaced: Collection[str],
    lacks_demand: np.ndarray,
) -> None:
    from_mtbf = "mtbf" in values or "mtbf" in replaced
    needed = ["mtbf", "utilisation", "fleet_size"] if from_mtbf else ["demand_mean"]
    for name in needed:
        if name in replaced:
            continue
        if name in values:
            has_a_gap = np.isnan(values[name].reshape(len(lacks_demand), -1)).any(1)
            rows = np.flatnonzero(lacks_demand & has_a_gap)
            faults.add_same(rows, name, "empty, and the row has no other demand")
        else:
            faults.add_general(
                f"column {name} is missing, and demand from mtbf needs it. Add it, name its "
                f"header with {column_key(name)}, or set {spelling.model_key(name)}"
            )
