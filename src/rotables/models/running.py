"""Hand a kernel to the batch layer, as the options ask."""

from collections.abc import Mapping
from typing import Any

from rotables.batch.kernel import BatchKernel
from rotables.batch.systems import Arrays, Systems


def run_kernel(
    kernel: BatchKernel, systems: Systems, options: Mapping[str, Any], *, forward: bool = False
) -> Arrays:
    """The kernel's results or, if the options name parameters to ``differentiate`` by, the
    derivatives of its backorders."""
    from rotables.batch.execute import execute

    if names := options.get("differentiate"):
        from rotables.kernels.derivatives import Derivatives

        kernel = Derivatives(kernel, names, forward)
    return execute(kernel, systems, options["device"])
