"""Turn any batch kernel into one that returns the derivatives of a system's total backorders."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
from jax import Array

from rotables.batch.kernel import BatchKernel, Layout
from rotables.batch.systems import Arrays, Numbers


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

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        def backorders(varied: dict[str, Array]) -> tuple[Array, Array]:
            results = self.kernel(inputs | varied, sizes)
            return results["backorders"].sum(), results["defect"]

        derivative = (jax.jacfwd if self.forward else jax.grad)(backorders, has_aux=True)
        slopes, defect = derivative({name: inputs[name] for name in self.names})
        return slopes | {"defect": defect}
