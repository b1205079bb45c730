"""Group a catalogue's parts into blocks, each of which is one call of the model.

One call has one choice of each option, has each optional parameter for all its parts or for none,
and pads them all to the same number of bases. So parts share a block if they agree in those traits.
"""

from collections.abc import Mapping

import numpy as np

from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.parameters import Option
from rotables.errors import InputError
from rotables.tables.agreement import spread
from rotables.tables.catalogue import Block
from rotables.tables.demand import IN_UNITS
from rotables.tables.keys import first_rows, group_codes, member_rows
from rotables.tables.numbers import is_empty, read_choices
from rotables.tables.sheet import Faults

_FEW_BASES = 8
"""Parts with up to so many share a block. Above it, padding at most doubles a part's rows."""

OptionColumns = Mapping[Option, np.ndarray]
"""Each row's place among the option's choices, or NaN if its part names none."""


def read_options(
    faults: Faults, model: Model, chosen: Choices, part_of_row: np.ndarray
) -> OptionColumns:
    """The options that have a column, unless the user has ``chosen`` them for all parts."""
    columns = {}
    for option in model.options:
        if option.name in faults.sheet.table.column_names and option.name not in chosen:
            places = read_choices(faults, option.name, option.choices)
            columns[option] = spread(faults, option.name, places, part_of_row, "part")
    return columns


def blocks_of(
    model: Model,
    part_of_row: np.ndarray,
    values: Mapping[str, np.ndarray],
    option_columns: OptionColumns,
    options: Choices,
) -> tuple[Block, ...]:
    """The blocks, in the order of their first parts. ``options`` hold for all of them."""
    first_row = first_rows(part_of_row)
    choices = {o: _with_default(o, places[first_row]) for o, places in option_columns.items()}
    if options.get("structure"):  # Linked parts go through the model together.
        _refuse_different_choices(choices)
        block_of_part = np.zeros(len(first_row), int)
    else:
        optional_values = _has_optional_values(model, part_of_row, values)
        block_of_part = group_codes([_size_class(part_of_row), *choices.values(), *optional_values])
    blocks = []
    for block in np.unique(block_of_part):
        parts = np.flatnonzero(block_of_part == block)
        named = {o.name: (*o.choices, o.default)[places[parts[0]]] for o, places in choices.items()}
        blocks.append(Block(member_rows(part_of_row, parts), {**options, **named}))
    return tuple(blocks)


def _with_default(option: Option, places: np.ndarray) -> np.ndarray:
    """An empty cell is the first choice, or one past the last if none need be named."""
    empty = len(option.choices) if option.may_be_unnamed else 0
    return np.nan_to_num(places, nan=empty).astype(int)


def _refuse_different_choices(choices: OptionColumns) -> None:
    for option, places in choices.items():
        if np.ptp(places):
            raise InputError(f"with a structure, all parts must have the same {option.name}")


def _size_class(part_of_row: np.ndarray) -> np.ndarray:
    """By part, the power of two that holds its bases."""
    return np.ceil(np.log2(np.maximum(np.bincount(part_of_row), _FEW_BASES))).astype(int)


def _has_optional_values(
    model: Model, part_of_row: np.ndarray, values: Mapping[str, np.ndarray]
) -> list[np.ndarray]:
    """For each column that has no default and is not required, 1 for the parts that fill it."""
    traits = []
    for parameter in model.parameters:
        is_optional = parameter.default is None and not parameter.required
        if is_optional and parameter.name in values and parameter.name not in IN_UNITS:
            has_a_value = np.zeros(part_of_row.max() + 1, int)
            has_a_value[part_of_row[~is_empty(values[parameter.name])]] = 1
            traits.append(has_a_value)
    return traits
