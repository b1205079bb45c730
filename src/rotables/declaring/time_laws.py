"""Parameters and checks for a random time whose whole law matters."""

from typing import Literal

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_where
from rotables.declaring.parameters import FRACTION, Domain, Parameter
from rotables.errors import ParameterError

CV = Domain(0, 5)
_MOST_VALUES = 200


def law_parameters(name: str, per: Literal["system", "base"]) -> tuple[Parameter, ...]:
    """What goes with a mean time to give its law. ``name`` has a ``{}`` for each ending."""
    return (
        Parameter(name.format("cv"), "Its coefficient of variation; 0 is constant", CV, per, 0),
        Parameter(
            name.format("law"),
            "Its family",
            per=per,
            default="gamma",
            choices=("gamma", "lognormal"),
        ),
        Parameter(
            name.format("values"), "Or the values that it takes", per=per, unit="time", listed=True
        ),
        Parameter(
            name.format("probabilities"), "And their probabilities", FRACTION, per, listed=True
        ),
    )


def check_law(systems: Systems, mean: str, name: str) -> None:
    """Refuse a table that is no law, or that contradicts the mean or cv beside it."""
    cv, values, chances = (name.format(ending) for ending in ("cv", "values", "probabilities"))
    if (values in systems) != (chances in systems):
        given, missing = (values, chances) if values in systems else (chances, values)
        raise ParameterError(missing, f"is missing; it is required beside {given}")
    if values not in systems:
        return
    if (length := max(systems[key].shape[-1] for key in (values, chances))) > _MOST_VALUES:
        raise ParameterError(values, f"has {length:,} entries; the limit is {_MOST_VALUES}")

    def tabled(inputs: Arrays) -> np.ndarray:
        return inputs[chances].max(-1) + inputs[values].max(-1) > 0

    def unmatched(inputs: Arrays) -> np.ndarray:
        # A zero may be padding, so only a value with no probability can be told from the rest.
        inputs = _same_length(inputs, values, chances)
        beyond = np.cumsum(inputs[chances][..., ::-1], -1)[..., ::-1] == 0
        return (beyond * inputs[values]).max(-1) > 0

    def contradicts(inputs: Arrays) -> np.ndarray:
        given = inputs.get(mean, np.zeros_like(inputs[cv]))
        return tabled(inputs) & (given > 0) & ~np.isclose(given, _table_mean(inputs, name), 1e-6, 0)

    if systems[chances][..., systems[values].shape[-1] :].any():
        raise ParameterError(values, f"has fewer entries than {chances}")
    off = "must sum to 1"
    refuse_where(
        systems, lambda i: tabled(i) & (np.abs(i[chances].sum(-1) - 1) > 1e-6), chances, off
    )
    refuse_where(systems, unmatched, values, f"ends in a value that {chances} gives no chance")
    refuse_where(
        systems, lambda i: tabled(i) & (i[cv] > 0), cv, f"is {{}} beside {values}; give only one"
    )
    if mean in systems:
        refuse_where(
            systems, contradicts, mean, f"is {{}}, which is not the mean of {values}; leave it out"
        )


def with_table_means(systems: Systems, mean: str, name: str) -> Systems:
    """Fill in the mean wherever a table gives the law, and make its two lists equally long."""
    values, chances = name.format("values"), name.format("probabilities")
    if values not in systems:
        return systems
    arrays = _same_length(dict(systems.arrays), values, chances)
    tabled = arrays[chances].max(-1) > 0
    arrays[mean] = np.where(tabled, _table_mean(arrays, name), arrays.get(mean, 0.0))
    return systems.with_arrays(arrays)


def _same_length(arrays: Arrays, *names: str) -> Arrays:
    length = max(arrays[name].shape[-1] for name in names)

    def padded(array: np.ndarray) -> np.ndarray:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])

    return arrays | {name: padded(arrays[name]) for name in names}


def _table_mean(arrays: Arrays, name: str) -> np.ndarray:
    values, chances = name.format("values"), name.format("probabilities")
    arrays = _same_length(arrays, values, chances)
    return (arrays[values] * arrays[chances]).sum(-1) / np.maximum(arrays[chances].sum(-1), 1e-9)
