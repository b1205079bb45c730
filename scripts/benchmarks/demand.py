"""Lumpy and large demand, in units of native_loops' time for one system of its own workload."""

from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_most, note, warm_seconds

PLAIN_SYSTEMS = 200_000


def run(options: Namespace) -> None:
    plain = baselines.workload(PLAIN_SYSTEMS)

    def loops(label: str, systems: int, demand: float = 1, ratio: float = 1) -> float:
        work = baselines.workload(systems)
        work["demand_rate"] = work["demand_rate"] * demand
        for name in ("depot_stock", "base_stock"):
            work[name] = np.rint(work[name] * demand * (ratio + 1) / 2)
        ours, native = warm_seconds(
            lambda: rotables.two_echelon(**work, variance_to_mean=ratio, device=options.device),
            lambda: baselines.native_loops(plain),
            repeats=4,
        )
        note(label, ours / systems * 1e6, "µs a system")
        return ours / systems / (native / PLAIN_SYSTEMS)

    at_most("in loops", loops("variance_to_mean 3", 20_000, ratio=3), 15)
    at_most("in loops", loops("variance_to_mean 1,000", 20_000, ratio=1000), 100)
    at_most("in loops", hundredfold := loops("demand times 100", 10_000, demand=100), 100)
    at_most("over demand times 100", loops("demand times 1,000", 10_000, 1000) / hundredfold, 10)
