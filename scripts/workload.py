"""The fixed workload of the benchmark."""

import numpy as np

BASES = 5


def workload(systems: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Unrelated systems, with depot stock near the depot's mean pipeline."""
    rng = np.random.default_rng(seed)
    shape = (systems, BASES)
    demand = rng.uniform(0.01, 0.15, shape)
    fraction = rng.uniform(0.1, 0.9, shape)
    turnaround = rng.uniform(20, 70, systems)
    pipeline = (demand * (1 - fraction)).sum(1) * turnaround
    return {
        "demand_rate": demand,
        "base_repair_fraction": fraction,
        "base_repair_time": rng.uniform(2, 10, shape),
        "ship_time": rng.uniform(2, 14, shape),
        "depot_repair_time": turnaround,
        "depot_stock": (pipeline * rng.uniform(0.5, 1.5, systems)).astype(int),
        "base_stock": rng.integers(0, 6, shape),
    }
