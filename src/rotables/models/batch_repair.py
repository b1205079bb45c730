"""Procurement with batch repair (Freiheit, 1967).

A cycle holds ``inductions`` repair batches and one purchase, which replaces the units that were
not recovered. Demand over a lead time is taken as normal, and shortages as rare.
"""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from rotables.batch.loop import each_system
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_where
from rotables.declaring.features import Choices
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import POSITIVE, Domain, Option, Parameter
from rotables.declaring.results import Floats, Result, measure
from rotables.declaring.running import evaluate_arrays, run_kernel
from rotables.errors import ParameterError

_ANY_NUMBER = Domain(-1e100)
_TOO_SMALL = (
    "is {}, too small beside holding_cost: the best chance of a shortage would reach 1, and the "
    "model assumes that shortages are rare"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchRepairResult(Result):
    """A policy and its cost per unit time. Reorder points are inventory positions."""

    total_cost: Floats = measure()
    inductions: Floats = measure()
    repair_batch: Floats = measure()
    procurement_quantity: Floats = measure()
    repair_reorder_point: Floats = measure()
    procurement_reorder_point: Floats = measure()
    repair_buffer: Floats = measure()
    procurement_buffer: Floats = measure()
    cycle_time: Floats = measure(time=True)
    cost_of_ordering: Floats = measure()
    cost_of_holding: Floats = measure()
    cost_of_carcasses: Floats = measure()
    cost_of_shortage: Floats = measure()
    never_regained: Floats = measure()
    """1 if the procurement reorder point lies above any position that repair restores, else 0."""


def batch_repair(
    *,
    demand_rate: ArrayLike,
    recovery_rate: ArrayLike,
    procurement_lead_time: ArrayLike,
    repair_time: ArrayLike,
    order_cost: ArrayLike,
    induction_cost: ArrayLike,
    holding_cost: ArrayLike,
    carcass_holding_cost: ArrayLike,
    shortage_cost: ArrayLike,
    inductions: ArrayLike | None = None,
    repair_batch: ArrayLike | None = None,
    repair_reorder_point: ArrayLike | None = None,
    procurement_reorder_point: ArrayLike | None = None,
    procedure: Literal[1, 2] = 2,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> BatchRepairResult:
    """The cheapest policy, or the cheapest that agrees with as much of one as is given.

    Give ``inductions``; or that and ``repair_batch``; or those and both reorder points, which
    prices that policy.
    """
    return evaluate_arrays(BATCH_REPAIR, locals(), BatchRepairResult)


def _evaluate(systems: Systems, options: Options) -> Arrays:
    procedure = int(options["procedure"])
    if options["backend"] == "numpy":
        from rotables.reference.batch_repair import evaluate_system

        results = each_system(evaluate_system, systems, procedure=procedure)
    else:
        from rotables.kernels.repair_batches.batched import BatchRepairKernel

        results = run_kernel(BatchRepairKernel(procedure), systems, options)
    tails = {
        "tail": results.pop("largest_tail").reshape(systems.shape),
        "shortage_cost": systems["shortage_cost"],
    }
    refuse_where(
        Systems(systems.shape, tails), lambda i: ~(i["tail"] < 1), "shortage_cost", _TOO_SMALL
    )
    return results


def _check(systems: Systems, options: Choices) -> None:
    needs = {
        "repair_batch": "inductions",
        "repair_reorder_point": "procurement_reorder_point",
        "procurement_reorder_point": "repair_reorder_point",
    }
    for given, needed in (*needs.items(), ("repair_reorder_point", "repair_batch")):
        if given in systems and needed not in systems:
            raise ParameterError(needed, f"is missing; it is required beside {given}")


BATCH_REPAIR = Model(
    name="batch_repair",
    summary="Lot sizes and reorder points for buying and for repair in batches",
    parameters=(
        Parameter("demand_rate", "Units per unit time", POSITIVE, required=True, unit="rate"),
        Parameter(
            "recovery_rate",
            "Share of failed units that are repaired",
            Domain(0, 1, open_below=True, open_above=True),
            required=True,
        ),
        Parameter("procurement_lead_time", "Time to buy", required=True, unit="time"),
        Parameter("repair_time", "Time to repair a batch", required=True, unit="time"),
        Parameter("order_cost", "Per purchase", POSITIVE, required=True),
        Parameter("induction_cost", "Per repair batch", POSITIVE, required=True),
        Parameter(
            "holding_cost", "Per good unit, per unit time", POSITIVE, required=True, unit="rate"
        ),
        Parameter(
            "carcass_holding_cost", "Per failed unit, per unit time", required=True, unit="rate"
        ),
        Parameter("shortage_cost", "Per unit backordered", POSITIVE, required=True),
        Parameter(
            "inductions",
            "Repair batches to each purchase; the best if not given",
            Domain(1, 1e9, True),
        ),
        Parameter("repair_batch", "Units in a batch; the best if not given", POSITIVE),
        Parameter("repair_reorder_point", "Of a policy to price", _ANY_NUMBER),
        Parameter("procurement_reorder_point", "Of a policy to price", _ANY_NUMBER),
    ),
    options=(Option("procedure", "Freiheit's rule for the reorder points", (2, 1)),),
    result=BatchRepairResult,
    function=batch_repair,
    evaluate=_evaluate,
    check=_check,
    headline=(
        *("total_cost", "inductions", "repair_batch", "procurement_quantity"),
        *("repair_reorder_point", "procurement_reorder_point", "never_regained"),
    ),
)
