"""What-if changes to a catalogue, and the model arguments that result."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from rotables import spelling
from rotables.batch.systems import Arrays
from rotables.declaring.arguments import checked_systems, checked_values
from rotables.declaring.combinations import IS_GIVEN
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.parameters import Condition, Parameter, first_index
from rotables.errors import InputError, ParameterError, SelfCheckError
from rotables.models.depot_users import NOT_THEIR_OWN
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.demand import IN_UNITS, INGREDIENTS, SOURCES, derived_rate, derived_ratio
from rotables.tables.planning_columns import table_parameters


@dataclass(frozen=True)
class Scenarios:
    """Copies of a catalogue, each with some columns replaced or multiplied."""

    count: int = 1
    replace: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By parameter, one value for each scenario or one for all."""
    scale: Mapping[str, np.ndarray] = field(default_factory=dict)

    def one(self, number: int) -> "Scenarios":
        """A single one of the scenarios."""
        replace, scale = (
            {name: values[[number % len(values)]] for name, values in changes.items()}
            for changes in (self.replace, self.scale)
        )
        return Scenarios(1, replace, scale)


def scenario_of(model: Model, values: Choices, scale: Mapping[str, float]) -> Scenarios:
    """One scenario, from those of the values that are the same for every row."""
    replace = {}
    for parameter in table_parameters(model):
        if parameter.name in values:
            value = checked_values(parameter, values[parameter.name]).astype(float)
            if value.ndim == parameter.listed:
                replace[parameter.name] = value[None]
    return Scenarios(
        1, replace, {name: np.array([factor], float) for name, factor in scale.items()}
    )


def applied(catalogue: Catalogue, scenario: Scenarios) -> Catalogue:
    """The catalogue with one scenario's changes made."""
    values = {}
    for parameter in table_parameters(catalogue.model):
        if (column := column_values(catalogue, scenario, parameter)) is not None:
            values[parameter.name] = np.broadcast_to(column[0], (len(catalogue), *column.shape[2:]))
    return dataclasses.replace(catalogue, values=values)


def side_by_side(catalogue: Catalogue, scenarios: Scenarios) -> Catalogue:
    """One catalogue with a copy of the parts for each scenario, one after another."""
    if scenarios.count == 1:
        return applied(catalogue, scenarios)
    shape = scenarios.count, len(catalogue)
    scenario, row = np.indices(shape).reshape(2, -1)
    values = {}
    for parameter in table_parameters(catalogue.model):
        if (column := column_values(catalogue, scenarios, parameter)) is not None:
            values[parameter.name] = np.broadcast_to(column, (*shape, *column.shape[2:]))[
                scenario, row
            ]
    first_rows = len(catalogue) * np.arange(scenarios.count)[:, None, None]
    blocks = tuple(
        block._replace(rows=np.concatenate(np.where(block.rows < 0, -1, block.rows + first_rows)))
        for block in catalogue.blocks
    )
    copies = catalogue.of_rows(row)
    held = catalogue.scenario_of_row
    cells = {name: copies.sheet.table[name] for name in copies.sheet.table.column_names}
    table = pa.table(cells | {"scenario": scenario * (held.max() + 1) + held[row]})
    return dataclasses.replace(
        copies,
        sheet=dataclasses.replace(copies.sheet, table=table),
        part_of_row=scenario * catalogue.part_count + catalogue.part_of_row[row],
        values=values,
        blocks=blocks,
    )


def column_values(
    catalogue: Catalogue, scenarios: Scenarios, parameter: Parameter
) -> np.ndarray | None:
    """The parameter at [scenario, row], either axis of which may have length 1.

    A list has a further axis.
    NaN marks an empty cell without a default, and None a parameter that is absent altogether.
    """
    name, values = parameter.name, _stated(catalogue, scenarios, parameter.name)
    if name in ("demand_rate", "variance_to_mean") and name not in scenarios.replace:
        values = _with_derived(catalogue, scenarios, name, values)
    if values is None:
        if name in scenarios.scale:
            raise InputError(
                f"{spelling.entry_name('scale', name)} has nothing to multiply: {catalogue.name} "
                f"has no column {name}. Set a value with {spelling.model_key(name)}"
            )
        return None
    if parameter.default is not None:
        values = np.where(np.isnan(values), checked_values(parameter, parameter.default), values)
    if name in NOT_THEIR_OWN:
        values = _zero_for_users_at_the_depot(catalogue, scenarios, name, values)
    return _scaled(catalogue, parameter, values, scenarios) if name in scenarios.scale else values


def _zero_for_users_at_the_depot(
    catalogue: Catalogue, scenarios: Scenarios, name: str, values: np.ndarray
) -> np.ndarray:
    """Stock that their own row lists is left for the model to refuse, so that none is lost."""
    at_depot = _stated(catalogue, scenarios, "users_at_depot")
    if at_depot is None or (name == "base_stock" and name not in scenarios.replace):
        return values
    return np.where(at_depot > 0, 0.0, values)


def _stated(catalogue: Catalogue, scenarios: Scenarios, name: str) -> np.ndarray | None:
    if name in scenarios.replace:
        return scenarios.replace[name][:, None]
    return catalogue.values[name][None] if name in catalogue.values else None


def _with_derived(
    catalogue: Catalogue, scenarios: Scenarios, name: str, stated: np.ndarray | None
) -> np.ndarray | None:
    """Fill the empty cells of the rate, or of the ratio, from the columns that give it."""
    known, nothing = {*catalogue.values, *scenarios.replace}, np.full((1, 1), np.nan)
    is_rate = name == "demand_rate"
    if not (known & set(SOURCES) if is_rate else known >= set(IN_UNITS)):
        return stated
    columns = {
        p.name: values
        for p in table_parameters(catalogue.model)
        if p.name in (INGREDIENTS if is_rate else IN_UNITS)
        and (values := column_values(catalogue, scenarios, p)) is not None
    }
    if is_rate:
        derived = derived_rate(columns, catalogue.fleets_in_row)
    else:
        rate = _stated(catalogue, scenarios, "demand_rate")
        derived = derived_ratio(columns, nothing if rate is None else rate)
    if stated is None or (not is_rate and "demand_sd" in scenarios.replace):
        return derived
    return np.where(np.isnan(stated), derived, stated)


def _scaled(
    catalogue: Catalogue, parameter: Parameter, values: np.ndarray, scenarios: Scenarios
) -> np.ndarray:
    factors = scenarios.scale[parameter.name].reshape(-1, *[1] * (values.ndim - 1))
    with np.errstate(over="ignore"):
        scaled = values * factors
    if parameter.domain.whole:
        # 1.1 × 10 is a whole number, though not quite in binary.
        scaled = np.where(np.isclose(scaled, scaled.round(), 1e-12, 0), scaled.round(), scaled)
    bad = ~np.isnan(scaled) & ~parameter.domain.admits(scaled)
    if bad.any():
        index = first_index(bad)
        factor = np.broadcast_to(factors, bad.shape)[index]
        problem = f"after {spelling.entry('scale', parameter.name, float(factor))} it "
        raise catalogue.sheet.error(
            index[1], parameter.name, problem + parameter.domain.complaint(scaled[index])
        )
    return scaled


def block_arguments(catalogue: Catalogue, scenarios: Scenarios, block: Block) -> dict[str, object]:
    """Keywords for the model's function, with the axes [scenario, part] and perhaps [base]."""
    # A base that only pads its part is a copy of the first, with no demand and no stock.
    rows = np.where(block.rows < 0, block.rows[:, :1], block.rows)
    parameters = [p for p in catalogue.model.parameters if p.name not in IN_UNITS]
    arrays: Arrays = {}
    for parameter in parameters:
        column = column_values(catalogue, scenarios, parameter)
        if column is None:
            continue
        column = np.broadcast_to(column, (len(column), len(catalogue), *column.shape[2:]))
        values = column[:, rows if parameter.repeats else rows[:, :1]]
        if parameter.unit == "time":
            values = values * catalogue.sheet.time_scale
        if parameter.zero_at_absent_base:
            values = np.where(block.rows < 0, 0.0, values)
        arrays[parameter.name] = values

    arguments: dict[str, object] = {}
    for parameter in parameters:
        if isinstance(parameter.required, Condition):
            _check_needed(catalogue, parameter, parameter.required, arrays, rows)
        values = arrays.get(parameter.name, np.array(np.nan))
        if parameter.name in arrays and parameter.otherwise in arrays:
            values = np.where(np.isnan(values), arrays[parameter.otherwise], values)
        if parameter.name in arrays and (parameter.required or not np.isnan(values).all()):
            arguments[parameter.name] = _argument(parameter, values)
    return arguments | dict(block.options)


def _argument(parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """Fill the empty cells, drop a system's axis of bases, and put words back."""
    filler = parameter.when_empty * (np.arange(values.shape[-1]) == 0 if parameter.listed else 1)
    values = np.where(np.isnan(values), filler, values)
    values = values if parameter.repeats else values[:, :, 0]
    return np.array(parameter.choices)[values.astype(int)] if parameter.choices else values


def _check_needed(
    catalogue: Catalogue,
    parameter: Parameter,
    condition: Condition,
    arguments: Mapping[str, np.ndarray],
    rows: np.ndarray,
) -> None:
    (other,) = (p for p in catalogue.model.parameters if p.name == condition.parameter)
    absent = np.full((1, 1, 1), np.nan)
    subject = arguments.get(other.name, absent if other.default is None else other.default)
    lacking = np.isnan(arguments.get(parameter.name, absent)) & condition.holds(np.array(subject))
    if lacking.any():
        cell = "empty" if parameter.name in arguments else "the column is missing"
        raise catalogue.sheet.error(
            rows[first_index(lacking)[1:]],
            parameter.name,
            f"{cell}, but a value is required when {condition}",
        )


def check_scenarios(catalogue: Catalogue, scenarios: Scenarios, **purpose: object) -> None:
    """Refuse whatever the model would refuse, without computing anything.

    The ``purpose`` is what else the run asks for, such as a goal.
    """
    for parameter in table_parameters(catalogue.model):
        if parameter.name in scenarios.scale:
            column_values(catalogue, scenarios, parameter)
    for block in catalogue.blocks:
        with naming_rows(catalogue, block):
            arguments = block_arguments(catalogue, scenarios, block)
            checked_systems(catalogue.model, arguments | purpose)


@contextmanager
def naming_rows(catalogue: Catalogue, block: Block) -> Iterator[None]:
    """Reword a model's refusal of an array index as the refusal of a row."""
    try:
        yield
    except SelfCheckError as error:
        if len(error.index) < 2:
            raise
        row = block.rows[error.index[1], 0]
        subject = (
            f"{catalogue.name}, {catalogue.sheet.place(row)}: part {catalogue.part_labels[row]}"
        )
        raise SelfCheckError(subject, error.finding) from None
    except ParameterError as error:
        if len(error.index) < 2:
            raise
        repeats = catalogue.is_by_base(error.parameter)
        part, base = error.index[1], (*error.index, 0)[2] if repeats else 0
        row = block.rows[part, base if block.rows[part, base] >= 0 else 0]
        _, is_of_a_key, reason = error.problem.partition(f"{IS_GIVEN}; ")
        if is_of_a_key and error.parameter in reason:  # There is no cell to name.
            raise catalogue.sheet.error(row, None, reason) from None
        raise catalogue.sheet.error(row, error.parameter, f"it {error.problem}") from None
