"""Freiheit's (1967) procedure: iterate equations 22, 24 and 26 for 1, 2, 3, … inductions."""

import itertools
import math
from typing import NamedTuple

from scipy import special

# Only a guard against an endless loop: a batch usually settles in some 40 iterations.
_MOST_ITERATIONS = 2_000


def evaluate_system(**system: float) -> dict[str, float]:
    """The best policy, or the best that agrees with as much of one as is given."""
    if "inductions" in system:
        return _policy(system, system["inductions"])
    best = _policy(system, 1)
    for inductions in itertools.count(2):
        policy = _policy(system, inductions)
        fails = policy["largest_tail"] >= 1
        if best["largest_tail"] >= 1 or (not fails and policy["total_cost"] < best["total_cost"]):
            best = policy
        # More inductions shrink the repair batch, but only ever enlarge the purchase.
        hopeless = fails and policy["procurement_quantity"] >= policy["repair_batch"]
        if hopeless or inductions > 2 * best["inductions"] + 10:
            break
    return best


def _shortage(buffer: float, deviation: float) -> float:
    """The mean excess of normal demand over its mean and a buffer."""
    if not deviation:
        return max(-buffer, 0)
    z = buffer / deviation
    return deviation * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z))


class _Pair(NamedTuple):
    """A figure for each of the two sources of supply."""

    repair: float
    procurement: float


class _Cycle:
    """A cycle of one purchase and n inductions. A share r of the demand is recovered."""

    def __init__(self, system: dict[str, float], n: float) -> None:
        self.n = n
        self.r = r = system["recovery_rate"]
        self.demand = system["demand_rate"]
        self.penalty = system["shortage_cost"]
        self.holding = system["holding_cost"]
        self.setups = system["order_cost"] + n * system["induction_cost"]
        # The cost of holding serviceable units, and carcasses, for each unit of the repair batch.
        self.shelf = self.holding * (r**2 + n * (1 - r) ** 2) / (2 * r)
        self.yard = system["carcass_holding_cost"] * (n - r * (n - 1)) / 2
        self.deviations = _Pair(
            math.sqrt(self.demand * system["repair_time"]),
            math.sqrt(self.demand * system["procurement_lead_time"]),
        )

    def shortage_cost(self, buffers: _Pair) -> float:
        """That of one cycle."""
        at_induction = _shortage(buffers.repair, self.deviations.repair)
        at_purchase = _shortage(buffers.procurement, self.deviations.procurement)
        return self.penalty * (self.n * at_induction + at_purchase)

    def best_batch(self, shortage_cost: float) -> float:
        """The square-root formula, with a cycle's shortages counted among its fixed costs."""
        fixed = self.setups + shortage_cost
        return math.sqrt(self.r * self.demand * fixed / (self.n * (self.shelf + self.yard)))

    def best_tails(self, batch: float) -> _Pair:
        """The chances of a shortage at which more buffer just pays. At 1 or more, none does."""
        return _Pair(
            self.holding * batch / (self.penalty * self.demand),
            self.holding * batch * self.n * (1 - self.r) / (self.penalty * self.r * self.demand),
        )

    def buffers(self, tails: _Pair) -> _Pair:
        """Those that leave these chances of a shortage."""
        pairs = zip(self.deviations, tails, strict=True)
        return _Pair(*(-spread * special.ndtri(min(tail, 1 - 1e-12)) for spread, tail in pairs))

    def settle(self, given_batch: float | None) -> tuple[float, _Pair]:
        """The batch and the chances of a shortage that are each best for the other."""
        batch = given_batch or self.best_batch(0)
        for _ in range(_MOST_ITERATIONS):
            tails = self.best_tails(batch)
            better = self.best_batch(self.shortage_cost(self.buffers(tails)))
            if given_batch is not None or max(tails) >= 1 or abs(better - batch) < 1e-14 * batch:
                break
            batch = better
        return batch, tails


def _policy(system: dict[str, float], n: float) -> dict[str, float]:
    """The policy with n inductions in a cycle, and its costs."""
    cycle = _Cycle(system, n)
    r = cycle.r
    batch, tails = cycle.settle(system.get("repair_batch"))
    buffers = cycle.buffers(tails)
    purchase = n * (1 - r) * batch / r
    cycle_time = n * batch / (r * cycle.demand)
    unbuffered = _unbuffered_points(system, n, batch, purchase, cycle_time)
    if "repair_reorder_point" in system:
        buffers = _Pair(
            system["repair_reorder_point"] - unbuffered.repair,
            system["procurement_reorder_point"] - unbuffered.procurement,
        )
        tails = _Pair(0, 0)
    repair_point = unbuffered.repair + buffers.repair
    procurement_point = unbuffered.procurement + buffers.procurement

    mean_buffer = r * buffers.repair + (1 - r) * buffers.procurement
    holding_in_repair = system["carcass_holding_cost"] * r * cycle.demand * system["repair_time"]
    costs = {
        "cost_of_ordering": cycle.setups / cycle_time,
        "cost_of_holding": cycle.shelf * batch + cycle.holding * mean_buffer,
        "cost_of_carcasses": cycle.yard * batch + holding_in_repair,
        "cost_of_shortage": cycle.shortage_cost(buffers) / cycle_time,
    }
    return costs | {
        "total_cost": sum(costs.values()),
        "inductions": n,
        "repair_batch": batch,
        "procurement_quantity": purchase,
        "repair_reorder_point": repair_point,
        "procurement_reorder_point": procurement_point,
        "repair_buffer": buffers.repair,
        "procurement_buffer": buffers.procurement,
        "cycle_time": cycle_time,
        "never_regained": procurement_point > repair_point + batch,
        "largest_tail": max(tails),
    }


def _unbuffered_points(
    system: dict[str, float], n: float, batch: float, purchase: float, cycle_time: float
) -> _Pair:
    """Each reorder point less its buffer. The two lead times differ by k cycles."""
    lead_time = system["procurement_lead_time"]
    repair_time = system["repair_time"]
    k = (lead_time - repair_time) / cycle_time
    if system["procedure"] == 1:
        k = math.floor(lead_time / cycle_time) - math.floor(repair_time / cycle_time)
    demand = system["demand_rate"]
    return _Pair(demand * repair_time + k * purchase, demand * lead_time - n * k * batch)
