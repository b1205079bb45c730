"""Arrays that a caller already has on a GPU. Only their extremes are brought to the host."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp

from rotables.batch.devices import platform_of
from rotables.batch.systems import Arrays


def extremes_on_a_gpu(arguments: Mapping[str, object]) -> Arrays:
    """The lowest and the highest value of each argument that is on one. A NaN is both."""
    resident = {name: value for name, value in arguments.items() if _is_on_a_gpu(value)}
    with jax.enable_x64(True):
        return dict(jax.device_get(_extremes(resident)))


def fetched(kernel: Callable[..., Mapping[str, jax.Array]], **arguments: object) -> Arrays:
    """The results of a public kernel, which runs where its arguments are."""
    with jax.enable_x64(True):
        return dict(jax.device_get(kernel(**arguments)))


def _is_on_a_gpu(value: object) -> bool:
    if not isinstance(value, jax.Array) or isinstance(value, jax.core.Tracer) or not value.size:
        return False
    return all(platform_of(device) == "gpu" for device in value.devices())


@jax.jit
def _extremes(arrays: dict[str, jax.Array]) -> dict[str, jax.Array]:
    return {name: jnp.stack([values.min(), values.max()]) for name, values in arrays.items()}
