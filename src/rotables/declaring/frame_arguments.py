"""Catch the two slips of giving a data frame's columns to a function that takes arrays."""

import warnings
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.parameters import Parameter
from rotables.errors import InputWarning, ParameterError

_FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")


def check_frames(model: Model, arguments: Choices) -> None:
    """Look at the arguments that come from such a library."""
    from_frames = {
        parameter: arguments[parameter.name]
        for parameter in model.parameters
        if type(arguments.get(parameter.name)).__module__.partition(".")[0] in _FRAME_LIBRARIES
    }
    _refuse_reordered_labels(from_frames)
    _warn_of_one_tables_columns(from_frames, model)


def _refuse_reordered_labels(values: Mapping[Parameter, object]) -> None:
    """Arrays are matched by position, which is not what the owner of a data frame expects."""
    first_seen: dict[tuple[int, frozenset[Hashable]], tuple[str, Sequence[Hashable]]] = {}
    for parameter, value in values.items():
        # Axes are counted backwards from that of the bases, which a system's own value lacks.
        last_axis = (not parameter.repeats) - parameter.listed
        for axis, labels in enumerate(reversed(getattr(value, "axes", [])), last_axis):
            name, earlier = first_seen.setdefault(
                (axis, frozenset(labels)), (parameter.name, labels)
            )
            if list(earlier) != list(labels):
                raise ParameterError(
                    parameter.name,
                    f"has the labels of {name} in another order, and arrays are matched by "
                    "position. Put both in one order, for instance with reindex",
                )


def _warn_of_one_tables_columns(values: Mapping[Parameter, object], model: Model) -> None:
    """Two columns of n rows, one per base and one per system, broadcast to n × n."""
    per_base: dict[int, str] = {}
    per_system: dict[int, str] = {}
    for parameter, value in values.items():
        shape = np.asarray(value).shape
        if not parameter.listed and len(shape) == 1 and shape[0] > 1:
            (per_base if parameter.repeats else per_system)[shape[0]] = parameter.name
    for rows in sorted(per_base.keys() & per_system.keys())[:1]:
        warnings.warn(
            f"{per_base[rows]} and {per_system[rows]} look like columns of one table, but as "
            f"arrays they are {rows:,} systems with {rows:,} {model.member}s each. For a table "
            f"with a row per part and {model.member}, call rotables.evaluate(table)",
            InputWarning,
            stacklevel=7,
        )
