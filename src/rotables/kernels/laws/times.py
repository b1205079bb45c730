"""Random times: constant, gamma, lognormal, or a table of values and probabilities."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, gammaincc, gammaln

# Above this, an asymptotic series replaces the incomplete gamma function, whose loop grows with it.
_LARGE_SHAPE = 2_000


class TimeLaws(NamedTuple):
    """One law per base. A constant is a table with one value."""

    mean: Array
    cv: Array
    """0 for a table."""
    lognormal: Array
    values: Array
    """At [base, entry]."""
    chances: Array
    """All zero for a gamma or lognormal law."""
    smooth: bool
    """Static: whether any law is gamma or lognormal."""

    def tail(self, time: Array, pending: Array | None = None) -> tuple[Array, Array]:
        """P(T > t) and E(T − t)⁺ at [base, time].

        ``pending`` marks the table entries that count as later than every time.
        """
        ahead = self.values[..., None] - time[None, None]
        weights = self.chances[..., None] * (ahead > 0 if pending is None else pending[..., None])
        survival, remaining = weights.sum(1), (weights * ahead).sum(1)
        survival = jnp.broadcast_to(survival, remaining.shape)
        if not self.smooth:
            return survival, remaining
        random = (self.cv > 0)[:, None]
        cv, mean = (jnp.where(random, value[:, None], 1.0) for value in (self.cv, self.mean))
        ratio = jnp.maximum(time[None] / mean, 1e-290)
        lognormal, gamma = _lognormal_tail(ratio, cv), _gamma_tail(ratio, cv)
        beyond, weighted = (
            jnp.where(self.lognormal[:, None], one, other)
            for one, other in zip(lognormal, gamma, strict=True)
        )
        rest = jnp.maximum(mean * (weighted - ratio * beyond), 0)
        return jnp.where(random, beyond, survival), jnp.where(random, rest, remaining)

    @property
    def end(self) -> Array:
        """For each law, a time past which less than 1e-14 of its mean lies."""
        spread = jnp.log1p(self.cv**2)
        lognormal = jnp.exp(spread / 2 + 7.8 * jnp.sqrt(spread))
        factor = jnp.where(self.lognormal, lognormal, 1 + 9 * self.cv + 36 * self.cv**2)
        listed = jnp.where(self.chances > 0, self.values, 0).max(1)
        return jnp.where(self.cv > 0, self.mean * factor, listed)


def _lognormal_tail(ratio: Array, cv: Array) -> tuple[Array, Array]:
    """P(T > t) and E[T; T > t] for a mean of 1."""
    spread = jnp.log1p(cv**2)
    scale = jnp.sqrt(2 * spread)
    centred = jnp.log(ratio)
    return erfc((centred + spread / 2) / scale) / 2, erfc((centred - spread / 2) / scale) / 2


def _gamma_tail(ratio: Array, cv: Array) -> tuple[Array, Array]:
    """The same for the gamma law."""
    shape = 1 / cv**2
    small = jnp.minimum(shape, _LARGE_SHAPE)
    x = small * ratio
    survival, step = gammaincc(small, x), jnp.exp(small * jnp.log(x) - x - gammaln(small + 1))

    # JAX's series is slow and loses digits for a large shape, so use Temme's (1979) expansion.
    gap = jnp.clip(ratio - 1, -0.5, 0.5)
    near = jnp.abs(gap) < 1e-3
    safe = jnp.where(near, 1.0, gap)
    series = 1 - gap * (2 / 3 - gap * (1 / 2 - gap * 2 / 5))
    eta = gap * jnp.sqrt(jnp.where(near, series, 2 * (safe - jnp.log1p(safe)) / safe**2))
    peak = jnp.exp(-shape * eta**2 / 2) / jnp.sqrt(2 * jnp.pi * shape)
    correction = (
        -1 / 3 + eta * (1 / 12 - eta * (2 / 135 - eta / 864)) - (1 / 540 + eta / 288) / shape
    )
    large = shape > _LARGE_SHAPE
    survival = jnp.where(large, erfc(eta * jnp.sqrt(shape / 2)) / 2 + peak * correction, survival)
    return survival, survival + jnp.where(large, peak * jnp.exp(-1 / (12 * shape)), step)
