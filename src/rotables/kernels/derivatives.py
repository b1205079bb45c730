"""Turn any batch kernel into one that returns the derivatives of a system's total backorders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array, lax

from rotables.batch.kernel import BatchKernel
from rotables.batch.systems import Arrays


@dataclass(frozen=True)
class Derivatives:
    """Outputs are named like the inputs that they are derivatives by."""

    kernel: BatchKernel
    names: tuple[str, ...]
    forward: bool
    """Forward mode costs a pass per number, but it can follow a loop of unknown length."""

    @property
    def systems_last(self) -> bool:
        return self.kernel.systems_last

    @property
    def common_sizes(self) -> Sequence[int]:
        return self.kernel.common_sizes

    def needed_sizes(self, inputs: Arrays) -> Sequence[Any]:
        return self.kernel.needed_sizes(inputs)

    def cost(self, sizes: Sequence[Any]) -> Any:
        return 6 * self.kernel.cost(sizes)

    def footprint(self, sizes: Sequence[int]) -> int:
        # Reverse mode keeps about one number for each nanosecond of work.
        return self.kernel.footprint(sizes) + int(self.kernel.cost(sizes)) // 8

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        def differentiate(some: dict[str, Array]) -> dict[str, Array]:
            def backorders(varied: dict[str, Array]) -> tuple[Array, Array]:
                results = self.kernel(some | varied, sizes)
                return results["backorders"].sum(), results["defect"]

            derivative = (jax.jacfwd if self.forward else jax.grad)(backorders, has_aux=True)
            slopes, defect = derivative({name: some[name] for name in self.names})
            return slopes | {"defect": defect}

        if not self.forward:
            return differentiate(inputs)
        singles = lax.map(differentiate, {name: values[:, None] for name, values in inputs.items()})
        return {name: values[:, 0] for name, values in singles.items()}
