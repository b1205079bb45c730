"""Freiheit's (1967) procedure: iterate equations 22, 24 and 26 for 1, 2, 3, … inductions."""

import itertools
import math
from typing import Any

from scipy import special


def evaluate_system(**system: Any) -> dict[str, float]:
    """The best policy, or the best that agrees with as much of one as is given."""
    if "inductions" in system:
        return _policy(system, system["inductions"])
    best = _policy(system, 1)
    for inductions in itertools.count(2):
        policy = _policy(system, inductions)
        fails, failed = policy["largest_tail"] >= 1, best["largest_tail"] >= 1
        if failed or (not fails and policy["total_cost"] < best["total_cost"]):
            best = policy
        # More inductions shrink the repair batch, but only ever enlarge the purchase.
        if (
            fails and policy["procurement_quantity"] >= policy["repair_batch"]
        ) or inductions > 2 * best["inductions"] + 10:
            break
    return best


def _shortage(buffer: float, deviation: float) -> float:
    if not deviation:
        return max(-buffer, 0)
    z = buffer / deviation
    return deviation * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z))


def _policy(system: dict[str, Any], n: float) -> dict[str, float]:
    demand, r, penalty = system["demand_rate"], system["recovery_rate"], system["shortage_cost"]
    h1, h2 = system["holding_cost"], system["carcass_holding_cost"]
    lead_time, repair_time = system["procurement_lead_time"], system["repair_time"]
    setups = system["order_cost"] + n * system["induction_cost"]
    shelf, yard = h1 * (r**2 + n * (1 - r) ** 2) / (2 * r), h2 * (n - r * (n - 1)) / 2
    deviations = math.sqrt(demand * repair_time), math.sqrt(demand * lead_time)

    def short(buffers: list[float]) -> float:
        return penalty * (
            n * _shortage(buffers[0], deviations[0]) + _shortage(buffers[1], deviations[1])
        )

    batch = system.get("repair_batch") or math.sqrt(r * demand * setups / (n * (shelf + yard)))
    for _ in range(2000):
        tails = h1 * batch / (penalty * demand), h1 * batch * n * (1 - r) / (penalty * r * demand)
        buffers = [
            -d * special.ndtri(min(t, 1 - 1e-12)) for d, t in zip(deviations, tails, strict=True)
        ]
        better = math.sqrt(r * demand * (setups + short(buffers)) / (n * (shelf + yard)))
        if "repair_batch" in system or max(tails) >= 1 or abs(better - batch) < 1e-14 * batch:
            break
        batch = better

    purchase, cycle = n * (1 - r) * batch / r, n * batch / (r * demand)
    k = (lead_time - repair_time) / cycle
    if system["procedure"] == 1:
        k = math.floor(lead_time / cycle) - math.floor(repair_time / cycle)
    offsets = demand * repair_time + k * purchase, demand * lead_time - n * k * batch
    if "repair_reorder_point" in system:
        buffers = [
            system["repair_reorder_point"] - offsets[0],
            system["procurement_reorder_point"] - offsets[1],
        ]
        tails = 0, 0
    costs = {
        "cost_of_ordering": setups / cycle,
        "cost_of_holding": shelf * batch + h1 * (r * buffers[0] + (1 - r) * buffers[1]),
        "cost_of_carcasses": yard * batch + h2 * r * demand * repair_time,
        "cost_of_shortage": short(buffers) / cycle,
    }
    return costs | {
        "total_cost": sum(costs.values()),
        "inductions": n,
        "repair_batch": batch,
        "procurement_quantity": purchase,
        "repair_reorder_point": offsets[0] + buffers[0],
        "procurement_reorder_point": offsets[1] + buffers[1],
        "repair_buffer": buffers[0],
        "procurement_buffer": buffers[1],
        "cycle_time": cycle,
        "never_regained": offsets[1] + buffers[1] > offsets[0] + buffers[0] + batch,
        "largest_tail": max(tails),
    }
