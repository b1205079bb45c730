"""Apply a function of one system to every system of a batch."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rotables.batch import progress
from rotables.batch.systems import Arrays, Numbers, Systems

Outcome = dict[str, Numbers]
"""One system's results, by the names of the model's result fields."""


def each_system(
    function: Callable[..., Mapping[str, Numbers]], systems: Systems, **options: object
) -> Arrays:
    """Stack the function's results. Shorter distributions are padded with zeros."""
    outcomes = []
    for block in systems.blocks():
        inputs = systems.take(block)
        for row in range(block.stop - block.start):
            outcomes.append(function(**{k: v[row] for k, v in inputs.items()}, **options))
            progress.advance(1)
    if not outcomes:
        # One made-up system shows which results there are.
        inputs = {name: np.ones(systems.own_shape(name)) for name in systems.arrays}
        return {k: np.empty((0, *np.shape(v))) for k, v in function(**inputs, **options).items()}
    return {name: pad_stack([outcome[name] for outcome in outcomes]) for name in outcomes[0]}


def pad_stack(arrays: Sequence[Numbers]) -> np.ndarray:
    """Stack along a new first axis, padding the last axis with zeros."""
    if np.ndim(arrays[0]) == 0:
        return np.array(arrays, float)
    stacked = np.zeros((len(arrays), *max(np.shape(array) for array in arrays)))
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : np.shape(array)[-1]] = array
    return stacked
