"""Turn any batch kernel into one that returns the derivatives of a system's total backorders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
from jax import Array

from rotables.batch.kernel import BatchKernel, Layout, StreamingKernel
from rotables.batch.systems import Arrays, Numbers

_Values = dict[str, Array]


@dataclass(frozen=True)
class Derivatives:
    """Outputs are named like the inputs that they are derivatives by."""

    kernel: BatchKernel
    names: tuple[str, ...]
    forward: bool
    """Forward mode costs a pass per number, but it can follow a loop of unknown length. It is
    for kernels that take one system."""

    @property
    def layout(self) -> Layout:
        return self.kernel.layout

    @property
    def common_sizes(self) -> Sequence[int]:
        return self.kernel.common_sizes

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        return self.kernel.needed_sizes(inputs)

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        return 6 * self.kernel.cost(sizes)

    def footprint(self, sizes: Sequence[int]) -> int:
        # Reverse mode keeps about one number for each nanosecond of work.
        return self.kernel.footprint(sizes) + int(self.kernel.cost(sizes)) // 8

    def __call__(self, inputs: _Values, sizes: Sequence[int]) -> _Values:
        return _slopes(lambda values: self.kernel(values, sizes), inputs, self.names, self.forward)


@dataclass(frozen=True)
class StreamedDerivatives:
    """The same for a streaming kernel, which must be ``transformable``."""

    kernel: StreamingKernel
    names: tuple[str, ...]

    @property
    def lanes(self) -> int:
        return self.kernel.lanes

    @property
    def outputs(self) -> int:
        return self.kernel.outputs

    def __call__(self, inputs: _Values) -> _Values:
        return _slopes(self.kernel, inputs, self.names, forward=False)


def _slopes(
    kernel: Callable[[_Values], _Values], inputs: _Values, names: tuple[str, ...], forward: bool
) -> _Values:
    def backorders(varied: _Values) -> tuple[Array, Array]:
        results = kernel(inputs | varied)
        return results["backorders"].sum(), results["defect"]

    derivative = (jax.jacfwd if forward else jax.grad)(backorders, has_aux=True)
    slopes, defect = derivative({name: inputs[name] for name in names})
    return slopes | {"defect": defect}
