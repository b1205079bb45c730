"""The steps from a model function's arguments to its result."""

from typing import TypeVar, cast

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
from rotables.declaring.results import DeferredInputs, Result, result_of, result_with
from rotables.errors import SelfCheckError

_Result = TypeVar("_Result", bound=Result)


def evaluate_arrays(model: Model, arguments: Choices, result: type[_Result]) -> _Result:
    """Check and evaluate. This is the whole body of each model's public function."""
    if (fields := _on_device(model, arguments)) is not None:
        return result_with(result, fields, DeferredInputs(model, arguments))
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


def _on_device(model: Model, arguments: Choices) -> Arrays | None:
    """The results without a copy of the arguments to the host, if some are on a GPU.

    Values are allowed if their extremes are. If anything is amiss, the host finds and names it.
    """
    from_jax = [type(value).__module__.startswith("jax") for value in arguments.values()]
    if model.on_device is None or not any(from_jax):
        return None
    from rotables.batch.resident import extremes_on_a_gpu

    extremes = extremes_on_a_gpu(arguments)
    if not extremes:
        return None
    per_base = {parameter.name for parameter in model.parameters if parameter.repeats}

    def stand_in(end: int) -> Systems:
        ends = {}
        for name, values in extremes.items():
            bases = np.shape(cast(np.ndarray, arguments[name]))[-1:] if name in per_base else ()
            ends[name] = np.full(bases, values[end])
        return checked_systems(model, {**arguments, **ends})

    try:
        stand_in(0)
        return model.on_device(arguments, stand_in(1), model.choices(arguments))
    except (ValueError, SelfCheckError):
        return None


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
