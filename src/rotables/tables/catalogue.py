"""A checked table of parts, ready to be turned into a model's arguments."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rotables.declaring.model import Model
from rotables.declaring.parameters import Option, Parameter, show
from rotables.errors import suggestion
from rotables.tables.identity import check_last_row, identify
from rotables.tables.keys import first_rows, group_codes, member_rows
from rotables.tables.numbers import NumberReader, is_empty, read_choices
from rotables.tables.planning_columns import FLEET_SIZE, table_parameters
from rotables.tables.sheet import Faults, Sheet


class Block(NamedTuple):
    """Parts that one call of the model can evaluate."""

    rows: np.ndarray
    """The row of each [part, base], or −1 where a part has fewer bases than the others."""
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Catalogue:
    """One row per part and base, or per system if the model has no bases."""

    model: Model
    sheet: Sheet
    part_of_row: np.ndarray
    values: Mapping[str, np.ndarray]
    """Each parameter column, with a part's own values on all its rows. NaN is an empty cell."""
    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return len(self.part_of_row)

    def column(self, name: str, missing: float = np.nan) -> np.ndarray:
        """A parameter by row, with ``missing`` for an empty cell or an absent column."""
        values = self.values.get(name, np.full(len(self), np.nan))
        return np.where(np.isnan(values), missing, values)


def catalogue_of(
    sheet: Sheet, model: Model, options: Mapping[str, Any], replaced: Collection[str] = ()
) -> Catalogue:
    """Check a sheet against a model.

    ``options`` are those that the user chose. The ``replaced`` columns will get their values
    from elsewhere, so they may be missing and their cells are not read.
    """
    faults, headers = Faults(sheet), sheet.table.column_names
    parameters = [p for p in table_parameters(model) if p.name not in replaced]
    _check_headers(faults, model, parameters)
    faults.raise_any()

    part_of_row, base_of_row = identify(faults, model)
    parameters = [parameter for parameter in parameters if parameter.name in headers]
    values, first = NumberReader(faults, parameters).read(), first_rows(part_of_row)
    for parameter in parameters:
        name, advice = parameter.name, parameter.if_conflicting
        if not parameter.repeats and model.member:
            values[name] = _spread(faults, name, values[name], part_of_row, first, "part", advice)
        elif parameter is FLEET_SIZE:
            values[name] = _spread(
                faults, name, values[name], base_of_row, first_rows(base_of_row), "base"
            )
        if parameter.required is True:
            rows = np.flatnonzero(is_empty(values[name]))
            faults.add(rows, name, (f"empty; it must be {parameter.domain}" for _ in rows))
    if model.member and "demand_rate" in values:
        check_last_row(faults, values["demand_rate"], part_of_row, base_of_row)
    choices = {
        option: _spread(
            faults,
            option.name,
            read_choices(faults, option.name, option.choices),
            part_of_row,
            first,
            "part",
        )
        for option in model.options
        if option.name in headers and option.name not in options
    }
    faults.raise_any()
    blocks = _blocks(model, part_of_row, first, values, choices, options)
    return Catalogue(model, sheet, part_of_row, values, blocks)


def _check_headers(faults: Faults, model: Model, parameters: list[Parameter]) -> None:
    headers = faults.sheet.table.column_names
    keys = ["part", model.member] if model.member else []
    strangers = set(headers) - {parameter.name for parameter in table_parameters(model)}
    for name in keys + [parameter.name for parameter in parameters if parameter.required is True]:
        if name not in headers:
            remedy = f"Add it, or name its header with columns.{name}="
            remedy += "" if name in keys else f", or set model.{name}="
            faults.add_general(
                f"column {name} is missing. {remedy}<...>.{suggestion(name, strangers)}"
            )
    if not len(faults.sheet.table):
        faults.add_general("there are no rows under the header")


def _spread(
    faults: Faults,
    name: str,
    column: np.ndarray,
    groups: np.ndarray,
    first: np.ndarray,
    group: str,
    advice: str = "",
) -> np.ndarray:
    """Copy each group's value to all its rows, and note the rows that give another."""
    if (column[first][groups] == column).all():
        return column
    given = ~is_empty(column) & ~np.isinf(column).reshape(len(column), -1).any(1)
    source = first_rows(groups, given)[groups]
    spread = np.concatenate([column, np.nan * column[:1]])[source]
    rows, table = (
        np.flatnonzero(given & (column != spread).reshape(len(given), -1).any(1)),
        faults.sheet.table,
    )

    def cell(row: Any) -> str:
        value = table[name][row].as_py()
        return show(value) if isinstance(value, float) else str(value).strip()

    problems = (
        f"{cell(row)} conflicts with {cell(source[row])} in {faults.sheet.place(source[row])}; "
        f"{group} {table[group][row]} can have only one {name}{advice and '. '}{advice}"
        for row in rows
    )
    faults.add(rows, name, problems)
    return np.where(np.isinf(column), column, spread)


def _blocks(
    model: Model,
    part_of_row: np.ndarray,
    first: np.ndarray,
    values: Mapping[str, np.ndarray],
    choices: Mapping[Option, np.ndarray],
    options: Mapping[str, Any],
) -> tuple[Block, ...]:
    """Group parts by their options, the optional values they have, and how many bases."""
    chosen = {option: np.nan_to_num(index[first]).astype(int) for option, index in choices.items()}
    traits = [np.ceil(np.log2(np.maximum(np.bincount(part_of_row), 8))).astype(int)]
    traits += chosen.values()
    for parameter in model.parameters:
        if parameter.name in values and parameter.default is None and not parameter.required:
            traits.append(
                np.sign(
                    np.bincount(
                        part_of_row[~is_empty(values[parameter.name])], minlength=len(first)
                    )
                )
            )
    kinds = group_codes(traits)
    blocks = []
    for kind in np.unique(kinds):
        parts = np.flatnonzero(kinds == kind)
        own = {option.name: option.choices[index[parts[0]]] for option, index in chosen.items()}
        blocks.append(Block(member_rows(part_of_row, parts), {**options, **own}))
    return tuple(blocks)
