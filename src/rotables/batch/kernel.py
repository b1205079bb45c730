"""What the batch layer needs to know about a kernel."""

from collections.abc import Sequence
from typing import Any, Protocol

from rotables.batch.systems import Arrays


class BatchKernel(Protocol):
    """A kernel with its static options. It must be hashable, as it keys the compiled code."""

    @property
    def systems_last(self) -> bool:
        """Whether inputs and outputs have their axes reversed, to put the systems last."""

    @property
    def common_sizes(self) -> Sequence[int]:
        """Array lengths that suit most systems. Small batches share one compilation at these."""

    def needed_sizes(self, inputs: Arrays) -> Sequence[Any]:
        """The least array lengths for each of these systems, computed in NumPy."""

    def cost(self, sizes: Sequence[Any]) -> Any:
        """Roughly the nanoseconds of one core that a system takes at these lengths."""

    def footprint(self, sizes: Sequence[int]) -> int:
        """Roughly the numbers that one system keeps in memory at these lengths."""

    def __call__(self, inputs: dict[str, Any], sizes: Sequence[int]) -> dict[str, Any]:
        """Compute in JAX. Inputs and outputs have one axis of systems."""
