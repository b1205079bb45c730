"""Find the devices that a batch runs on."""

import os
from typing import Any

import jax

from rotables.errors import ParameterError


def local_devices(device: str) -> list[Any]:
    """All local devices of a kind. ``auto`` means the GPUs if there are any, else the CPU."""
    if device != "cpu":
        try:
            return jax.local_devices(backend="gpu")
        except RuntimeError:
            if device == "gpu":
                raise ParameterError(
                    "device",
                    "is 'gpu', but JAX finds no GPU. Install the cuda extra and check the driver, "
                    "or choose cpu or auto",
                ) from None
    return jax.local_devices(backend="cpu")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
