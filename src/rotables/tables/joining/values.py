"""The parameters of the joined table.

Those of the parts and of the bases are copied to all their rows. Those of the stock list are laid
over them. Where several fleets share a row, their demands add up.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.errors import InputError
from rotables.tables.agreement import spread
from rotables.tables.joining.layout import Layout, Placed
from rotables.tables.joining.shares import account_of_shares, shares_of_entries
from rotables.tables.joining.source import DEMANDS, Source
from rotables.tables.joining.stock_list import counted
from rotables.tables.keys import group_codes, label_codes
from rotables.tables.numbers import is_empty, with_an_empty_row
from rotables.tables.planning_columns import BY_FLEET, table_parameters

Columns = dict[str, np.ndarray]
"""By parameter, with NaN for no value. Several fleets' values have a further axis."""
_ALL_UNLESS_GIVEN = {"quantity_required": "quantity_per_system", "systems_required": "fleet_size"}


class JoinedValues(NamedTuple):
    """The columns, and what the user should be told of them."""

    columns: Columns
    account: list[str]


def joined_values(layout: Layout, model: Model, set_by_keys: Collection[str]) -> JoinedValues:
    """Every parameter that some table has."""
    parameters = {parameter.name: parameter for parameter in table_parameters(model)}
    columns = _of_parts_and_bases(layout, parameters, shares_of_entries(layout, set_by_keys))
    demands = [name for name in DEMANDS if name in columns]
    account = [line for name in demands for line in account_of_shares(layout, columns[name], name)]
    stock = layout.sources.stock
    if stock is not None:
        held = "base_stock" if model.has_bases else "stock"
        for name in stock.values:
            if name != held:
                column = _of_stock_list(layout, stock, parameters[name])
                columns[name] = _laid_over(column, columns.get(name, column))
        if held in stock.values:
            columns |= _stocks(layout, stock, parameters[held], set_by_keys)
            account += _repeated_rows(layout, stock)
    _refuse_mixed_demands(layout, columns)
    is_idle = _give_idle_rows_no_demand(layout, columns)
    if is_idle.any():
        account.append(_idle_rows(layout, is_idle, model))
    _mark_users_at_the_depot(layout, columns, is_idle)
    return JoinedValues(columns, account)


def _of_parts_and_bases(
    layout: Layout, parameters: Mapping[str, Parameter], share: np.ndarray
) -> Columns:
    sides = (
        ("part", layout.placed_parts, layout.entries.part_row),
        ("base", layout.placed_bases, layout.entries.base_row),
    )
    # A deviation goes with its mean, and so is a fleet's own only if the mean is.
    has_mean = any("demand_mean" in placed.source.values for _, placed, _ in sides)
    added_up = {*DEMANDS, "demand_sd"} if has_mean else set(DEMANDS)
    columns: Columns = {}
    by_fleet: Columns = {}
    for key, placed, source_row in sides:
        source = placed.source
        for name, values in source.values.items():
            if name in added_up:
                # It is the variance of demand that is shared.
                factor = share ** (0.5 if name == "demand_sd" else 1) if key == "part" else 1
                by_fleet[name] = _at_slots(layout, values[source_row] * factor)
                columns[name] = by_fleet[name].sum(1)
                columns |= _fleet_shares(by_fleet[name]) if name in DEMANDS else {}
            elif parameters[name] in BY_FLEET:
                columns[name] = _for_each_fleet(layout, placed, name, values[source_row])
            else:
                agreed = spread(source.faults, name, values, label_codes(source.table[key]), key)
                columns[name] = with_an_empty_row(agreed)[placed.first_row]
    for name, all_of_them in _ALL_UNLESS_GIVEN.items():
        if name in columns and columns[name].ndim > 1:
            columns[name] = np.where(
                np.isnan(columns[name]), columns.get(all_of_them, 1), columns[name]
            )
    if "demand_sd" in by_fleet:
        columns["demand_sd"] = _joint_deviation(by_fleet["demand_mean"], by_fleet["demand_sd"])
    return columns


def _at_slots(layout: Layout, of_entry: np.ndarray) -> np.ndarray:
    """At [row, slot], with 0 in a slot that has no fleet."""
    values = np.zeros((len(layout), max(layout.fleet_counts.max(), 1)))
    values[layout.row_of_entry, layout.slot_of_entry] = of_entry
    return values


def _fleet_shares(demand: np.ndarray) -> Columns:
    if demand.shape[1] == 1:
        return {}
    total = demand.sum(1, keepdims=True)
    return {"fleet_share": demand / np.where(total == 0, 1, total)}


def _joint_deviation(mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Variances add. Beside a fleet that has one, a fleet that has none is Poisson."""
    if deviation.shape[1] == 1:
        return deviation[:, 0]
    variance = np.where(np.isnan(deviation), mean, deviation**2).sum(1)
    lacks_any = np.isnan(deviation).any(1) & ~(deviation > 0).any(1)
    return np.where(lacks_any, np.nan, np.sqrt(variance))


def _for_each_fleet(layout: Layout, placed: Placed, name: str, of_entry: np.ndarray) -> np.ndarray:
    """At [row, slot], or by row if none has several fleets. One empty slot empties its row."""
    values = _at_slots(layout, of_entry)
    if name in ("mtbf", "quantity_per_system"):
        # These cannot be 0, so a row without a fleet gets the first value that its label has.
        has_no_fleet = layout.fleet_counts == 0
        of_label = with_an_empty_row(placed.source.values[name])[placed.first_row]
        values[has_no_fleet, 0] = of_label[has_no_fleet]
    if name == "quantity_per_system":
        values[np.isnan(values)] = 1
    if name not in _ALL_UNLESS_GIVEN:
        values[np.isnan(values).any(1)] = np.nan
    return values[:, 0] if values.shape[1] == 1 else values


def _of_stock_list(layout: Layout, stock: Source, parameter: Parameter) -> np.ndarray:
    """A value for a part at a base goes to that row, and a part's own value to all its rows."""
    values = stock.values[parameter.name]
    listed = layout.listed
    if not len(values):
        return np.full((len(layout), *values.shape[1:]), np.nan)
    if parameter.repeats or parameter in BY_FLEET:
        groups = group_codes([listed.part, listed.base])
        place_of_listed, place_of_row = layout.row_of_listed, np.arange(len(layout))
    else:
        _, groups = np.unique(listed.part, return_inverse=True)  # The list may skip some parts.
        place_of_listed, place_of_row = listed.part, layout.part
    # The last place takes the rows that have none.
    by_place = np.full((len(layout) + 1, *values.shape[1:]), np.nan)
    by_place[place_of_listed] = spread(stock.faults, parameter.name, values, groups, "part")
    return by_place[place_of_row]


def _stocks(
    layout: Layout, stock: Source, held: Parameter, set_by_keys: Collection[str]
) -> Columns:
    """The bases' stock and, unless it has a column or a key of its own, the depot's."""
    units = counted(stock, held.name, held.required is True)
    listed = layout.listed
    columns = {held.name: layout.sum_of_listed(units * ~listed.at_depot)}
    depot = layout.sources.depot
    has_a_column = any(placed.source.has("depot_stock") for placed in layout.placed())
    if depot is not None and has_a_column:
        raise InputError(f"depot is {depot!r}, but there is a column depot_stock too; keep one")
    if held.name == "stock" or has_a_column or "depot_stock" in set_by_keys:
        return columns
    if depot is None:
        stock.sheet.warn(
            "the depot is taken to hold no stock. If it is listed, name it with depot="
        )
    by_part = np.bincount(listed.part, units * listed.at_depot, len(layout.part_labels))
    return columns | {"depot_stock": by_part[layout.part]}


def _repeated_rows(layout: Layout, stock: Source) -> list[str]:
    keys = layout.listed.part * len(layout.base_labels) + layout.listed.base
    keys = keys if stock.is_a_rate is None else keys[~stock.is_a_rate]
    count = len(keys) - len(np.unique(keys))
    if not count:
        return []
    return [f"{stock.sheet.name}: {count:,} rows repeat a part and base, and add to its stock"]


def _refuse_mixed_demands(layout: Layout, columns: Columns) -> None:
    """A row has one source of demand, so a value for only some of its fleets would be lost."""
    entries = layout.entries
    sides = ((layout.sources.parts, entries.part_row), (layout.sources.bases, entries.base_row))
    is_open = np.ones(len(layout), bool)
    for name in DEMANDS:
        is_open &= np.isnan(columns.get(name, np.nan))
        for source, source_row in sides:
            is_given = source.gives(name)[source_row]
            some_give_it = np.bincount(layout.row_of_entry, is_given, len(layout)) > 0
            lacking = source_row[(is_open & some_give_it)[layout.row_of_entry] & ~is_given]
            problem = (
                "empty, though another fleet that shares the part and a base has one. Give the "
                "demand of all such fleets in the same way"
            )
            source.faults.add_same(np.unique(lacking), name, problem)


def _give_idle_rows_no_demand(layout: Layout, columns: Columns) -> np.ndarray:
    """Those are where no fleet uses the part, or that a list of all demands leaves out."""
    demands = [name for name in DEMANDS if name in columns]
    stock = layout.sources.stock
    is_idle = layout.fleet_counts == 0
    if stock is not None and stock.has(*DEMANDS) and not layout.sources.has_mtbf:
        lists_demand = np.ones(len(stock.table)) if stock.is_a_rate is None else stock.is_a_rate
        is_idle |= layout.sum_of_listed(lists_demand) == 0
    is_idle &= layout.sum_of_listed(layout.listed.has_users) == 0
    for name in demands:
        is_idle &= ~(columns[name] > 0)
    if demands:
        columns[demands[0]] = np.where(is_idle, 0, columns[demands[0]])
    return is_idle


def _idle_rows(layout: Layout, is_idle: np.ndarray, model: Model) -> str:
    row = is_idle.argmax()
    example = str(layout.part_labels[layout.part[row]])
    if model.has_bases:
        example += f" at {layout.base_labels[layout.base[row]]}"
    return (
        f"{is_idle.sum():,} rows have no demand, as no fleet there uses the part or none is "
        f"listed, such as {example}"
    )


def _mark_users_at_the_depot(layout: Layout, columns: Columns, is_idle: np.ndarray) -> None:
    """They draw on the depot's stock, so a level for every base is not meant for them."""
    has_users = layout.at_depot & ~is_idle
    if has_users.any():
        columns["users_at_depot"] = has_users.astype(float)
        if "base_stock" in columns:
            columns["base_stock"] = np.where(has_users, 0, columns["base_stock"])


def _laid_over(top: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The first's values, and the second's in the rows where it has none."""
    if top.ndim == below.ndim == 2:
        width = max(top.shape[1], below.shape[1])
        top = np.pad(top, [(0, 0), (0, width - top.shape[1])])
        below = np.pad(below, [(0, 0), (0, width - below.shape[1])])
    # Transposed, the rows are last, so that the choice for each broadcasts over its list.
    return np.where(is_empty(top), below.T, top.T).T
