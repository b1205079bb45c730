"""``rotables devices``: what JAX finds on this machine."""

import jax

from rotables.batch.devices import local_devices, started_gpus
from rotables.batch.threads import core_count
from rotables.report.terminal import format_columns


def describe_devices() -> str:
    """Every device, and which ones ``device=auto`` picks."""
    gpus, failure = started_gpus()
    chosen = gpus or local_devices("cpu")
    devices = list(dict.fromkeys([*chosen, *local_devices("cpu")]))
    table = format_columns(
        {
            "device": [f"{device.platform}:{device.id}" for device in devices],
            "kind": [device.device_kind for device in devices],
            "capacity": [_capacity(device) for device in devices],
            "device=auto": ["used" if device in chosen else "" for device in devices],
        }
    )
    absent = "" if gpus else "\nNo GPU found. For one, install the cuda or the cuda12 extra."
    if failure:
        absent = f"\nThe GPU failed to start. JAX says: {failure}"
    return f"JAX {jax.__version__}, float64\n{table}{absent}"


def _capacity(device: jax.Device) -> str:
    if device.platform == "cpu":
        return f"{core_count()} cores"
    return f"{(device.memory_stats() or {}).get('bytes_limit', 0) / 1e9:.1f} GB"
