"""Markov chains by plain linear algebra."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

_State = TypeVar("_State", bound=Hashable)
Moves = Callable[[_State], Iterable[tuple[_State, float]]]
"""The states that can follow a state, each with its rate."""


def explore(
    starts: Iterable[_State], moves: Moves[_State]
) -> tuple[list[_State], sparse.csr_array]:
    """The states that can be reached, with the starts first, and the generator among them."""
    states = list(starts)
    numbers = {state: number for number, state in enumerate(states)}
    terms = [(0, 0, 0.0)]
    for number, state in enumerate(states):
        for following, rate in moves(state):
            if rate > 0:
                if following not in numbers:
                    numbers[following] = len(states)
                    states.append(following)
                terms += [(number, numbers[following], rate), (number, number, -rate)]
    rows, columns, rates = zip(*terms, strict=True)
    return states, sparse.csr_array((rates, (rows, columns)), (len(states), len(states)))


def steady_state(generator: np.ndarray | sparse.csr_array) -> np.ndarray:
    """The solution of the balance equations, for a chain with one closed class."""
    size = generator.shape[0]
    equations = sparse.vstack([sparse.csr_array(generator).T[:-1], np.ones((1, size))])
    return np.maximum(np.atleast_1d(spsolve(equations.tocsc(), np.arange(size) == size - 1)), 0)
