"""The least of a function over whole stocks, with a proof, where the function is not convex.

Taking a unit away saves its price at most, since shortages can only grow. So a trial that lies some
way above the best one rules out all stocks that far below it. A *descent* from the highest stock
therefore takes long steps where the function is high, and short ones only near its least. It is
made several times, ever more finely, so that the last has a good value to compare with.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.kernel import FOR_A_GPU

IMPOSSIBLE = 1e300
"""The value of a stock that breaks a limit. Unlike infinity, it can be subtracted."""

_FIRST_TOLERANCE = 0.25
_REFINEMENT = 16
"""A descent's trials grow as 1 / √tolerance, so the earlier ones add a third to the last."""

_HALVINGS_ON_A_GPU = 3
"""In one step of a bisection's loop, each of which makes a GPU wait for the host."""


class Trial(NamedTuple):
    """What is learnt at one stock."""

    value: Array
    bound: Array
    """The value is no less than this here, nor less than it by ``slope`` for each unit below."""
    slope: Array
    step: Array
    """No nearer stock below need be tried. If the bound is ``IMPOSSIBLE``, so are they."""
    choice: Array
    """What gives the value. It may have a further axis in front."""


class Precision(NamedTuple):
    """How far above the least a value may be: by the sum of these."""

    relative: Array
    absolute: Array


class Least(NamedTuple):
    """The best trial, and a value that no stock is below."""

    value: Array
    choice: Array
    bound: Array


class _State(NamedTuple):
    best: Least
    stock: Array
    """To try next."""
    tolerance: Array
    """Of the present descent."""
    is_open: Array
    has_begun: Array


def least_between(
    trial_at: Callable[[Array], Trial],
    low: Array,
    high: Array,
    precision: Precision,
    any_choice: Array,
) -> Least:
    """For a function that is never negative. Where ``low`` > ``high``, all is ``IMPOSSIBLE``."""

    def try_one(state: _State) -> _State:
        trial = trial_at(state.stock)
        is_better = state.is_open & (trial.value < state.best.value)
        value = jnp.where(is_better, trial.value, state.best.value)
        is_better = jnp.broadcast_to(is_better, any_choice.shape)
        choice = jnp.where(is_better, trial.choice, state.best.choice)

        slack = jnp.maximum(trial.bound - value, 0) + state.tolerance * value + precision.absolute
        is_possible = trial.bound < IMPOSSIBLE
        ruled_out = jnp.where(trial.value < IMPOSSIBLE, jnp.floor(slack / trial.slope), 0)
        skipped = jnp.maximum(ruled_out, trial.step - 1)
        skipped = jnp.where(value <= precision.absolute, jnp.inf, skipped)
        skipped = jnp.minimum(skipped, state.stock - low)
        proven = jnp.where(is_possible, trial.bound - trial.slope * skipped, IMPOSSIBLE)
        bound = jnp.where(state.is_open, jnp.minimum(state.best.bound, proven), state.best.bound)

        # A descent that has reached the lowest stock starts again, and forgets its bound, unless
        # it was fine enough. The opening trial counts as a descent that was not.
        has_ended = state.stock - skipped <= low
        is_fine = state.has_begun & (state.tolerance <= precision.relative)
        starts_again = state.is_open & has_ended & ~is_fine & (high > low)
        finer = jnp.where(state.has_begun, state.tolerance / _REFINEMENT, _FIRST_TOLERANCE)
        return _State(
            Least(value, choice, jnp.where(starts_again, IMPOSSIBLE, bound)),
            stock=jnp.where(has_ended, high, state.stock - skipped - 1),
            tolerance=jnp.where(has_ended, jnp.maximum(finer, precision.relative), state.tolerance),
            is_open=state.is_open & (starts_again | ~has_ended),
            has_begun=jnp.array(True),
        )

    # The lowest stock goes first, as it is often the best and always rules out the highest ones.
    unknown = jnp.full_like(low, IMPOSSIBLE)
    start = _State(
        Least(unknown, any_choice, unknown), low, jnp.ones_like(low), low <= high, jnp.array(False)
    )
    best = lax.while_loop(lambda state: state.is_open.any(), try_one, start).best
    return best._replace(bound=jnp.clip(best.bound, 0, best.value))


def first_where(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The first stock from which a condition holds, by bisection; ``high`` if none is lower.

    All lanes share the step, so the loop computes one array, and XLA tests the condition once.
    """

    def halve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        stock, step = state
        for _ in range(_HALVINGS_ON_A_GPU if FOR_A_GPU.get() else 1):
            is_too_few = (stock + step <= high) & ~holds(stock + step - 1)
            stock = jnp.where(is_too_few, stock + step, stock)
            step = step >> 1
        return stock, step

    widest = jnp.maximum((high - low).max(), 0).astype(jnp.int64)
    first_step = (1 << (64 - lax.clz(widest))) >> 1
    return lax.while_loop(lambda state: state[1] > 0, halve, (low, first_step))[0]
