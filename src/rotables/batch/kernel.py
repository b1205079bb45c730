"""What the batch layer needs to know about a kernel."""

import enum
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Protocol, SupportsInt, runtime_checkable

import numpy as np

from rotables.batch.systems import Arrays, Numbers
from rotables.errors import SelfCheckError

if TYPE_CHECKING:
    from jax import Array

FOR_A_GPU: ContextVar[bool | None] = ContextVar("for_a_gpu", default=None)
"""Whether a kernel is being traced for one, where each step of a loop is a launch. In a caller's
own trace it is None, as the platform is not known yet."""
LARGEST_DEFECT = 1e-7
"""How far a law's mass or mean may be from its closed form before the result is refused."""
# Costs count passes over an array, at about a nanosecond for each number. They only decide which
# systems share a compilation and how long a call is, so a factor of two does no harm.
EXPONENTIAL = 20
"""The cost of an exponential or a logarithm."""
LOOP_STEP = 2_000
"""That of one step of a compiled loop, apart from its arithmetic."""


@contextmanager
def traced_for(a_gpu: bool) -> Iterator[None]:
    """Set ``FOR_A_GPU`` for a block."""
    token = FOR_A_GPU.set(a_gpu)
    try:
        yield
    finally:
        FOR_A_GPU.reset(token)


class Layout(enum.Enum):
    """Where a kernel's inputs and outputs have their systems."""

    SYSTEMS_FIRST = enum.auto()
    SYSTEMS_LAST = enum.auto()
    """All axes are reversed."""
    ONE_SYSTEM = enum.auto()
    """A CPU takes the systems in turn, so that each stays in the cache and its loops end when it
    is done. A GPU takes them side by side."""


@runtime_checkable
class StreamingKernel(Protocol):
    """A kernel whose loops follow its data, so that one compilation serves systems of any size."""

    @property
    def lanes(self) -> int:
        """The numbers that one system puts side by side in the kernel's vectors."""

    @property
    def outputs(self) -> int:
        """The numbers that it gets back."""

    def __call__(self, inputs: "dict[str, Array]") -> "dict[str, Array]":
        """Compute in JAX. Inputs and outputs have their axes reversed, and include ``defect``."""

    def __hash__(self) -> int:
        """A kernel keys its compiled code."""


class BatchKernel(Protocol):
    """A kernel with static array lengths."""

    @property
    def layout(self) -> Layout: ...

    @property
    def common_sizes(self) -> Sequence[int]:
        """Array lengths that suit most systems. Small batches share one compilation at these."""

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        """The least array lengths for each of these systems, computed in NumPy."""

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        """Roughly the nanoseconds of one core that a system takes at these lengths."""

    def footprint(self, sizes: Sequence[int]) -> int:
        """Roughly the numbers that one system keeps in a CPU's cache at these lengths."""

    def __call__(self, inputs: "dict[str, Array]", /, sizes: Sequence[int]) -> "dict[str, Array]":
        """Compute in JAX.

        A kernel that builds laws in windows also returns each system's ``defect``: how far their
        mass and mean are from the closed forms. Past ``LARGEST_DEFECT`` no result is returned.
        """

    def __hash__(self) -> int:
        """A kernel keys its compiled code."""


Kernel = BatchKernel | StreamingKernel


def refuse_defects(defects: np.ndarray, index_of: Callable[[int], Iterable[SupportsInt]]) -> None:
    """Raise for the first system that failed its self-check. NaN is a failure too."""
    sound = defects <= LARGEST_DEFECT
    if not sound.all():
        row = int(sound.argmin())
        finding = f"the mass or the mean of a distribution is off by {defects[row]:.2g}"
        raise SelfCheckError("The system", finding, tuple(map(int, index_of(row))))
