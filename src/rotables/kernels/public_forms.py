"""Which form a public inventory kernel takes. No traced value is needed to decide it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from rotables.batch.kernel import LARGEST_DEFECT
from rotables.errors import ParameterError
from rotables.kernels.echelons.windows import Windows
from rotables.kernels.guards import Refusal, may_differ, not_whole

DEMAND = ("variance_to_mean", "demand_rate_cv")
POLICIES = ("sS", "snQ")


class CallForm(NamedTuple):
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


def form_of(arguments: Mapping[str, ArrayLike | None], windows: object) -> CallForm:
    """Single units stream, unless the caller brings windows for them at a known rate."""
    if windows is not None and not hasattr(windows, "_fields"):
        raise ParameterError("windows", f"is {windows!r}; leave it out, or have a helper make it")
    lumpy = may_differ(arguments.get("variance_to_mean"), 1)
    if lumpy and arguments.get("repair_servers") is not None:
        raise ParameterError("repair_servers", "cannot go with variance_to_mean")
    uncertain = may_differ(arguments.get("demand_rate_cv"), 0)
    scraps = may_differ(arguments.get("condemnation_fraction"), 0)
    lots = scraps and may_differ(arguments.get("order_quantity"), 1)
    streams = not lumpy and (uncertain or not isinstance(windows, Windows))
    return CallForm(lumpy, uncertain, lots, streams)


def refusals_of_any_form(
    form: CallForm, values: Mapping[str, Array], stocks: Sequence[str], defect: Array
) -> list[Refusal]:
    """The systems that no form can take."""
    refusals = _likely_causes(values, defect)
    if form.streams or form.lumpy:
        counts = [name for name in (*stocks, "order_quantity", "repair_servers") if name in values]
        refusals += [not_whole(name, values[name], defect) for name in counts]
    if form.uncertain and "repair_servers" in values:
        is_uncertain = values["demand_rate_cv"] > 0
        refusals.append(Refusal(is_uncertain, "demand_rate_cv", "cannot go with repair_servers"))
    return refusals


def _likely_causes(values: Mapping[str, Array], defect: Array) -> list[Refusal]:
    """Ranges are not checked, except to explain a concrete system that failed its self-check."""
    if isinstance(defect, Tracer) or np.all(np.asarray(defect) <= LARGEST_DEFECT):
        return []
    has_failed = ~(defect <= LARGEST_DEFECT)
    causes = []
    for name, array in values.items():
        least = int(name in ("order_quantity", "repair_servers"))
        is_bad = ~((array >= least) & (array <= (1 if name.endswith("fraction") else 1e100)))
        in_system = is_bad.any(0) if array.ndim > defect.ndim else is_bad
        allowed = "from 0 to 1" if name.endswith("fraction") else f"finite, and at least {least}"
        causes.append(Refusal(has_failed & in_system, name, f"must be {allowed}"))
    if "repair_servers" in values:
        causes.append(Refusal(has_failed, "repair_servers", "must leave a load below 1"))
    return causes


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
