"""The steps from a model function's arguments to its result."""

from typing import TypeVar

import numpy as np

from rotables.batch.kernel import BatchKernel, StreamingKernel
from rotables.batch.systems import Arrays, Systems
from rotables.declaring import approximations
from rotables.declaring.arguments import checked_systems
from rotables.declaring.combinations import EXACT, Combinations
from rotables.declaring.distributions import lay_out
from rotables.declaring.features import Choices
from rotables.declaring.inventory import add_cost, without_costs
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.results import Result, result_of

_Result = TypeVar("_Result", bound=Result)


def evaluate_arrays(model: Model, arguments: Choices, result: type[_Result]) -> _Result:
    """Check and evaluate. This is the whole body of each model's public function."""
    given = checked_systems(model, arguments)
    systems = model.complete(given)
    options = model.choices(arguments)
    if model.inventory is None:
        return result_of(result, model, given, model.evaluate(systems, options))
    results = model.evaluate(without_costs(systems), options)
    add_cost(systems, results, model.inventory.amounts)
    if model.methods:
        _mark_approximations(model.inventory.combinations, systems, options, results)
    if options["distributions"]:
        lay_out(systems, results, model.has_bases)
    return result_of(result, model, given, results)


def _mark_approximations(
    combinations: Combinations, systems: Systems, options: Options, results: Arrays
) -> None:
    """Add ``is_exact`` unless the exact method served all. Speak up if none was asked for."""
    is_approximate = combinations.approximate_systems(systems, options)
    was_asked_for = options["method"] not in (None, EXACT)
    if was_asked_for or is_approximate.any():
        marks = results.get("is_exact", 1.0) * ~is_approximate[:, None]
        results["is_exact"] = np.broadcast_to(marks, results["backorders"].shape)
    if not was_asked_for and not np.all(results.get("is_exact", 1)):
        approximations.say(combinations.notice)


def run_kernel(kernel: BatchKernel | StreamingKernel, systems: Systems, options: Options) -> Arrays:
    """A kernel's results. JAX is not imported before this."""
    from rotables.batch.execute import execute

    return execute(kernel, systems, options["device"])
