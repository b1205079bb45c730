"""A Markov chain whose first level is replenished after a lead time of any law.

The forward equations are integrated through the lead time from every state in which an order can
be placed. That gives the time spent in each state, and from it the state at the next order.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import integrate, sparse, stats
from scipy.sparse.linalg import splu

from rotables.reference.markov import steady_state
from rotables.reference.time_laws import Smooth, Table

# The Fourier series has at least so many terms. It alternates, so its last sums are averaged.
_TERMS = 160
_AVERAGED = 20
# Inverting the transform aliases by e^−damping, and magnifies errors by e^(damping / 2).
_DAMPING = 19.0


def general_laws(
    states: Sequence[tuple[int, ...]],
    generator: sparse.csr_array,
    point: int,
    quantity: int,
    law: Table | Smooth,
    time: float | None,
) -> list[np.ndarray]:
    """The long-run law and, given a time, that at the time from the first state.

    The generator has every move but product 1's deliveries.
    """
    chain = _OrderCycles(states, generator, point, quantity, law)
    laws = [chain.long_run_law()]
    if time == 0:
        laws.append(np.eye(1, len(states))[0])
    elif time is not None:
        laws.append(chain.law_at(time))
    return laws


class _Cycles(NamedTuple):
    """Discounted, with a row for each state in which an order is placed, and last the start."""

    times: np.ndarray
    """In each state, until the next order."""
    orders: np.ndarray
    """The chance of each state at that order."""


class _OrderCycles:
    """The chain from order to order. One is out in the *low* states, and none in the *high*."""

    def __init__(
        self,
        states: Sequence[tuple[int, ...]],
        generator: sparse.csr_array,
        point: int,
        quantity: int,
        lead_time: Table | Smooth,
    ) -> None:
        self.lead_time = lead_time
        self.size = len(states)
        level = np.array([state[0] for state in states])
        self.low = low = np.flatnonzero(level <= point)
        self.high = high = np.flatnonzero(level > point)
        placed = np.flatnonzero(level[low] == point)
        self.starts = np.eye(len(low))[placed]
        # The place among the high states to which a delivery takes each low one.
        numbers = {state: number for number, state in enumerate(states)}
        raised = [numbers[(states[n][0] + quantity, *states[n][1:])] for n in low.tolist()]
        self.delivered = np.searchsorted(high, raised)
        self.waiting = generator[low][:, low]
        self.falling = generator[high][:, high]
        self.ordering = generator[high][:, low[placed]]

    def long_run_law(self) -> np.ndarray:
        """The times of each kind of cycle, weighted by how often that kind comes."""
        stays = _stays(self.waiting, self.starts, self.lead_time, np.zeros(1), np.inf)[0]
        times, orders = self._cycles(0.0, stays)
        shares = steady_state(orders[:-1] - np.eye(len(self.starts))) @ times[:-1]
        return shares / shares.sum()

    def law_at(self, time: float) -> np.ndarray:
        """Invert the Laplace transform by its Fourier series, averaging the last partial sums."""
        count = _TERMS + int(min(-self.waiting.diagonal().min() * time, 1000))
        terms = np.arange(count)
        rates = (_DAMPING + 2j * np.pi * terms) / (2 * time)
        weights = (-1.0) ** terms * stats.binom.sf(terms - count + _AVERAGED, _AVERAGED, 0.5)
        weights[0] /= 2
        all_stays = _stays(self.waiting, self.starts, self.lead_time, rates, 3 * time)
        total = np.zeros(self.size)
        for rate, weight, stays in zip(rates, weights, all_stays, strict=True):
            times, orders = self._cycles(rate, stays)
            placed = np.linalg.solve(np.eye(len(self.starts)) - orders[:-1].T, orders[-1])
            total += weight * (times[-1] + placed @ times[:-1]).real
        return total / total.sum()

    def _cycles(self, rate: complex, stays: np.ndarray) -> _Cycles:
        """From the ``stays`` in the low states follow the deliveries, and then the high states."""
        arrivals = np.zeros((len(self.starts) + 1, len(self.high)), stays.dtype)
        arrivals[:-1, self.delivered] = self.starts + stays @ self.waiting - rate * stays
        arrivals[-1, 0] = 1
        solver = splu(sparse.csc_array((rate * sparse.eye_array(len(self.high)) - self.falling).T))
        times = np.zeros((len(arrivals), self.size), stays.dtype)
        times[:-1, self.low] = stays
        times[:, self.high] = solver.solve(arrivals.T).T
        return _Cycles(times, times[:, self.high] @ self.ordering)


def _stays(
    generator: sparse.csr_array,
    starts: np.ndarray,
    law: Table | Smooth,
    rates: np.ndarray,
    horizon: float,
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
