"""The single location, lumpy demand and the simulator."""

from argparse import Namespace

import numpy as np
from stockpyl.rq import r_q_cost_poisson

import baselines
import rotables
from benchmarks.measuring import at_least, compare_backends, note, warm_seconds


def run(options: Namespace) -> None:
    _single_location(options.device)
    _lumpy(options.device)
    system = {name: values[0] for name, values in baselines.workload(1).items()}
    requisitions = rotables.simulate(**system).requisitions
    (seconds,) = warm_seconds(lambda: rotables.simulate(**system), repeats=3)
    at_least("million requisitions simulated a second", requisitions / seconds / 1e6, 1)


def _single_location(device: str, cases: int = 100_000, few: int = 50) -> None:
    rng = np.random.default_rng(0)
    demand, quantity = rng.uniform(1, 20, cases), rng.integers(1, 31, cases)
    reorder_point = rng.poisson(2 * demand)

    def ours() -> np.ndarray | None:
        return rotables.single_location(
            demand_rate=demand,
            condemnation_fraction=1,
            procurement_lead_time=2,
            stock=reorder_point + quantity,
            order_quantity=quantity,
            holding_cost=20,
            backorder_cost=150,
            order_cost=100,
            device=device,
        ).cost

    def theirs() -> list[float]:
        return [
            r_q_cost_poisson(int(reorder_point[i]), int(quantity[i]), 20, 150, 100, demand[i], 2)
            for i in range(few)
        ]

    np.testing.assert_allclose(ours()[:few], theirs(), 1e-9)
    fast, slow = warm_seconds(ours, theirs, repeats=3)
    note("single_location (r,Q) cost", fast / cases * 1e6, "µs a case")
    note("stockpyl", slow / few * 1e6, "µs a case")
    at_least("times faster than stockpyl", slow / few / (fast / cases), 300)


def _lumpy(device: str, systems: int = 1000, few: int = 10) -> None:
    rng, work = np.random.default_rng(0), baselines.workload(systems)
    work |= {
        "order_size": rng.dirichlet([3, 2, 1], (systems, baselines.BASES)),
        "condemnation_fraction": rng.uniform(0.1, 0.4, systems),
        "procurement_lead_time": work["depot_repair_time"] * rng.uniform(1.2, 2, systems),
        "depot_stock": 2 * work["depot_stock"] + 4,
        "order_quantity": rng.integers(1, 6, systems),
    }
    compare_backends("lumpy two_echelon", rotables.two_echelon, work, few, device, target=20)
