"""Turnaround that depends on the base."""

from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import compare_backends


def run(options: Namespace) -> None:
    rng, work = np.random.default_rng(0), baselines.workload(1000)
    shape = work["demand_rate"].shape
    work["depot_repair_time"] = work["depot_repair_time"][:, None] * rng.uniform(0.5, 1.5, shape)
    for label, cv in (("constant", 0), ("gamma", rng.uniform(0.2, 1.5, shape))):
        systems = work | {"depot_repair_cv": cv}
        compare_backends(
            f"{label} turnaround", rotables.site_dependent, systems, 4, options.device, 20
        )
