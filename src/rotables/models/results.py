"""The common behaviour of every model's result."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyarrow as pa

Floats = NDArray[np.float64]


class Field(NamedTuple):
    """The axes that a result has after those of the systems."""

    per_base: bool
    listed: bool
    """Whether there is a last axis of its own, as a distribution has."""


def measure(
    *, per_base: bool = False, listed: bool = False, optional: bool = False, time: bool = False
) -> Any:
    """Declare a field of a result. A ``time`` is one that a table converts to its time unit."""
    metadata = {"axes": Field(per_base, listed), "time": time}
    if optional:
        return dataclasses.field(default=None, metadata=metadata)
    return dataclasses.field(metadata=metadata)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Read-only float64 arrays, one per measure."""

    def __post_init__(self) -> None:
        for values in present_fields(self).values():
            values.flags.writeable = False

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
        """One row per system and base, both numbered from 0. Distributions are list columns."""
        import pyarrow as pa

        axes, fields = field_axes(type(self)), present_fields(self)
        name, first = next(iter(fields.items()))
        systems = math.prod(first.shape[: first.ndim - sum(axes[name])])
        bases = first.shape[-1 - axes[name].listed] if axes[name].per_base else 1
        columns = {"system": np.repeat(np.arange(systems), bases)}
        if axes[name].per_base:
            columns["base"] = np.tile(np.arange(bases), systems)
        for name, values in fields.items():
            own = values.shape[-1:] if axes[name].listed else ()
            if axes[name].per_base:
                columns[name] = as_column(values.reshape(systems * bases, *own))
            else:
                columns[name] = as_column(np.repeat(values.reshape(systems, *own), bases, 0))
        return pa.table(columns)

    @classmethod
    def _from_flat(cls, shape: tuple[int, ...], flat: Mapping[str, np.ndarray]) -> Self:
        """Build from arrays that have all systems on their first axis."""
        return cls(**{name: v.reshape((*shape, *v.shape[1:])) for name, v in flat.items()})


def field_axes(result: type[Any]) -> dict[str, Field]:
    """Every field that a result of this type can have."""
    return {field.name: field.metadata["axes"] for field in dataclasses.fields(result)}


def time_fields(result: type[Any]) -> set[str]:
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
