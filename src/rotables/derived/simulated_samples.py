"""From the simulator's runs to the results that a model gives, with their half-widths."""

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.inventory import add_cost
from rotables.declaring.model import Inventory

Controls = dict[str, float]
"""The seed, and when to stop."""


def generator(controls: Controls, number: int) -> np.random.Generator:
    """The random numbers of one system or family, by its place in the batch."""
    return np.random.default_rng([int(controls["seed"]), number])


def shared_between(controls: Controls, copies: float) -> Controls:
    """The controls for runs that each simulate the system this many times over."""
    return controls | {"max_requisitions": controls["max_requisitions"] / copies}


def add_pipeline_variance(by_run: Arrays) -> None:
    """Replace the mean square by values whose mean is the variance, and whose spread is its error.

    The square of the mean is taken to first order about the mean of all runs.
    """
    of_each = by_run["pipeline_mean"]
    of_all = of_each.mean(0)
    square_of_mean = (2 * of_each - of_all) * of_all
    by_run["pipeline_variance"] = by_run.pop("pipeline_square") - square_of_mean


def after_one_more_event(by_run: Arrays, events: Arrays) -> Arrays:
    """Each run's results if it had seen one more of every rare event, all of which cost money."""
    return {
        name: values - events[name] if name == "fill_rate" else values + events[name]
        for name, values in by_run.items()
    }


def cost_of(inventory: Inventory, runs: Systems, by_run: Arrays) -> np.ndarray | None:
    """Each run's cost, the runs standing in for a batch of systems. None if no cost was given."""
    results = dict(by_run)
    add_cost(runs, results, inventory.amounts)
    return results.get("cost")
