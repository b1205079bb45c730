"""The availability kernels, in the form that the batch layer runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array

from rotables.batch.kernel import Layout
from rotables.batch.systems import Arrays, Numbers
from rotables.kernels.availability import measures as availability


@dataclass(frozen=True)
class AvailabilityKernel:
    """A standby system, or a common-cause one if it has a ``configuration``.

    It returns the measures or, given a kind of ``interval``, confidence limits.
    """

    configuration: str | None = None
    fails_while_down: bool = False
    interval: str | None = None

    layout = Layout.SYSTEMS_FIRST
    common_sizes = (2, 24)

    def needed_sizes(self, inputs: Arrays) -> Sequence[Numbers]:
        fastest = 2 * sum(values for name, values in inputs.items() if name.endswith("_rate"))
        squarings = np.ceil(np.log2(np.maximum(fastest * inputs.get("time", 0), 1)))
        return inputs.get("repair_stages", 0), squarings

    def cost(self, sizes: Sequence[Numbers]) -> Numbers:
        # Each state's removal passes over the matrix, in two chains; a squaring is a quick product.
        return (2 * sizes[0] + 1) ** 3 * (4 + sizes[1] / 4)

    def footprint(self, sizes: Sequence[int]) -> int:
        return 6 * (2 * sizes[0] + 1) ** 2

    def __call__(self, inputs: dict[str, Array], sizes: Sequence[int]) -> dict[str, Array]:
        stages, squarings = sizes

        def chain(system: dict[str, Array]) -> availability.Chain:
            if self.configuration is None:
                return availability.standby_chain(system, stages)
            return availability.common_cause_chain(
                system, self.configuration, self.fails_while_down
            )

        def evaluate(system: dict[str, Array]) -> dict[str, Array]:
            if self.interval is None:
                return availability.measures(chain(system), system.get("time"), squarings)
            if self.interval == "exact":
                return availability.hot_limits(system, stages)
            estimated = {name: value for name, value in system.items() if f"{name}_count" in system}
            down, slopes = jax.value_and_grad(lambda rates: chain(system | rates).unavailability())(
                estimated
            )
            return availability.delta_limits(down, slopes, system, self.interval)

        return jax.vmap(evaluate)(inputs)
