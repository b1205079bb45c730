"""The steps from a model function's arguments to its result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import approximations
from rotables.declaring.arguments import checked_systems
from rotables.declaring.combinations import EXACT, Combinations
from rotables.declaring.distributions import lay_out
from rotables.declaring.inventory import add_cost, without_costs
from rotables.declaring.model import Model
from rotables.declaring.results import result_of


def evaluate_arrays(model: Model, arguments: Mapping[str, Any]) -> Any:
    """Check and solve. This is the whole body of each model's public function."""
    given = checked_systems(model, arguments)
    systems, options = model.complete(given), model.choices(arguments)
    if model.inventory is None:
        return result_of(model, given, model.solve(systems, options))
    distributions = bool(options["distributions"])
    results = model.solve(without_costs(systems), options, distributions=distributions)
    add_cost(systems, results, model.inventory.amounts)
    if model.methods:
        _mark_approximations(model.inventory.combinations, systems, options, results)
    if distributions:
        lay_out(systems, results, model.has_bases)
    return result_of(model, given, results)


def _mark_approximations(
    combinations: Combinations, systems: Systems, options: Mapping[str, Any], results: Arrays
) -> None:
    """Add ``is_exact`` unless the exact method served all. Speak up if none was asked for."""
    is_approximate = combinations.approximate_systems(systems, options)
    was_asked_for = options["method"] not in (None, EXACT)
    if was_asked_for or is_approximate.any():
        marks = results.get("is_exact", 1.0) * ~is_approximate[:, None]
        results["is_exact"] = np.broadcast_to(marks, results["backorders"].shape)
    if not was_asked_for and not np.all(results.get("is_exact", 1)):
        approximations.say(combinations.notice)


def run_kernel(
    kernel: Any, systems: Systems, options: Mapping[str, Any], *, forward: bool = False
) -> Arrays:
    """The kernel's results or, if the options name parameters to ``differentiate`` by, the
    derivatives of its backorders."""
    from rotables.batch.execute import execute

    if names := options.get("differentiate"):
        from rotables.kernels.derivatives import Derivatives

        kernel = Derivatives(kernel, names, forward)
    return execute(kernel, systems, options["device"])
