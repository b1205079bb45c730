"""Simulation of two echelons with loans, or with the laws of backorders that readiness needs."""

import numpy as np

from rotables.batch import progress
from rotables.batch.loop import pad_stack
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.unit_demand import mean_size
from rotables.derived.simulated import warn_unless_converged
from rotables.derived.simulated_samples import Controls, generator
from rotables.derived.simulated_system import complete, means_and_half_widths, replicated
from rotables.simulation.replication import Sample

BATCHES = 5
"""Of runs, which every system has at least. Readiness gets its half-width from their spread."""
LAWS = "backorders_at_most"
"""P(backorders ≤ count), at [system, base, batch, count]."""


def simulate_with(
    model: Model, systems: Systems, options: Options, controls: Controls, keeps_laws: bool
) -> Arrays:
    """Systems with loans have a ``pool`` number and the two times, by base."""
    outcomes, laws = [], []
    for number in range(len(systems)):
        one = systems.subset(np.array([number]))
        chosen: Options = {**options, "distributions": keeps_laws}
        sample = replicated(model, one, chosen, controls, generator(controls, number))
        if keeps_laws:
            laws.append(_backorder_laws(sample.values["pipeline_pmf"], one["base_stock"][0]))
        for name in [name for name in sample.values if name.endswith("_pmf")]:
            del sample.values[name]
        if "pool" in one:
            _add_outside_loans(sample, {name: values[0] for name, values in one.arrays.items()})
        complete(model, one, sample)
        outcomes.append(means_and_half_widths(sample))
        progress.advance(1)
    results = {name: pad_stack([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    warn_unless_converged(results["converged"])
    return results | ({LAWS: np.minimum(pad_stack(laws).cumsum(-1), 1)} if keeps_laws else {})


def _backorder_laws(pipeline_pmf: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """At [base, batch, count], from the pipeline's at [run, base, count]."""
    by_batch = np.stack([runs.mean(0) for runs in np.array_split(pipeline_pmf, BATCHES)], 1)
    counts = np.arange(by_batch.shape[-1])
    backorders = np.maximum(counts - stock[:, None].astype(int), 0)
    return np.array(
        [
            [np.bincount(short, law, len(counts)) for law in laws]
            for short, laws in zip(backorders, by_batch, strict=True)
        ]
    )


def _add_outside_loans(sample: Sample, system: Arrays) -> None:
    """A base borrows if that shortens its mean wait. Each unfilled unit then waits so long."""
    by_run, events = sample.values, sample.events
    for_a_loan = by_run["emergency_rate"] * system["emergency_time"]
    borrows = for_a_loan.mean(0) < by_run["pool_backorders"].mean(0)
    waiting = np.where(borrows, for_a_loan, by_run["pool_backorders"])
    by_run["backorders"] = waiting + by_run["lateral_rate"] * system["lateral_time"]
    by_run["emergency_rate"] = by_run["emergency_rate"] * borrows
    demand = system["demand_rate"] * mean_size(system)
    by_run["waiting_time"] = by_run["backorders"] / np.where(demand > 0, demand, np.inf)
    events["pool_backorders"] = events["backorders"]
    events["own_fill_rate"] = events["fill_rate"]
    events["lateral_rate"] = events["fill_rate"] * demand
    events["emergency_rate"] = events["lateral_rate"] * borrows
