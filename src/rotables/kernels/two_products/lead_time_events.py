"""How many events of a Poisson clock fall into a lead time, one count after another.

The weights are a(n) = E[e^(−sL); n events in L], where s = 0 gives plain probabilities and a
complex s serves a Laplace transform. The lead time L is a series of exponential stages, a gamma
time, or a table. A constant is a table with one value, and a lognormal law one with many.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln


class LeadTime(NamedTuple):
    """Exactly one of the three forms has any weight."""

    mean: Array
    stages: Array
    """Their rates, padded with zeros."""
    gamma: Array
    cv: Array
    values: Array
    chances: Array

    def transform(self, s: Array) -> Array:
        """E e^(−sL)."""
        rates = jnp.where(self.stages > 0, self.stages, 1.0)
        staged = jnp.where(self.stages > 0, rates / (rates + s), 1).prod() * (self.stages[0] > 0)
        gamma = jnp.exp(-jnp.log1p(s * self.mean * self.cv**2) / self.cv**2) * self.gamma
        return staged + gamma + self.chances @ jnp.exp(-s * self.values)

    def start(self, s: Array, clock: Array) -> tuple[Array, Array]:
        """What ``weight`` carries from one count to the next."""
        first_stage = jnp.zeros(len(self.stages), s.dtype).at[0].set(1)
        return first_stage, -jnp.log1p((s + clock) * self.mean * self.cv**2) / self.cv**2

    def weight(
        self, count: Array, carried: tuple[Array, Array], s: Array, clock: Array
    ) -> tuple[Array, tuple[Array, Array]]:
        """a(count), and what the next count needs."""
        entering, log_gamma = carried
        passing, staged, stays = jnp.zeros((), s.dtype), jnp.zeros((), s.dtype), []
        for rate, entered in zip(self.stages, entering, strict=True):
            stays.append(jnp.where(rate > 0, (entered + passing) / (s + clock + rate), 0))
            passing = stays[-1] * rate
            staged = jnp.where(rate > 0, passing, staged)
        events = clock * self.values + 1e-300
        tabled = self.chances @ jnp.exp(
            count * jnp.log(events) - events - s * self.values - gammaln(count + 1)
        )
        scale = self.mean * self.cv**2
        ratio = (self.mean + count * scale) * clock / ((count + 1) * (1 + (s + clock) * scale))
        following = clock * jnp.stack(stays), log_gamma + jnp.log(ratio + 1e-300)
        return staged + self.gamma * jnp.exp(log_gamma) + tabled, following


def lead_time_of(system: Mapping[str, Array], nodes: int) -> LeadTime:
    """The law that a system's ``lead_time`` inputs describe, with ``nodes`` for a lognormal one."""
    stages, mean, cv = (
        system.get("lead_time_rates", jnp.zeros(1)),
        system["lead_time"],
        system["lead_time_cv"],
    )
    values, chances = (
        system.get(f"lead_time_{name}", jnp.zeros(1)) for name in ("values", "probabilities")
    )
    smooth = (cv > 1e-9) & (mean > 0) & (stages[0] == 0)
    lognormal = smooth & (system["lead_time_law"] > 0)
    constant = ~smooth & (stages[0] == 0) & (chances.sum() == 0)
    spread, scores = jnp.sqrt(jnp.log1p(cv**2)), jnp.linspace(-8.0, 10.0, nodes)
    density = jnp.exp(-(scores**2) / 2) * lognormal
    values = jnp.concatenate([values, mean[None], mean * jnp.exp(spread * scores - spread**2 / 2)])
    chances = jnp.concatenate([chances, constant[None].astype(float), density])
    chances /= jnp.maximum(chances.sum(), 1e-300)
    staged_mean = jnp.where(stages > 0, 1 / jnp.where(stages > 0, stages, 1), 0).sum()
    return LeadTime(
        jnp.where(stages[0] > 0, staged_mean, mean),
        stages,
        smooth & ~lognormal,
        jnp.where(smooth, cv, 1.0),
        values,
        chances,
    )
