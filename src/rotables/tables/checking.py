"""Check a sheet against a model, and so make a catalogue of it.

A sheet has cells under known names. A catalogue has numbers that a model can take. Faults are
gathered from all steps between the two that can run, so that the user can mend several in one go.
"""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from rotables import spelling
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.errors import suggestion
from rotables.tables.advice import ANY_VALUE, column_key
from rotables.tables.agreement import spread
from rotables.tables.blocks import blocks_of, read_options
from rotables.tables.catalogue import Catalogue
from rotables.tables.demand import may_derive_demand
from rotables.tables.demand_checks import give_no_demand, settle_demand
from rotables.tables.fitted_rates import with_quick_method
from rotables.tables.fleets import fleet_counts
from rotables.tables.identity import RowCodes, check_last_row, depot_hint, identify
from rotables.tables.keys import group_codes, label_codes
from rotables.tables.lending.labels import without_words_for_no_pool
from rotables.tables.network import network_of
from rotables.tables.numbers import NumberReader, is_empty
from rotables.tables.planning_columns import (
    BY_FLEET,
    FLEET_SIZE,
    MTBF,
    QUANTITY_PER_SYSTEM,
    QUANTITY_REQUIRED,
    SYSTEMS_REQUIRED,
    table_parameters,
)
from rotables.tables.sheet import Faults, Sheet


def catalogue_of(
    sheet: Sheet, model: Model, options: Choices, replaced: Collection[str] = ()
) -> Catalogue:
    """Number the rows, read the cells, make each part's rows agree, and settle the demand.

    ``options`` are those that the user chose. The ``replaced`` columns will get their values
    from elsewhere, so they may be missing and their cells are not read. If the only faults are in
    columns that the run can do without, it starts again with those passed through unread.
    """
    if model.has_bases:
        sheet = without_words_for_no_pool(sheet)
    faults = Faults(sheet)
    derives_demand = may_derive_demand([*sheet.table.column_names, *replaced])
    parameters = _parameters_to_read(faults, model, replaced, derives_demand)
    codes = identify(faults, model)
    network = network_of(faults, codes.part) if model.links else None
    fleets_in_row = fleet_counts(sheet.table)

    values = _read_values(faults, parameters, fleets_in_row)
    if network:
        values["parent"] = network.parent
        give_no_demand(values, network.may_be_idle, replaced)
        if network.structure:
            options = {**options, "structure": network.structure}
    for parameter in parameters:
        column = _agreed(faults, model, parameter, values[parameter.name], codes, derives_demand)
        _require_every_cell(faults, parameter, column)
        values[parameter.name] = column
    if faults.columns and faults.columns <= sheet.dispensable:
        return catalogue_of(_without_faulty_columns(faults), model, options, replaced)

    if model.member and "demand_rate" in values and not sheet.joined:
        check_last_row(faults, values["demand_rate"], codes)
    if not faults.columns:
        _warn_of_empty_cells(sheet, parameters, values)
        settle_demand(faults, values, replaced, fleets_in_row)
    if sheet.is_fitted and not faults.columns:
        faults.sheet = sheet = with_quick_method(
            sheet, model, options, values, codes.part, replaced
        )
    option_columns = read_options(faults, model, options, codes.part)
    faults.raise_any()

    blocks = blocks_of(model, codes.part, values, option_columns, options)
    return Catalogue(model, sheet, codes.part, values, blocks, fleets_in_row)


def _parameters_to_read(
    faults: Faults, model: Model, replaced: Collection[str], derives_demand: bool
) -> list[Parameter]:
    """Those that have a column of numbers. A sheet that lacks a required one is refused."""
    table = faults.sheet.table
    parameters = [
        dataclasses.replace(p, required=False) if derives_demand and p.name == "demand_rate" else p
        for p in table_parameters(model)
        if p.name not in replaced
    ]
    keys = ["part", model.member] if model.member else []
    for name in keys + [parameter.name for parameter in parameters if parameter.required is True]:
        if name not in table.column_names:
            remedy = _remedy_for_missing(name, name in keys, faults.sheet, model)
            faults.add_general(f"column {name} is missing. {remedy}")
    if not len(table):
        faults.add_general("there are no rows under the header")
    faults.raise_any()
    return [p for p in parameters if p.name in table.column_names and p.name != "parent"]


def _remedy_for_missing(name: str, is_key: bool, sheet: Sheet, model: Model) -> str:
    if name == "depot_stock" and (hint := depot_hint(sheet.table)):
        return hint
    if is_key:
        remedy = f"Add it, or name its header with {column_key(name, ANY_VALUE)}."
    else:
        setting = spelling.model_key(name, ANY_VALUE)
        remedy = f"Add it, or name its header with {column_key(name)}, or set {setting}"
        remedy += spelling.either(".", "")  # Python's placeholder ends in a stop already.
    if name == "base":
        remedy = f"For one store, add {spelling.key('model', 'single_location')}. {remedy}"
    strangers = set(sheet.table.column_names) - {p.name for p in table_parameters(model)}
    return remedy + suggestion(name, strangers)


def _read_values(
    faults: Faults, parameters: list[Parameter], fleets_in_row: np.ndarray
) -> dict[str, np.ndarray]:
    """Where rows serve several fleets, the columns that depend on the fleet hold lists."""
    lists = [p for p in parameters if p in BY_FLEET and fleets_in_row.max() > 1]
    as_read = [dataclasses.replace(p, listed=True) if p in lists else p for p in parameters]
    values = NumberReader(faults, as_read).read()
    for parameter in lists:
        entries = values[parameter.name]
        values[parameter.name] = _one_for_each_fleet(faults, parameter, entries, fleets_in_row)
    return values


def _one_for_each_fleet(
    faults: Faults, parameter: Parameter, entries: np.ndarray, fleets_in_row: np.ndarray
) -> np.ndarray:
    """Lists as long as the most fleets in a row. One value serves all, if padding is no value."""
    width = fleets_in_row.max()
    missing = max(width - entries.shape[1], 0)
    entries = np.pad(entries, [(0, 0), (0, missing)], constant_values=parameter.padding)
    has_no_fleet = np.arange(entries.shape[1]) >= fleets_in_row[:, None]
    too_long = np.flatnonzero(((entries > 0) & has_no_fleet).any(1))
    faults.add_same(too_long, parameter.name, "it has more entries than the row has fleets")
    if not parameter.domain.admits(parameter.padding):
        entries = np.where(entries == parameter.padding, entries[:, :1], entries)
    return entries[:, :width]


def _agreed(
    faults: Faults,
    model: Model,
    parameter: Parameter,
    column: np.ndarray,
    codes: RowCodes,
    derives_demand: bool,
) -> np.ndarray:
    """A part's value on all its rows, and a fleet's size on all the rows of its base."""
    sheet = faults.sheet
    name = parameter.name
    if parameter == FLEET_SIZE and not derives_demand:
        advice = "For several fleets at a base, add a column fleet"
        return spread(faults, name, column, _by_fleet(sheet, codes.base), "base", advice)
    if parameter == SYSTEMS_REQUIRED:
        return spread(faults, name, column, _by_fleet(sheet, codes.base), "base")
    if parameter in (MTBF, QUANTITY_PER_SYSTEM, QUANTITY_REQUIRED):
        # A join may lay a value for a part at one base over that of the part.
        groups = _by_fleet(sheet, codes.part)
        return spread(faults, name, column, groups, "part", fill_only=sheet.joined)
    if model.member and not parameter.repeats:
        return spread(faults, name, column, codes.part, "part", parameter.if_conflicting)
    return column


def _by_fleet(sheet: Sheet, groups: np.ndarray) -> np.ndarray:
    """The groups, each split among its fleets if the sheet names any."""
    if "fleet" not in sheet.table.column_names:
        return groups
    return group_codes([groups, label_codes(sheet.table["fleet"])])


def _require_every_cell(faults: Faults, parameter: Parameter, column: np.ndarray) -> None:
    if parameter.required is True:
        empty = np.flatnonzero(is_empty(column))
        faults.add_same(empty, parameter.name, f"empty; it must be {parameter.domain}")


def _without_faulty_columns(faults: Faults) -> Sheet:
    """The sheet with those columns under their own headers again, so that they pass through."""
    sheet = faults.sheet
    names = sheet.table.column_names
    headers = {n: sheet.written.get(n, f"{n}_input") for n in names if n in faults.columns}
    listed = ", ".join(map(repr, headers.values()))
    sheet.warn(f"{listed} cannot be used as {', '.join(headers)}: {faults.first()}")
    table = sheet.table.rename_columns([headers.get(name, name) for name in names])
    sheet = dataclasses.replace(sheet, table=table)
    return sheet.noting(f"{sheet.name}: not used after all: {listed}")


def _warn_of_empty_cells(
    sheet: Sheet, parameters: list[Parameter], values: Mapping[str, np.ndarray]
) -> None:
    """Say where a default is taken, but not in rows that a join made and that have no demand."""
    is_idle = values.get("demand_rate", values.get("demand_mean", np.ones(1))) == 0
    for parameter in parameters:
        if parameter.default is None:
            continue
        takes_default = is_empty(values[parameter.name])
        if sheet.joined:
            takes_default &= ~is_idle
        if parameter.name == "variance_to_mean":
            for other_way in values.keys() & {"order_size", "demand_sd"}:
                takes_default &= is_empty(values[other_way])
        if takes_default.any():
            places = sheet.places(np.flatnonzero(takes_default))
            sheet.warn(f"{parameter.name} is empty, and taken as {parameter.default}, in {places}")
