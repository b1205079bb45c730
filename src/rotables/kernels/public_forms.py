"""Which form a public inventory kernel takes. The arguments decide that, and not their values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from jax import Array
from jax.typing import ArrayLike

from rotables.errors import ParameterError
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.guards import Refusal, may_differ, not_whole

DEMAND = ("variance_to_mean", "demand_rate_cv")
POLICIES = ("sS", "snQ")


class Form(NamedTuple):
    """What a call has to allow for."""

    lumpy: bool
    uncertain: bool
    lots: bool
    streams: bool
    """If not, its laws are stored in windows."""

    def used(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Without those of ``DEMAND`` that it has no need of."""
        is_used = {"variance_to_mean": self.lumpy, "demand_rate_cv": self.uncertain}
        return {name: array for name, array in values.items() if is_used.get(name, True)}


class Outcome(NamedTuple):
    """A form's results, with their ``defect``, and the systems that it cannot take."""

    results: dict[str, Array]
    refusals: list[Refusal]


def form_of(arguments: Mapping[str, ArrayLike | None], windows: object) -> Form:
    """Single units stream, unless the caller brings windows for them at a known rate."""
    lumpy = may_differ(arguments.get("variance_to_mean"), 1)
    if lumpy and arguments.get("repair_servers") is not None:
        raise ParameterError("repair_servers", "cannot go with variance_to_mean")
    uncertain = may_differ(arguments.get("demand_rate_cv"), 0)
    scraps = may_differ(arguments.get("condemnation_fraction"), 0)
    lots = scraps and may_differ(arguments.get("order_quantity"), 1)
    streams = not lumpy and (uncertain or not isinstance(windows, Windows))
    return Form(lumpy, uncertain, lots, streams)


def refusals_of_any_form(
    form: Form, values: Mapping[str, Array], stocks: Sequence[str], systems: Array
) -> list[Refusal]:
    """``systems`` is any array with one entry for each."""
    if not (form.streams or form.lumpy):
        return []
    refusals = [not_whole(name, values[name], systems) for name in (*stocks, "order_quantity")]
    if form.uncertain and "repair_servers" in values:
        is_uncertain = values["demand_rate_cv"] > 0
        refusals.append(Refusal(is_uncertain, "demand_rate_cv", "cannot go with repair_servers"))
    return refusals


def along_one_axis(
    kernel: Callable[[dict[str, Array]], dict[str, Array]],
    values: Mapping[str, Array],
    systems: tuple[int, ...],
) -> dict[str, Array]:
    """Apply a kernel that takes one last axis of systems to arrays that end in this shape."""

    def flat(array: Array) -> Array:
        return array.reshape(*array.shape[: array.ndim - len(systems)], math.prod(systems))

    results = kernel({name: flat(array) for name, array in values.items()})
    return {name: array.reshape((*array.shape[:-1], *systems)) for name, array in results.items()}
