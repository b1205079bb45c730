"""What the depot owes each base when requisitions hold several units.

Backorders then come in runs from one base, so they cannot be shared out binomially. Condition
instead on the oldest unfilled requisition, of age t. It is short by x when the demand ahead of
it, net of returns, takes a certain value. Its base is owed x, and every base is owed all that it
has ordered since.

Let z mark the units owed to base j, and ω the net demand ahead. The joint generating function is
then the exponential of a linear function of t, on each of the ranges t < R0 and R0 < t < T0. So
the integral over t has a closed form, the sum over x is a divided difference, and the value of the
net demand is picked out by averaging over ω on the unit circle. No quadrature is needed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from rotables.batch.kernel import FOR_A_GPU
from rotables.kernels.laws.order_sizes import Sizes, marked, reciprocal

# Points of the transform in one step of the loop. Fewer take more steps, and more take more memory.
_POINTS_AT_ONCE = 16


class DepotDemand(NamedTuple):
    """The bases' requisitions on the depot of one system."""

    rate: Array
    sizes: Sizes
    repairable: Array
    """Each base's probability that a unit is repaired at the depot."""
    scrapped: Array
    repair_time: Array
    lead_time: Array
    """At least the repair time."""
    inspection: str

    def exponent(self, repairable: Array | None = None, scrapped: Array | None = None) -> Array:
        """Each base's log generating function per unit time, with a point for each kind of unit."""
        ways = ((self.repairable, repairable), (self.scrapped, scrapped))
        chosen = [(chance, point[..., None]) for chance, point in ways if point is not None]
        value = marked(self.sizes, self.inspection, *chosen)
        return jnp.expand_dims(self.rate, range(value.ndim - 1)) * value


def owed_transform(
    demand: DepotDemand, drawdown: Array, stocks: Array, z: Array, length: int, *, scraps: bool
) -> Array:
    """E[z^owed; the depot is short] at [z, depot stock, base].

    ``length`` must exceed the spread of the net demand around each stock, and be a multiple of
    the length of the circle that ``z`` is on, or divide it.
    """
    # Turned by half a step of the finer circle, ω never equals 1 or z, where a formula is 0/0.
    turns = jnp.arange(length) / length + 0.5 / max(length, 2 * len(z) - 2)
    shift = jnp.exp(2j * jnp.pi * turns[0] * jnp.arange(len(drawdown)))
    position = jnp.fft.ifft(drawdown * shift, length)
    younger = demand.exponent(z, z)[None]
    recent = jnp.exp(demand.repair_time * younger)
    wait = demand.lead_time - demand.repair_time

    def add_points(total: Array, points: tuple[Array, Array]) -> tuple[Array, None]:
        turn, weight = points
        omega = jnp.exp(2j * jnp.pi * turn)[:, None]
        own_short = (z[None] * reciprocal(omega - z[None]))[..., None]
        other_short = reciprocal(omega - 1)[..., None]
        whole, bought = demand.exponent(omega, omega), demand.exponent(scrapped=omega)
        on_order = wait * bought.sum(-1, keepdims=True)

        # Ages below the repair time: nothing younger has come back.
        ahead = demand.repair_time * whole.sum(-1, keepdims=True)
        rates = own_short * (whole - younger) + other_short * _others(whole)
        mean = _mean_exponential(ahead, demand.repair_time * younger, jnp.exp(ahead), recent)
        terms = demand.repair_time * jnp.exp(on_order) * rates * mean
        if scraps:
            # Greater ages: younger repairable units are back, and serve the older demand.
            back = demand.exponent(repairable=jnp.conj(omega))
            own_back = demand.exponent(z[None] * jnp.conj(omega), z[None])
            rates = own_short * (bought - own_back) + other_short * _others(bought - back)
            oldest = wait * (_others(back) + own_back)
            mean = _mean_exponential(on_order, oldest, jnp.exp(on_order), jnp.exp(oldest))
            terms += wait * recent * rates * mean
        picks = weight[:, None] * jnp.exp(-2j * jnp.pi * (turn[:, None] * stocks[None] % 1))
        return total + jnp.einsum("ws,wzb->zsb", picks, terms), None

    blocks = turns.reshape(-1, _POINTS_AT_ONCE), position.reshape(-1, _POINTS_AT_ONCE)
    # For a derivative, a GPU would otherwise keep every step's arrays for thousands of systems.
    return lax.scan(
        jax.checkpoint(add_points) if FOR_A_GPU.get() else add_points,
        jnp.zeros((len(z), len(stocks), len(demand.rate)), complex),
        blocks,
    )[0]


def _others(values: Array) -> Array:
    return values.sum(-1, keepdims=True) - values


def _mean_exponential(start: Array, end: Array, at_start: Array, at_end: Array) -> Array:
    """The mean of e^x along the line from start to end, given its value at both."""
    step = end - start
    close = jnp.real(step) ** 2 + jnp.imag(step) ** 2 < 1e-4
    square = step * step
    series = (at_start + at_end) * (1 / 2 - square * (1 / 24 - square * (1 / 240)))
    return jnp.where(close, series, (at_end - at_start) * reciprocal(jnp.where(close, 1, step)))
