"""A Markov chain whose first level is replenished after a lead time of any law.

The forward equations are integrated through the lead time from every state in which an order can
be placed. That gives the time spent in each state, and from it the state at the next order.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, sparse, stats
from scipy.sparse.linalg import splu

from rotables.reference.markov import steady_state
from rotables.reference.time_laws import Smooth, Table

_TERMS, _AVERAGED, _DAMPING = 160, 20, 19.0


def general_laws(
    states: Sequence[Any],
    generator: Any,
    point: int,
    quantity: int,
    law: Table | Smooth,
    time: float | None,
) -> list[np.ndarray]:
    """The long-run law and, given a time, that at the time from the first state.

    The generator has every move but product 1's deliveries.
    """
    level, numbers = np.array([state[0] for state in states]), {s: n for n, s in enumerate(states)}
    low, high, size = np.flatnonzero(level <= point), np.flatnonzero(level > point), len(states)
    placed = np.flatnonzero(level[low] == point)
    delivered = np.searchsorted(
        high, [numbers[(states[n][0] + quantity, *states[n][1:])] for n in low.tolist()]
    )
    waiting, falling, ordering = (
        generator[low][:, low],
        generator[high][:, high],
        generator[high][:, low[placed]],
    )
    starts = np.eye(len(low))[placed]

    def cycle(rate: complex, stays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Discounted times in each state, and next orders, from each order and lastly the start."""
        arrivals = np.zeros((len(placed) + 1, len(high)), stays.dtype)
        arrivals[:-1, delivered] = starts + stays @ waiting - rate * stays
        arrivals[-1, 0] = 1
        solver = splu(sparse.csc_array((rate * sparse.eye_array(len(high)) - falling).T))
        times = np.zeros((len(arrivals), size), stays.dtype)
        times[:-1, low], times[:, high] = stays, solver.solve(arrivals.T).T
        return times, times[:, high] @ ordering

    times, orders = cycle(0.0, _stays(waiting, starts, law, np.zeros(1), np.inf)[0])
    shares = steady_state(orders[:-1] - np.eye(len(placed))) @ times[:-1]
    laws = [shares / shares.sum()]
    if time == 0:
        laws.append((np.arange(size) == 0) * 1.0)
    elif time is not None:
        # Invert the Laplace transform by its Fourier series, averaging the last partial sums.
        count = _TERMS + int(min(-waiting.diagonal().min() * time, 1000))
        rates = (_DAMPING + 2j * np.pi * np.arange(count)) / (2 * time)
        weights = (-1.0) ** np.arange(count) * stats.binom.sf(
            np.arange(count) - count + _AVERAGED, _AVERAGED, 0.5
        )
        weights[0] /= 2
        total = np.zeros(size)
        for rate, weight, stays in zip(
            rates, weights, _stays(waiting, starts, law, rates, 3 * time), strict=True
        ):
            times, orders = cycle(rate, stays)
            placed_orders = np.linalg.solve(np.eye(len(placed)) - orders[:-1].T, orders[-1])
            total += weight * (times[-1] + placed_orders @ times[:-1]).real
        laws.append(total / total.sum())
    return laws


def _stays(
    generator: Any, starts: np.ndarray, law: Table | Smooth, rates: np.ndarray, horizon: float
) -> np.ndarray:
    """∫ e^(−rate·t) P(lead time > t) P(state at t) dt, at [rate, start, state]."""
    marks = np.unique(np.append(0, np.minimum(law.landmarks(), horizon)))
    marks = np.union1d(marks, marks[-1] * 0.5 ** np.arange(12))
    state = np.concatenate([starts[None], np.zeros((len(rates), *starts.shape))]).astype(
        rates.dtype
    )
    for start, end in pairwise(marks):

        def slope(time: float, flat: np.ndarray, middle: float = (start + end) / 2) -> np.ndarray:
            now = flat[: starts.size].reshape(starts.shape)
            weight = np.exp(-rates * time) * law.survival(
                middle if isinstance(law, Table) else time
            )
            return np.append(now @ generator, np.multiply.outer(weight, now))

        solution = integrate.solve_ivp(
            slope, (start, end), state.ravel(), "DOP853", [end], rtol=1e-12, atol=1e-14
        )
        state = solution.y.reshape(state.shape)
        if not rates.any() and np.abs(state[0] @ generator).max() * law.remaining(end) < 1e-12:
            return state[1:] + law.remaining(end) * state[0]
    return state[1:]
