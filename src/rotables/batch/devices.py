"""Find the devices that a batch runs on."""

import functools
import logging
import warnings

import jax

from rotables.errors import DeviceWarning, ParameterError


def local_devices(device: str) -> list[jax.Device]:
    """All local devices of a kind. ``auto`` means the GPUs if there are any, else the CPU."""
    gpus, failure = started_gpus()
    if device == "gpu" and not gpus:
        advice = (
            f"JAX says: {failure}" if failure else "Install the cuda extra and check the driver"
        )
        raise ParameterError("device", f"is 'gpu', but there is no GPU to use. {advice}")
    if device == "auto" and failure and not gpus:
        problem = f"the GPU failed to start, so the CPU is used. JAX says: {failure}"
        warnings.warn(problem, DeviceWarning, stacklevel=1)
    return gpus if gpus and device != "cpu" else jax.local_devices(backend="cpu")


@functools.cache
def started_gpus() -> tuple[list[jax.Device], str]:
    """The GPUs and, if one is installed but did not start, JAX's reason.

    JAX gives that only once: it logs a plugin's error, and raises that of a backend.
    """
    reasons = []

    def note(record: logging.LogRecord) -> bool:
        if record.exc_info:
            reasons.append(str(record.exc_info[1]))
        return not record.exc_info

    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(note)
    try:
        for platform in ("gpu", "cuda"):
            try:
                return jax.local_devices(backend=platform), ""
            except RuntimeError as error:
                if "to initialize" in str(error):
                    reasons.append(str(error))
    finally:
        logger.removeFilter(note)
    return [], " ".join(reasons[0].split()) if reasons else ""


def platform_of(device: jax.Device) -> str:
    """Which arrangement of the kernels suits a device: ``cpu`` or ``gpu``."""
    return "cpu" if device.platform == "cpu" else "gpu"
