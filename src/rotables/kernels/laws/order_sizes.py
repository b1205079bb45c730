"""Requisitions of several units, for one system. Each base or failure mode is a *stream*.

Laws of sums are found from their generating functions, evaluated on the unit circle and inverted
by a fast Fourier transform. Probabilities are then right to about 1e-16 in absolute terms.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rotables.kernels.laws.arrays import powers, resize, running_sum
from rotables.kernels.laws.counts import Window
from rotables.kernels.laws.heads import add_binomial_mixture


class Sizes(NamedTuple):
    """Each stream's law of units per requisition: a list, times a geometric tail."""

    listed: Array
    """P(1), P(2), … at [size, stream]."""
    decay: Array
    """The ratio of a geometric law, whose list is [1]; otherwise 0."""

    def change(self, step: Array) -> Array:
        """E (1 + step)^size − 1. The step's last axis is the streams.

        The step is a factor of the result, so units that are not counted add exactly nothing,
        however long the time that multiplies them.
        """
        point = 1 + step
        at_least = jnp.expand_dims(running_sum(self.listed, reverse=True), range(1, step.ndim))
        total = lax.scan(
            lambda total, chance: (total * point + chance, None),
            jnp.zeros_like(point) * at_least[0],
            at_least,
            reverse=True,
            unroll=8,
        )[0]
        decay = jnp.expand_dims(self.decay, range(step.ndim - 1))
        return step * total * reciprocal(1 - decay * point)

    def pmf(self, length: int) -> Array:
        """P(0), P(1), … at [size, stream]."""
        geometric = (1 - self.decay[None]) * powers(self.decay, length)
        law = jnp.where(self.decay[None] > 0, geometric, resize(self.listed, length))
        return resize(law, length, before=1)

    @property
    def mean(self) -> Array:
        """The mean units per requisition."""
        return jnp.arange(1.0, len(self.listed) + 1) @ self.listed / (1 - self.decay)


def sizes_of(system: Mapping[str, Array]) -> Sizes:
    """The size laws that ``order_size`` and ``variance_to_mean`` describe."""
    ratio = system["variance_to_mean"]
    listed = system["order_size"].T if "order_size" in system else jnp.ones_like(ratio)[None]
    return Sizes(listed / listed.sum(0, keepdims=True), (ratio - 1) / (ratio + 1))


def marked(sizes: Sizes, inspection: str, *ways: tuple[Array, Array | float]) -> Array:
    """E Π point^(units that go that way) − 1, for (probability, point) pairs.

    The remaining units are not counted. Under batch inspection all go the same way.
    """
    rank = max(jnp.ndim(point) for _, point in ways)
    ways = tuple((jnp.expand_dims(p, range(rank - p.ndim)), point) for p, point in ways)
    if inspection == "unit":
        return sizes.change(sum(chance * (point - 1) for chance, point in ways))  # type: ignore[arg-type]
    return sum(chance * sizes.change(jnp.asarray(point) - 1) for chance, point in ways)  # type: ignore[return-value]


def share_of(pmf: Array, fraction: Array, inspection: str) -> Array:
    """The law of the units of a requisition that go a way with this probability."""
    if inspection == "unit":
        nothing = resize(jnp.ones_like(fraction)[None], len(pmf) + 2)
        return add_binomial_mixture(nothing, pmf, fraction)[:-2]
    return (fraction[None] * pmf).at[0].set(1 - fraction)


def circle(length: int) -> Array:
    """The points at which ``law_of`` wants a generating function."""
    return jnp.exp(-2j * jnp.pi * jnp.arange(length // 2 + 1) / length)


def law_of(transform: Array, length: int) -> Window:
    """The law of a count below ``length``, from its generating function on the ``circle``."""
    pmf = jnp.fft.irfft(transform, length, axis=0)
    return Window(jnp.zeros_like(pmf[0]), pmf)


def reciprocal(value: Array) -> Array:
    """1 / value, without the slow guards of complex division. The value must be near 1 in size."""
    return jnp.conj(value) * (1 / (jnp.real(value) ** 2 + jnp.imag(value) ** 2))
