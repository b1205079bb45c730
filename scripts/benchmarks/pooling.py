"""The error of ``pooled_turnaround`` where it stands in for the exact method, by simulation.

Half of the systems have a ratio that the exact form refuses, and half a repair that takes longer
than buying. Stocks run from nothing at the depot to a plan's usual levels.
"""

from argparse import Namespace

import numpy as np

import rotables
from benchmarks.measuring import note

SYSTEMS = 120
BASES = 5


def systems() -> dict[str, np.ndarray]:
    """Seeded, with one time up to 30 times the other."""
    rng = np.random.default_rng(0)
    has_high_ratio = np.arange(SYSTEMS) % 2 == 0
    ratio = np.where(has_high_ratio, rng.uniform(51, 300, SYSTEMS), rng.uniform(2, 50, SYSTEMS))
    longer = np.exp(rng.uniform(np.log(1.5), np.log(30), SYSTEMS))
    repair = np.where(has_high_ratio, 1, longer)
    lead = np.where(has_high_ratio, longer, 1)
    scrap = rng.uniform(0.02, 0.5, SYSTEMS)
    requisitions = np.exp(rng.uniform(np.log(0.3), np.log(10), SYSTEMS))
    rate = requisitions / ((1 - scrap) * repair + scrap * lead)
    size = (ratio + 1) / 2
    return {
        "demand_rate": rate[:, None] * rng.dirichlet(np.full(BASES, 3), SYSTEMS),
        "variance_to_mean": ratio[:, None],
        "depot_repair_time": repair,
        "procurement_lead_time": lead,
        "condemnation_fraction": scrap,
        "ship_time": rng.uniform(0, 0.5, (SYSTEMS, 1)),
        "depot_stock": np.rint(size * requisitions * rng.uniform(-0.3, 1.5, SYSTEMS).clip(0)),
        "base_stock": np.rint(size * (1 + requisitions / BASES) * rng.uniform(0, 2, SYSTEMS))[
            :, None
        ],
    }


def run(options: Namespace) -> None:
    work = systems()
    pooled = rotables.two_echelon(**work, method="pooled_turnaround", device=options.device)
    simulated = rotables.simulate("two_echelon", **work, relative_half_width=0.04)
    total = simulated.backorders.sum(1)
    errors = 100 * (pooled.backorders.sum(1) / total - 1)
    noise = 100 * np.linalg.norm(simulated.backorders_half_width, axis=1) / total
    for label, share in (("least", 0), ("median", 0.5), ("nine in ten", 0.9), ("most", 1)):
        note(f"excess of total backorders, {label}", float(np.quantile(errors, share)), "%")
    note("the simulation's half-width, median", float(np.median(noise)), "%")
