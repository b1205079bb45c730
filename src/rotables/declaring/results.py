"""The common behaviour of every model's result."""

import copy
import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rotables.batch.systems import Arrays, Systems
from rotables.batch.threads import in_shares
from rotables.declaring.arguments import checked_systems
from rotables.declaring.display import Tabular
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.errors import InputWarning

if TYPE_CHECKING:
    import pyarrow as pa

Floats = NDArray[np.float64]
_LARGEST_COPIED = 2**17
"""Numbers in an input. A copy of a megabyte costs a call nothing that shows."""


class Field(NamedTuple):
    """The axes that a result has after those of the systems."""

    per_base: bool
    listed: bool
    """Whether there is a last axis of its own, as a distribution has."""


def measure(
    *, per_base: bool = False, listed: bool = False, optional: bool = False, time: bool = False
) -> Any:  # noqa: ANN401 (as with dataclasses.field, it stands for a value of the field's type)
    """Declare a field of a result. A ``time`` is one that a table converts to its time unit."""
    metadata = {"axes": Field(per_base, listed), "time": time}
    if optional:
        return dataclasses.field(default=None, metadata=metadata)
    return dataclasses.field(metadata=metadata)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Tabular):
    """Read-only float64 arrays, one per measure."""

    def __post_init__(self) -> None:
        for values in present_fields(self).values():
            values.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}("]
        for name, values in present_fields(self).items():
            prefix = f"    {name}="
            if values.size > 40:
                text = f"<shape {values.shape}, from {values.min():.6g} to {values.max():.6g}>"
            else:
                text = np.array2string(values, 100, 6, separator=", ", prefix=prefix)
            lines.append(f"{prefix}{text},")
        return "\n".join([*lines, ")"])

    def to_table(self) -> "pa.Table":
        """One row per system and base, both numbered from 0, with the inputs that vary.

        Distributions are list columns.
        """
        import pyarrow as pa

        axes = field_axes(type(self))
        fields = present_fields(self)
        name, first = next(iter(fields.items()))
        shape = first.shape[: first.ndim - axes[name].listed]
        *outer, bases = shape if axes[name].per_base else (*shape, 1)
        systems = math.prod(outer)
        columns: dict[str, object] = {"system": np.repeat(np.arange(systems), bases)}
        if axes[name].per_base:
            columns["base"] = np.tile(np.arange(bases), systems)
        for given in self.__dict__.get("_inputs", ()):
            if given.name not in fields:
                columns |= given.column(tuple(outer), bases)
        for name, values in fields.items():
            own = values.shape[-1:] if axes[name].listed else ()
            if axes[name].per_base:
                columns[name] = as_column(values.reshape(systems * bases, *own))
            else:
                columns[name] = as_column(np.repeat(values.reshape(systems, *own), bases, 0))
        return pa.table(columns)


_Result = TypeVar("_Result", bound=Result)


def result_of(kind: type[_Result], model: Model, given: Systems, flat: Arrays) -> _Result:
    """The model's result, from arrays that have all systems on their first axis."""
    fields = {name: v.reshape((*given.shape, *v.shape[1:])) for name, v in flat.items()}
    return result_with(kind, fields, _varying_inputs(model, given))


def result_with(kind: type[_Result], fields: Arrays, inputs: "Iterable[_Input]") -> _Result:
    """The same from arrays in their final shapes."""
    result = kind(**fields)
    object.__setattr__(result, "_inputs", inputs)
    return result


def _varying_inputs(model: Model, given: Systems) -> "list[_Input]":
    inputs = [_Input(p, given[p.name]) for p in model.parameters if p.name in given]
    return [one for one in inputs if one.values.size > 1]


class DeferredInputs:
    """Arguments that stay on their device until a table or a pickle needs them."""

    def __init__(self, model: Model, arguments: Choices) -> None:
        self._model = model
        # JAX's arrays cannot change, but the others could.
        self._arguments = {
            name: value if hasattr(value, "devices") else copy.deepcopy(value)
            for name, value in arguments.items()
        }

    def __iter__(self) -> "Iterator[_Input]":
        return iter(_varying_inputs(self._model, checked_systems(self._model, self._arguments)))

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return list, (list(self),)


class _Input:
    """An argument that ``to_table`` may show.

    A copy of a large one would double a call's memory, so that stays the caller's own array, with
    a fingerprint that tells whether the caller has changed it since.
    """

    def __init__(self, parameter: Parameter, values: np.ndarray) -> None:
        self.name, self.words, self.listed = parameter.name, parameter.choices, parameter.listed
        self.per, self.shape = parameter.per, values.shape
        values = values[(..., *(slice(None if step else 1) for step in values.strides))]
        self.values = values if values.size > _LARGEST_COPIED else values.copy()
        self.fingerprint = self._fingerprint()

    def _fingerprint(self) -> tuple[object, ...]:
        if self.values.size <= _LARGEST_COPIED:
            return ()
        sample = self.values.flat[:: self.values.size // 1009]
        return sum(in_shares(np.sum, self.values)), sample.tobytes()

    def __getstate__(self) -> dict[str, object]:
        # A copy may be summed in another order, so the comparison is made while it still holds.
        return vars(self) | {"fingerprint": () if self._is_intact() else None}

    def _is_intact(self) -> bool:
        return self.fingerprint in ((), self._fingerprint())

    def column(self, systems: tuple[int, ...], bases: int) -> dict[str, object]:
        """The argument by row, under its name; or nothing, if it is the same on all."""
        if not self._is_intact():
            problem = f"{self.name} was changed after the call, so the table leaves it out"
            warnings.warn(problem, InputWarning, stacklevel=3)
            return {}
        own = self.shape[len(systems) :]
        rows = np.broadcast_to(self.values, (*systems, *own)).reshape(-1, *own)
        rows = rows.reshape(-1, *own[1:]) if self.per == "base" else rows.repeat(bases, 0)
        if (rows == rows[:1]).all():
            return {}
        if self.words:
            return {self.name: np.array(self.words)[rows]}
        return {self.name: as_column(rows) if rows.ndim < 3 else rows.tolist()}


def field_axes(result: type) -> dict[str, Field]:
    """Every field that a result of this type can have."""
    return {field.name: field.metadata["axes"] for field in dataclasses.fields(result)}


def time_fields(result: type) -> set[str]:
    """The fields that hold times."""
    return {field.name for field in dataclasses.fields(result) if field.metadata["time"]}


def present_fields(result: Result) -> dict[str, Floats]:
    """The fields that this result has, in their declared order."""
    values = {name: getattr(result, name) for name in field_axes(type(result))}
    return {name: value for name, value in values.items() if value is not None}


def as_column(values: np.ndarray) -> "pa.Array":
    """A column of numbers, or of lists if the values have a second axis."""
    import pyarrow as pa

    if values.ndim == 1:
        return pa.array(values)
    offsets = np.arange(len(values) + 1) * values.shape[1]
    return pa.LargeListArray.from_arrays(offsets, values.ravel())
