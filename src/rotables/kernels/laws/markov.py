"""Finite Markov chains, for one system. No step subtracts, so tiny probabilities stay exact.

A continuous-time chain is its matrix of ``rates`` between different states, with a zero diagonal.
"""

import jax.numpy as jnp
from jax import Array, lax

# With at most one move expected in a step, the first term left out is below 1/19!, or 1e-17.
_TAYLOR_TERMS = 18


def stationary(rates: Array) -> Array:
    """The long-run law, by the state reduction of Grassmann, Taksar and Heyman (1985).

    Every state must be able to reach state 0.
    """
    index = jnp.arange(len(rates))

    def remove(rates: Array, state: Array) -> tuple[Array, Array]:
        onward = jnp.where(index < state, rates[state], 0.0)
        entering = jnp.where(index < state, rates[:, state], 0.0) / onward.sum()
        return rates + entering[:, None] * onward[None], entering

    def restore(weights: Array, removed: tuple[Array, Array]) -> tuple[Array, None]:
        state, entering = removed
        weights = jnp.where(index == state, (weights * entering).sum(), weights)
        return weights / weights.sum(), None

    _, entering = lax.scan(remove, rates, index[1:], reverse=True)
    return lax.scan(restore, (index == 0).astype(float), (index[1:], entering))[0]


def transient(rates: Array, time: Array, squarings: int) -> Array:
    """The law at a time, from state 0. The fastest rate × time must be below 2^squarings."""
    leaving = rates.sum(1)
    halvings = jnp.maximum(jnp.ceil(jnp.log2(lax.stop_gradient(leaving.max() * time))), 0)
    # Adding the fastest rate to the diagonal leaves no negative entry, and only scales the result.
    step = (rates + jnp.diag(leaving.max() - leaving)) * time / 2**halvings
    identity = jnp.eye(len(rates))

    def add_term(total: Array, order: Array) -> tuple[Array, None]:
        return identity + step @ total / order, None

    def square(count: Array, moves: Array) -> Array:
        return jnp.where(count < halvings, _rows_to_one(moves @ moves), moves)

    moves, _ = lax.scan(add_term, identity, jnp.arange(_TAYLOR_TERMS, 0.0, -1))
    return lax.fori_loop(0, squarings, square, _rows_to_one(moves))[0]


def mean_time_to_leave(rates: Array, inside: Array) -> Array:
    """The mean time from state 0 until the chain first leaves a set of states.

    Send the chain straight back to state 0 whenever it leaves; the answer is one over the long-run
    rate of doing so.
    """
    leaving = jnp.where(inside[None], 0.0, rates).sum(1)
    restarted = jnp.where(inside[None] & inside[:, None], rates, 0.0)
    law = stationary(restarted.at[:, 0].add(jnp.where(inside, leaving, 1.0)))
    return 1 / (law * leaving).sum()


def long_run_visits(start: Array, moves: Array) -> Array:
    """The long-run share of steps that a discrete chain spends in each state, from a starting law.

    The chain may be periodic, and have several closed classes.
    """
    lazy = (jnp.eye(len(moves)) + jnp.maximum(moves, 0)) / 2
    return start @ lax.fori_loop(0, 56, lambda _, moves: _rows_to_one(moves @ moves), lazy)


def _rows_to_one(moves: Array) -> Array:
    return moves / moves.sum(1, keepdims=True)
