"""Measures of a stock that faces a count, in one pass over the count's terms and with none stored.

A law is given by the ratios of its terms, so there is no exp(−mean) to underflow and nothing to
normalise until the end. Every sum adds positive terms only, so tails keep their digits. Each loop
is as long as the longest window among the *lanes*, which are the entries of its arrays. A lane
takes no part in steps outside its own window, so its neighbours cannot change its result.

For the sum X + Y of two counts at a stock s, one law is followed downwards and the other upwards,
with k + j = s throughout. By then the first has summed its upper tail and the second its lower:

    E(X + Y − s)⁺ = Σ P(Y = j)·E(X − k)⁺        E(s − X − Y)⁺ = Σ P(X = k)·E(j − Y)⁺
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.kernel import FOR_A_GPU
from rotables.kernels.laws.size_bounds import highest_count, lowest_count

_ENDLESS = 2**24
"""Steps. No pipeline within the models' limits takes a tenth of this."""
_STEPS_ON_A_GPU = 8
"""In each pass of a loop. There a pass waits for the host, and writes its state to memory."""

_State = TypeVar("_State")
_Memory = TypeVar("_Memory")
"""What a law's recurrence carries from one count to the next."""
_OtherMemory = TypeVar("_OtherMemory")


class Stream(NamedTuple, Generic[_Memory]):
    """A law on the counts from ``first`` to ``last``, up to a factor."""

    first: Array
    last: Array
    ratio: Callable[[Array, _Memory], tuple[Array, _Memory]]
    """From a count k and a state to P(k) / P(k − 1) and the next state."""
    state: _Memory


PlainStream = Stream[tuple[()]]
"""One whose ratios follow from the count alone."""


class Measures(NamedTuple):
    """Those of a count X at a stock s, all times the same factor until ``normalised``."""

    mass: Array
    below: Array
    """P(X < s)."""
    at: Array
    backorders: Array
    on_hand: Array

    def times(self, factor: Array) -> "Measures":
        """The measures of the law with this much more weight."""
        return Measures(*(value * factor for value in self))

    def plus(self, other: "Measures") -> "Measures":
        """Those of two parts of a law together."""
        return Measures(*(a + b for a, b in zip(self, other, strict=True)))

    def normalised(self) -> "Measures":
        """With a mass of 1."""
        return self.times(1 / self.mass)

    def moved(self, further: Array) -> "Measures":
        """At a stock that lies further out from the whole law, above it or below."""
        return self._replace(
            backorders=self.backorders + jnp.maximum(-further, 0) * self.mass,
            on_hand=self.on_hand + jnp.maximum(further, 0) * self.mass,
        )


def count_stream(mean: Array, variance: Array | None = None) -> PlainStream:
    """The Poisson law or, given a variance, the negative binomial one. Either direction works."""
    if variance is None:
        first, last = lowest_count(jnp, mean, mean), highest_count(jnp, mean, mean)
        return Stream(first, last, lambda count, state: (mean / count, state), ())
    dispersion = (variance - mean) / jnp.where(mean > 0, mean, 1.0)
    slope, intercept = dispersion / (1 + dispersion), mean / (1 + dispersion)
    return Stream(
        lowest_count(jnp, mean, variance),
        highest_count(jnp, mean, variance, dispersion),
        lambda count, state: ((intercept + slope * (count - 1)) / count, state),
        (),
    )


def binomial_stream(trials: Array, chance: Array) -> PlainStream:
    """The binomial law. Its window starts near enough to the mean for no overflow."""
    mean = trials * chance
    variance = mean * jnp.maximum(1 - chance, 0)
    odds = chance / jnp.maximum(1 - chance, 1e-20)
    return Stream(
        lowest_count(jnp, mean, variance),
        jnp.minimum(highest_count(jnp, mean, variance), trials),
        lambda count, state: ((trials - count + 1) * odds / count, state),
        (),
    )


def downwards(law: PlainStream) -> PlainStream:
    """The same law, to be followed down from beyond its end."""

    def ratio(count: Array, state: tuple[()]) -> tuple[Array, tuple[()]]:
        return jnp.where(count <= law.last, law.ratio(count, state)[0], 0), state

    return law._replace(ratio=ratio)


def count_down(
    steps: Array, step: Callable[[Array, _State], _State], state: _State, end: Array | float = 0.0
) -> _State:
    """Apply ``step`` with the ``_longest`` of the steps, less 1, and so on down to ``end``."""
    at_once = _steps_at_once()

    def one_step(carried: tuple[Array, _State]) -> tuple[Array, _State]:
        left, state = carried
        return left - 1, step(left - 1, state)

    def several_steps(carried: tuple[Array, _State]) -> tuple[Array, _State]:
        return lax.fori_loop(0, at_once, lambda _, now: one_step(now), carried, unroll=True)

    body = one_step if at_once == 1 else several_steps
    return lax.while_loop(lambda carried: carried[0] > end, body, (_longest(steps), state))[1]


def measures_of(law: PlainStream, stock: Array) -> tuple[Measures, Array]:
    """The normalised measures of one law, and P(X > stock)."""
    measures, above, _ = _summed(law, stock)
    return measures.normalised(), above / measures.mass


def head_of_stream(law: PlainStream, levels: int) -> tuple[Array, Array]:
    """The law's head, as ``heads`` defines it, and the chance of its last count."""
    measures, above, last_term = _summed(law, jnp.full_like(law.first, levels))
    scale = 1 / measures.mass

    def step(term: Array, count: Array) -> tuple[Array, Array]:
        term = _next_term(law, term, count)
        return term, jnp.where(count <= law.last, term * scale, 0)

    _, pmf = lax.scan(step, jnp.zeros_like(scale), jnp.arange(float(levels)))
    tail = jnp.stack([measures.at + above, measures.backorders]) * scale[None]
    return jnp.concatenate([pmf, tail]), last_term * scale


def _next_term(law: PlainStream, term: Array, count: Array) -> Array:
    return jnp.where(count > law.first, term * law.ratio(count, ())[0], count == law.first)


def _summed(law: PlainStream, stock: Array) -> tuple[Measures, Array, Array]:
    """The measures, P(X > stock) and the last term, in units of the first."""

    def step(left: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        term, below, at, above, backorders, on_hand = state
        count = law.last - left
        term, excess = _next_term(law, term, count), count - stock
        return (
            term,
            below + jnp.where(excess < 0, term, 0),
            at + jnp.where(excess == 0, term, 0),
            above + jnp.where(excess > 0, term, 0),
            backorders + jnp.maximum(excess, 0) * term,
            on_hand + jnp.maximum(-excess, 0) * term,
        )

    zeros: tuple[Array, ...] = (jnp.zeros_like(law.first),) * 6
    term, below, at, above, *amounts = count_down(law.last - law.first + 1, step, zeros)
    return Measures(below + at + above, below, at, *amounts), above, term


class Meeting(NamedTuple):
    """What ``meet`` finds, in units of both laws' first terms."""

    both: Measures
    rising_alone: Measures
    """With the falling count fixed at its first."""
    next_term: Array
    """The one that would follow the rising law's last."""


class _Falling(NamedTuple, Generic[_Memory]):
    """The falling count X at a count k, in units of P(X = k)."""

    memory: _Memory
    above: Array
    """P(X > k)."""
    excess: Array
    """E(X − k)⁺."""


class _Rising(NamedTuple, Generic[_Memory]):
    """The rising count Y at a count j."""

    memory: _Memory
    term: Array
    """P(Y = j)."""


_Together = tuple[_Falling[_Memory], _Rising[_OtherMemory], Measures, Measures]
"""Both counts, and the measures so far of the rising one alone and of their sum."""
_Beyond = tuple[_Rising[_OtherMemory], Array, Array]
"""The rising count, and its mass and excess past the point where the other ended."""


def meet(
    falling: Stream[_Memory],
    rising: Stream[_OtherMemory],
    stock: Array,
    wanted: Array | bool = True,
) -> Meeting:
    """The measures of the sum of two independent counts, in the lanes where they are ``wanted``.

    The falling law is summed by Horner's scheme, so its terms may be too small for a float. Its
    ratio must be 0 past its last count, as ``downwards`` makes it.
    """
    near = jnp.clip(stock, falling.first + rising.first - 1, falling.last + rising.last + 1)
    # All lanes reach the falling law's first count together. The rising law is then here.
    reached = near - falling.first

    def fall(left: Array, state: _Falling[_Memory]) -> tuple[_Falling[_Memory], Array]:
        """P(X > k) and E(X − k)⁺ over P(X = k), from those at k + 1."""
        memory, above, excess = state
        ratio, memory = falling.ratio(falling.first + left + 1, memory)
        above = (above + 1) * ratio
        return _Falling(memory, above, excess * ratio + above), ratio

    def rise(count: Array, state: _Rising[_OtherMemory]) -> tuple[_Rising[_OtherMemory], Array]:
        """P(Y = count). Past the law's end, the state keeps the next term."""
        memory, term = state
        ratio, following = rising.ratio(count, memory)
        moves = (count > rising.first) & (count <= rising.last + 1)
        term = jnp.where(moves, term * ratio, term)
        memory = _choose(moves, following, memory)
        return _Rising(memory, term), jnp.where(count <= rising.last, term, 0)

    def both(
        left: Array, state: _Together[_Memory, _OtherMemory]
    ) -> _Together[_Memory, _OtherMemory]:
        down, up, alone, sums = state
        down, ratio = fall(left, down)
        below = alone.below + alone.at
        up, term = rise(reached - left, up)
        term = jnp.where(reached - left >= rising.first, term, 0)
        alone = alone._replace(below=below, at=term, on_hand=alone.on_hand + below)
        terms = alone._replace(backorders=term * down.excess)
        return (
            down,
            up,
            alone,
            Measures(zero, *(s * ratio + t for s, t in zip(sums[1:], terms[1:], strict=True))),
        )

    def rest(left: Array, state: _Beyond[_OtherMemory]) -> _Beyond[_OtherMemory]:
        up, above, excess = state
        further = rest_steps - left
        up, term = rise(reached + further, up)
        return up, above + term, excess + further * term

    zero = jnp.zeros_like(near)
    nothing = Measures(*[zero] * 5)
    shared = _longest(wanted * (reached - rising.first + 1))
    down = count_down(
        wanted * (falling.last - falling.first),
        lambda left, state: fall(left, state)[0],
        _Falling(falling.state, zero, zero),
        end=shared,
    )
    state = down, _Rising(rising.state, zero + 1), nothing, nothing
    (_, above, excess), up, alone, sums = count_down(shared, both, state)
    rest_steps = _longest(wanted * (rising.last + 1 - reached))
    (_, next_term), rising_above, rising_excess = count_down(rest_steps, rest, (up, zero, zero))

    alone = alone._replace(mass=alone.below + alone.at + rising_above, backorders=rising_excess)
    backorders = sums.backorders + rising_above * excess + rising_excess * (above + 1)
    sums = sums._replace(mass=alone.mass * (above + 1), backorders=backorders)
    return Meeting(sums.moved(stock - near), alone.moved(stock - near), next_term)


def most_steps(steps: Array) -> Array:
    """Of any lane. One that would never end gets none, and so fails its self-check."""
    # As whole numbers, whose maximum a processor takes several at a time.
    return jnp.where(steps < _ENDLESS, steps, 0).astype(jnp.int32).max(initial=0)


def _steps_at_once() -> int:
    return _STEPS_ON_A_GPU if FOR_A_GPU.get() else 1


def _longest(steps: Array) -> Array:
    """The most that any lane needs, rounded up to whole passes of a loop."""
    most = most_steps(steps)
    return (most + -most % _steps_at_once()).astype(float)


def _choose(mask: Array, chosen: _Memory, other: _Memory) -> _Memory:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)
