"""Turn a model function's arguments into a checked batch of systems."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from typing import TypeGuard

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.features import Choices
from rotables.declaring.frame_arguments import check_frames
from rotables.declaring.model import Model
from rotables.declaring.parameters import BACKEND, DEVICE, Condition, Parameter, first_index, show
from rotables.declaring.unit_demand import in_requisitions
from rotables.errors import InputError, ParameterError, suggestion

_MOST_MEMBERS = 5_000
"""Bases or modes of one system. More are nearly always the rows of a table, given as one array."""


def checked_systems(model: Model, arguments: Choices) -> Systems:
    """Check every argument, alone and against the others, and broadcast them."""
    values = checked_arguments(model, arguments)
    if "demand_mean" in values:
        broadcast_systems(model.parameters, values)
    values = in_requisitions(values)
    for parameter in model.parameters:
        if parameter.required and parameter.name not in values:
            _refuse_if_needed(parameter, values)
            values[parameter.name] = np.zeros(())
    systems = broadcast_systems(model.parameters, values)
    if model.inventory:
        model.inventory.check_physical(systems, arguments)
        model.inventory.combinations.refuse(model.complete(systems), arguments)
    model.check(systems, arguments)
    return systems


def checked_arguments(model: Model, arguments: Choices) -> Arrays:
    """Each parameter that is given or has a default, checked by itself."""
    for option in (*model.options, BACKEND, DEVICE):
        option.check(arguments.get(option.name, option.default))
    if arguments.get("backend") == "numpy" and arguments.get("device") == "gpu":
        raise ParameterError("device", "is 'gpu', but the numpy backend runs on the CPU only")
    check_frames(model, arguments)
    values = {}
    for parameter in model.parameters:
        value = arguments.get(parameter.name)
        value = parameter.default if value is None else value
        if value is not None:
            values[parameter.name] = checked_values(parameter, value)
    return values


def checked_values(parameter: Parameter, value: object) -> np.ndarray:
    """One argument as an array of allowed numbers."""
    if parameter.choices:
        words = np.asarray(value, dtype=str)
        matches = words[..., None] == np.array(parameter.choices)
        if not matches.any(-1).all():
            index = first_index(~matches.any(-1))
            problem = f"is {str(words[index])!r}; it must be one of {', '.join(parameter.choices)}"
            raise ParameterError(parameter.name, problem, index)
        return np.asarray(matches.argmax(-1))
    if parameter.is_a_flag and np.asarray(value).dtype == bool:
        value = np.asarray(value, int)
    values = as_numbers(parameter.name, _rectangular(value) if parameter.listed else value)
    if parameter.listed and not (values.ndim and values.shape[-1]):
        raise ParameterError(parameter.name, f"is {value!r:.60}; it must be a list of numbers")
    parameter.check(values)
    return values


def _rectangular(lists: object) -> object:
    """Pad lists of different lengths with zeros."""
    if not isinstance(lists, list | tuple) or not all(isinstance(row, Sized) for row in lists):
        return lists
    longest = max(map(len, lists), default=0)
    if not all(np.isscalar(entry) for row in lists if len(row) < longest for entry in row):
        return lists
    return [[*row, *[0] * (longest - len(row))] for row in lists]


def refuse_where(
    systems: Systems, breaks: Callable[[Arrays], np.ndarray], parameter: str, problem: str
) -> None:
    """Refuse the first system, or base, that breaks a rule. ``{}`` is the parameter's value."""

    def culprit(inputs: Arrays) -> tuple[np.ndarray, np.ndarray]:
        broken, values = breaks(inputs), inputs[parameter]
        return broken, values if values.shape == broken.shape else np.zeros(broken.shape)

    _refuse(systems, culprit, parameter, problem)


def refuse_unknown(keywords: Iterable[str], known: Collection[str], subject: str) -> None:
    """Refuse a keyword that a function with open-ended keywords does not take."""
    if unknown := set(keywords) - set(known):
        name = min(unknown)
        raise InputError(f"{name} is not a keyword of {subject}.{suggestion(name, known)}")


def one_number(parameter: Parameter, value: object) -> float:
    """An argument that cannot be an array."""
    number = checked_values(parameter, value)
    if number.ndim:
        raise ParameterError(parameter.name, f"has shape {number.shape}; it must be one number")
    return float(number)


def as_numbers(name: str, value: object) -> np.ndarray:
    """An array of real numbers, without a copy if the value is one already."""
    if np.ma.is_masked(value):
        raise ParameterError(name, "has masked entries; it must hold numbers only")
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ParameterError(
            name, f"is {value!r:.60}; it must be a number or a rectangular array of numbers"
        )
    # NumPy would compare a short float with a limit in the short type, where the limit overflows.
    return array.astype(float, copy=False) if array.dtype.kind == "f" else array


def refuse_above(
    systems: Systems,
    limit: float,
    quantity: Callable[[Arrays], np.ndarray],
    parameter: str,
    wording: str,
) -> None:
    """Refuse the first system whose ``quantity`` passes a limit.

    ``wording`` has a ``{}`` for the quantity. A quantity per base gives an index per base.
    """

    def culprit(inputs: Arrays) -> tuple[np.ndarray, np.ndarray]:
        values = quantity(inputs)
        return values > limit, values

    _refuse(systems, culprit, parameter, wording)


def refuse_gaps(systems: Systems, name: str) -> None:
    """Refuse a list of positive numbers that holds a zero, other than as padding at its end."""

    def has_gap(inputs: Arrays) -> np.ndarray:
        used = inputs[name] > 0
        return ~used[:, 0] | (used[:, 1:] > used[:, :-1]).any(1)

    refuse_where(systems.only(name), has_gap, name, "holds a 0; every entry must be positive")


def _refuse(
    systems: Systems,
    culprit: Callable[[Arrays], tuple[np.ndarray, np.ndarray]],
    parameter: str,
    wording: str,
) -> None:
    for block in systems.blocks():
        broken, values = culprit(systems.take(block))
        if broken.any():
            row, *rest = index = first_index(broken)
            system = systems.index_of(block.start + row)
            problem = wording.format(show(float(f"{values[index]:.7g}")))
            raise ParameterError(parameter, problem, (*system, *rest))


def _refuse_if_needed(parameter: Parameter, values: Mapping[str, np.ndarray]) -> None:
    condition = parameter.required
    if not isinstance(condition, Condition):
        raise ParameterError(parameter.name, f"is missing; it must be {parameter.domain}")
    if condition.holds(values.get(condition.parameter, np.array(np.nan))).any():
        raise ParameterError(parameter.name, f"is missing; it is required when {condition}")


def broadcast_systems(parameters: Sequence[Parameter], values: Mapping[str, np.ndarray]) -> Systems:
    """Bring those of the parameters that have values to one shape."""
    parameters = [parameter for parameter in parameters if parameter.name in values]
    # Give every parameter an axis for the bases, to find the common shape in one go.
    outer = {}
    for parameter in parameters:
        shape = values[parameter.name].shape[: -1 if parameter.listed else None]
        outer[parameter.name] = (shape or (1,)) if parameter.repeats else (*shape, 1)
    try:
        *systems, members = np.broadcast_shapes(*outer.values())
    except ValueError:
        raise _mismatch(parameters, values, outer) from None
    if members == 0:
        empty = next(p for p in parameters if outer[p.name][-1] == 0)
        raise ParameterError(empty.name, f"is empty; a system needs at least one {empty.per}")
    if members > _MOST_MEMBERS:
        widest = max(parameters, key=lambda parameter: outer[parameter.name][-1])
        raise ParameterError(
            widest.name,
            f"has {members:,} {widest.per}s for one part; the limit is {_MOST_MEMBERS:,}",
        )
    arrays = {}
    for parameter in parameters:
        array = values[parameter.name]
        *batch, own = (1,) * (len(systems) + 1 - len(outer[parameter.name])) + outer[parameter.name]
        entries = array.shape[-1:] if parameter.listed else ()
        if parameter.repeats:
            array = array.reshape(*batch, own, *entries)
            arrays[parameter.name] = np.broadcast_to(array, (*batch, members, *entries))
        else:
            arrays[parameter.name] = array.reshape((*batch, *entries))
    return Systems(tuple(systems), arrays)


def _mismatch(
    parameters: Sequence[Parameter],
    values: Mapping[str, np.ndarray],
    outer: Mapping[str, tuple[int, ...]],
) -> InputError:
    def clash(one: Parameter, other: Parameter) -> bool:
        lengths = zip(outer[one.name][::-1], outer[other.name][::-1], strict=False)
        return any(a != b and 1 not in (a, b) for a, b in lengths)

    one, other = next((a, b) for a in parameters for b in parameters if clash(a, b))
    member = next((parameter.per for parameter in parameters if parameter.repeats), None)
    rule = f"The last axis of a per-{member} parameter is the {member}s, and all other axes must"
    return InputError(
        f"{one.name} (per {one.per}) has shape {values[one.name].shape}, which does not fit "
        f"{other.name} (per {other.per}) with shape {values[other.name].shape}. "
        f"{rule if member else 'Shapes must'} broadcast"
    )


def is_number(value: object) -> TypeGuard[int | float]:
    """Whether a config value is a number. True and false are not."""
    return isinstance(value, int | float) and not isinstance(value, bool)
