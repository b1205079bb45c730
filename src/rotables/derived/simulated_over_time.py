"""Simulation at the times of a course, with the results that the models give there."""

from typing import cast

import numpy as np

from rotables.batch import progress
from rotables.batch.course import Course
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.unit_demand import mean_size
from rotables.derived.simulated import warn_unless_converged
from rotables.derived.simulated_samples import Controls, add_pipeline_variance, generator
from rotables.derived.simulated_system import means_and_half_widths
from rotables.simulation import location, network
from rotables.simulation.over_time import replicate_over_time
from rotables.simulation.system import System


def simulate_over_time(
    model: Model, systems: Systems, course: Course, options: Options, controls: Controls
) -> Arrays:
    """Each result and its half-width at [time, system], and perhaps [base]."""
    process = network if model.has_bases else location
    inputs = systems.take(slice(None))
    outcomes = []
    for number in range(len(systems)):
        parameters = {name: values[number] for name, values in inputs.items()}
        system = cast(System, {**parameters, **options})
        pace = process.pace(system, parameters["demand_rate"] * mean_size(parameters))
        rng = generator(controls, number)
        sample = replicate_over_time(rng, process.paths, system, course.of(number), pace, controls)
        add_pipeline_variance(sample.values)
        outcome = means_and_half_widths(sample)
        for name in ("requisitions", "converged"):
            outcome[name] = np.full(len(course.times), float(outcome.pop(name)))
        outcomes.append(outcome)
        progress.advance(1)
    results = {name: np.stack([outcome[name] for outcome in outcomes], 1) for name in outcomes[0]}
    warn_unless_converged(results["converged"][0])
    return results
