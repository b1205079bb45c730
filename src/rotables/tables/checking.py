"""Check a sheet against a model, and so make a catalogue of it."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rotables.declaring.model import Model
from rotables.declaring.parameters import Option, Parameter
from rotables.errors import InputError, suggestion
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.demand import IN_UNITS, SOURCES, settle_demand
from rotables.tables.fleets import fleet_counts
from rotables.tables.identity import check_last_row, depot_hint, identify, spread
from rotables.tables.keys import first_rows, group_codes, label_codes, member_rows
from rotables.tables.network import network_of
from rotables.tables.numbers import NumberReader, is_empty, read_choices
from rotables.tables.planning_columns import BY_FLEET, FLEET_SIZE, MTBF, table_parameters
from rotables.tables.sheet import Faults, Sheet


def catalogue_of(
    sheet: Sheet, model: Model, options: Mapping[str, Any], replaced: Collection[str] = ()
) -> Catalogue:
    """Check a sheet against a model.

    ``options`` are those that the user chose. The ``replaced`` columns will get their values
    from elsewhere, so they may be missing and their cells are not read.
    """
    faults, headers = Faults(sheet), sheet.table.column_names
    parameters = [p for p in table_parameters(model) if p.name not in replaced]
    if {*headers, *replaced} & set(SOURCES):
        optional = {"demand_rate": {"required": False}}
        parameters = [dataclasses.replace(p, **optional.get(p.name, {})) for p in parameters]  # type: ignore[arg-type]
    _check_headers(faults, model, parameters)
    faults.raise_any()

    part_of_row, base_of_row = identify(faults, model)
    network = network_of(faults, part_of_row) if model.links else None
    parameters = [p for p in parameters if p.name in headers and p.name != "parent"]
    fleets, first = fleet_counts(sheet.table), first_rows(part_of_row)
    values = _read_values(faults, parameters, fleets)
    if network:
        values["parent"] = network.parent
        _give_no_demand(values, network.may_be_idle, replaced)
        options = {**options, "structure": network.structure} if network.structure else options
    has_fleets = model.has_bases and "fleet" in headers
    for parameter in parameters:
        name, advice = parameter.name, parameter.if_conflicting
        if parameter in BY_FLEET and (parameter is FLEET_SIZE or not parameter.repeats):
            key, groups = ("base", base_of_row) if parameter.repeats else ("part", part_of_row)
            if has_fleets:
                groups = group_codes([groups, label_codes(sheet.table["fleet"])])
            if parameter is FLEET_SIZE:
                advice = "For several fleets at a base, add a column fleet"
            fill_only = parameter is MTBF or (sheet.joined and parameter is not FLEET_SIZE)
            values[name] = spread(faults, name, values[name], groups, key, advice, fill_only)
        elif not parameter.repeats and model.member:
            values[name] = spread(faults, name, values[name], part_of_row, "part", advice)
        if parameter.required is True:
            rows = np.flatnonzero(is_empty(values[name]))
            faults.add(rows, name, (f"empty; it must be {parameter.domain}" for _ in rows))
    if faults.columns and faults.columns <= sheet.dispensable:
        return catalogue_of(_without(sheet, faults), model, options, replaced)
    if model.member and "demand_rate" in values and not sheet.joined:
        check_last_row(faults, values["demand_rate"], part_of_row, base_of_row)
    if not faults.columns:
        _warn_of_empty_cells(sheet, parameters, values)
        settle_demand(faults, values, replaced, fleets)
    choices = {
        o: spread(faults, o.name, read_choices(faults, o.name, o.choices), part_of_row, "part")
        for o in model.options
        if o.name in headers and o.name not in options
    }
    faults.raise_any()
    blocks = _blocks(model, part_of_row, first, values, choices, options)
    return Catalogue(model, sheet, part_of_row, values, blocks, fleets)


def _read_values(
    faults: Faults, parameters: list[Parameter], fleets: np.ndarray
) -> dict[str, np.ndarray]:
    """Where rows serve several fleets, the columns that depend on the fleet hold lists."""
    lists = {p for p in parameters if p in BY_FLEET and fleets.max() > 1}
    read = [dataclasses.replace(p, listed=True) if p in lists else p for p in parameters]
    values = NumberReader(faults, read).read()
    for parameter in lists:
        entries = values[parameter.name]
        entries = np.pad(entries, [(0, 0), (0, max(fleets.max() - entries.shape[1], 0))])
        rows = np.flatnonzero(
            ((entries > 0) & (np.arange(entries.shape[1]) >= fleets[:, None])).any(1)
        )
        faults.add(
            rows, parameter.name, ("it has more entries than the row has fleets" for _ in rows)
        )
        # One value serves all fleets, unless 0 is a value too.
        unset = (entries == 0) & (not parameter.domain.admits(0.0))
        values[parameter.name] = np.where(unset, entries[:, :1], entries)[:, : fleets.max()]
    return values


def _give_no_demand(
    values: dict[str, np.ndarray], rows: np.ndarray, replaced: Collection[str]
) -> None:
    """To those of the rows that have none of their own."""
    if "mtbf" in values:
        needed = (values.get(name, values["mtbf"]) for name in ("mtbf", "fleet_size"))
        rows = rows & np.logical_or(*map(is_empty, needed))
    for name in values.keys() & {"demand_rate", "demand_mean"}:
        rows = rows & np.isnan(values[name])
    if "demand_rate" not in replaced and rows.any():
        values["demand_rate"] = np.where(rows, 0, values.get("demand_rate", np.nan))


def _without(sheet: Sheet, faults: Faults) -> Sheet:
    """The sheet with its faulty columns as the planner's own again."""
    own = {
        n: sheet.written.get(n, f"{n}_input")
        for n in sheet.table.column_names
        if n in faults.columns
    }
    sheet.warn(
        f"{', '.join(map(repr, own.values()))} cannot be used as {', '.join(own)}: {faults.first()}"
    )
    table = sheet.table.rename_columns([own.get(name, name) for name in sheet.table.column_names])
    line = f"{sheet.name}: not used after all: {', '.join(map(repr, own.values()))}"
    return dataclasses.replace(sheet, table=table, account=(*sheet.account, line))


def _warn_of_empty_cells(
    sheet: Sheet, parameters: list[Parameter], values: Mapping[str, np.ndarray]
) -> None:
    idle = values.get("demand_rate", values.get("demand_mean", np.ones(1))) == 0
    for parameter in (p for p in parameters if p.default is not None):
        said = [values[n] for n in ("order_size", "demand_sd") if n in values]
        empty = is_empty(values[parameter.name]) & ~(idle & sheet.joined)
        for other in said if parameter.name == "variance_to_mean" else ():
            empty &= is_empty(other)
        if len(rows := np.flatnonzero(empty)):
            sheet.warn(
                f"{parameter.name} is empty, and taken as {parameter.default}, "
                f"in {sheet.places(rows)}"
            )


def _check_headers(faults: Faults, model: Model, parameters: list[Parameter]) -> None:
    headers = faults.sheet.table.column_names
    keys = ["part", model.member] if model.member else []
    strangers = set(headers) - {parameter.name for parameter in table_parameters(model)}
    for name in keys + [parameter.name for parameter in parameters if parameter.required is True]:
        if name not in headers:
            remedy = f"Add it, or name its header with columns.{name}="
            remedy += "" if name in keys else f", or set model.{name}="
            hint = depot_hint(faults.sheet.table) if name == "depot_stock" else ""
            remedy = "For one store, add model=single_location. " * (name == "base") + remedy
            faults.add_general(
                f"column {name} is missing. "
                + (hint or f"{remedy}<...>.{suggestion(name, strangers)}")
            )
    if not len(faults.sheet.table):
        faults.add_general("there are no rows under the header")


def _blocks(
    model: Model,
    part_of_row: np.ndarray,
    first: np.ndarray,
    values: Mapping[str, np.ndarray],
    choices: Mapping[Option, np.ndarray],
    options: Mapping[str, Any],
) -> tuple[Block, ...]:
    """Group parts by their options, the optional values they have, and how many bases."""
    chosen = {option: _places(option, index[first]) for option, index in choices.items()}
    traits = [np.ceil(np.log2(np.maximum(np.bincount(part_of_row), 8))).astype(int)]
    traits += chosen.values()
    for parameter in model.parameters:
        optional = parameter.default is None and not parameter.required
        if optional and parameter.name in values and parameter.name not in IN_UNITS:
            traits.append(
                np.sign(
                    np.bincount(
                        part_of_row[~is_empty(values[parameter.name])], minlength=len(first)
                    )
                )
            )
    kinds = group_codes(traits)
    if options.get("structure"):  # Linked parts go through the model together.
        if varying := [option.name for option, index in chosen.items() if np.ptp(index)]:
            raise InputError(f"with a structure, all parts must have the same {varying[0]}")
        kinds = 0 * kinds
    blocks = []
    for kind in np.unique(kinds):
        parts = np.flatnonzero(kinds == kind)
        own = {
            option.name: (*option.choices, option.default)[index[parts[0]]]
            for option, index in chosen.items()
        }
        blocks.append(Block(member_rows(part_of_row, parts), {**options, **own}))
    return tuple(blocks)


def _places(option: Option, index: np.ndarray) -> np.ndarray:
    """Among the choices. An empty cell is the first, or one past the last if none need be named."""
    empty = len(option.choices) if option.may_be_unnamed else 0
    return np.nan_to_num(index, nan=empty).astype(int)
