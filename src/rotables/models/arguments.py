"""Turn a model function's arguments into a checked batch of systems."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.errors import InputError, ParameterError
from rotables.models.declaration import (
    BACKEND,
    DEVICE,
    Condition,
    Model,
    Parameter,
    first_index,
    show,
)


def checked_systems(model: Model, arguments: Mapping[str, Any]) -> Systems:
    """Check every argument, alone and against the others, and broadcast them."""
    for option in (*model.options, BACKEND, DEVICE):
        option.check(arguments.get(option.name, option.default))
    if arguments.get("backend") == "numpy" and arguments.get("device") == "gpu":
        raise ParameterError("device", "is 'gpu', but the numpy backend runs on the CPU only")
    values = {}
    for parameter in model.parameters:
        value = arguments.get(parameter.name)
        value = parameter.default if value is None else value
        if value is not None:
            values[parameter.name] = as_numbers(parameter.name, value)
            parameter.check(values[parameter.name])
    for parameter in model.parameters:
        if parameter.required and parameter.name not in values:
            _refuse_if_needed(parameter, values)
            values[parameter.name] = np.zeros(())
    systems = _broadcast([p for p in model.parameters if p.name in values], values)
    model.check(systems, arguments)
    return systems


def as_numbers(name: str, value: Any) -> np.ndarray:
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
    for block in systems.blocks():
        values = quantity(systems.take(block))
        if (values > limit).any():
            row, *rest = index = first_index(values > limit)
            system = np.unravel_index(block.start + row, systems.shape)
            problem = wording.format(show(float(f"{values[index]:.7g}")))
            raise ParameterError(parameter, problem, (*map(int, system), *rest))


def _refuse_if_needed(parameter: Parameter, values: Mapping[str, np.ndarray]) -> None:
    condition = parameter.required
    if not isinstance(condition, Condition):
        raise ParameterError(parameter.name, f"is missing; it must be {parameter.domain}")
    if condition.parameter in values and condition.holds(values[condition.parameter]).any():
        raise ParameterError(parameter.name, f"is missing; it is required when {condition}")


def _broadcast(parameters: Sequence[Parameter], values: Mapping[str, np.ndarray]) -> Systems:
    # Give every parameter a last axis for the bases, to find the common shape in one go.
    padded = {
        p.name: np.atleast_1d(values[p.name]) if p.per == "base" else values[p.name][..., None]
        for p in parameters
    }
    try:
        *shape, bases = np.broadcast_shapes(*(array.shape for array in padded.values()))
    except ValueError:
        raise _mismatch(parameters, values, padded) from None
    if bases == 0:
        empty = next(name for name, array in padded.items() if array.shape[-1] == 0)
        raise ParameterError(empty, "is empty; a system needs at least one base")
    arrays = {}
    for parameter in parameters:
        array = padded[parameter.name]
        array = array.reshape((1,) * (len(shape) + 1 - array.ndim) + array.shape)
        if parameter.per == "system":
            array = array[..., 0]
        elif array.shape[-1] != bases:
            array = np.broadcast_to(array, (*array.shape[:-1], bases))
        arrays[parameter.name] = array
    return Systems(tuple(shape), arrays)


def _mismatch(
    parameters: Sequence[Parameter],
    values: Mapping[str, np.ndarray],
    padded: Mapping[str, np.ndarray],
) -> InputError:
    def clash(one: Parameter, other: Parameter) -> bool:
        lengths = zip(padded[one.name].shape[::-1], padded[other.name].shape[::-1], strict=False)
        return any(a != b and 1 not in (a, b) for a, b in lengths)

    one, other = next((a, b) for a in parameters for b in parameters if clash(a, b))
    rule = "The last axis of a per-base parameter is the bases, and all other axes must broadcast"
    return InputError(
        f"{one.name} (per {one.per}) has shape {values[one.name].shape}, which does not fit "
        f"{other.name} (per {other.per}) with shape {values[other.name].shape}. "
        + (rule if any(p.per == "base" for p in parameters) else "Shapes must broadcast")
    )
