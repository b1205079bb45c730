"""Simulation of a model whose systems are independent, and go through the simulator in turn."""

from typing import cast

import numpy as np

from rotables.batch import progress
from rotables.batch.loop import pad_stack
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.distributions import lay_out
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.unit_demand import mean_size
from rotables.derived.simulated_samples import (
    Controls,
    add_pipeline_variance,
    after_one_more_event,
    cost_of,
    generator,
    shared_between,
)
from rotables.simulation import location, network
from rotables.simulation.replication import Run, Sample, half_width, replicate
from rotables.simulation.system import System
from rotables.simulation.uncertain_rate import STRATA, over_factors

_SHARES = ("fill_rate", "_probability", "_pmf")


def simulate_systems(
    model: Model, systems: Systems, options: Options, controls: Controls
) -> Arrays:
    """Every system's results, with their half-widths."""
    outcomes = []
    for number in range(len(systems)):
        one = systems.subset(np.array([number]))
        sample = replicated(model, one, options, controls, generator(controls, number))
        complete(model, one, sample)
        outcomes.append(means_and_half_widths(sample))
        progress.advance(1)
    results = {name: pad_stack([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    for name, levels in results.items():
        if name.endswith("_levels"):
            # Levels go on falling by one where a shorter list of them was padded.
            results[name] = levels[:, :1] - np.arange(levels.shape[1])
    return results


def replicated(
    model: Model, one: Systems, options: Options, controls: Controls, rng: np.random.Generator
) -> Sample:
    """Run the system until its backorders are known well enough."""
    parameters = {name: values[0] for name, values in one.arrays.items()}
    system = cast(System, {**parameters, **options})
    process = network if model.has_bases else location
    pace = process.pace(system, parameters["demand_rate"] * mean_size(parameters))
    run: Run = process.run
    if rate_cv := parameters.get("demand_rate_cv"):
        run = over_factors(run, pace)
        controls = shared_between(controls, STRATA * (1 + rate_cv))
    return replicate(rng, run, system, pace, controls)


def complete(model: Model, one: Systems, sample: Sample) -> None:
    """Add to each run the results that follow from what was observed in it."""
    assert model.inventory
    by_run = sample.values
    events = sample.events
    runs = Systems((len(by_run["backorders"]),), one.arrays)

    add_pipeline_variance(by_run)
    by_run["depot_in_repair" if model.has_bases else "in_repair"] = by_run.pop("in_repair_mean")
    del by_run["in_repair_square"]

    cost = cost_of(model.inventory, runs, by_run)
    if cost is not None:
        worse_cost = cost_of(model.inventory, runs, after_one_more_event(by_run, events))
        by_run["cost"] = cost
        events["cost"] = np.mean(worse_cost - cost)

    if laws := [name for name in by_run if name.endswith("_pmf")]:
        for name in laws:
            # The simulator counts from 0, where a kernel's window may start higher.
            by_run[name.replace("_pmf", "_first")] = np.zeros(by_run[name].shape[:-1])
        lay_out(runs, by_run, model.has_bases)
        for name in by_run.keys() - events.keys():
            events[name] = events["shortfall_pmf"]


def means_and_half_widths(sample: Sample) -> Arrays:
    """The results of one system."""
    outcome = {
        "requisitions": np.array(sample.requisitions),
        "converged": np.array(sample.converged),
    }
    for name, by_run in sample.values.items():
        outcome[name] = by_run.mean(0)
        if not name.endswith("_levels"):
            width = half_width(by_run, sample.events[name])
            outcome[f"{name}_half_width"] = (
                np.minimum(width, 1) if name.endswith(_SHARES) else width
            )
    return outcome
