"""The models' parameters and options as keywords of a verb, for editors and type checkers.

A type checker cannot read the declarations, so their names are repeated here, and a test holds the
two together. A keyword of another model than the chosen one is refused only when the verb runs.
"""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

Numbers = ArrayLike | None
"""Beside a table, one number for every row. Without one, the model's array."""
Lists = ArrayLike | None
"""The same for a parameter each of whose values is a list."""
Words = ArrayLike | None
"""The same for one that takes words, such as "gamma"."""
Method = Literal[
    "exact", "metric", "vari_metric", "pooled_turnaround", "independent", "delay", "pooled_delay"
]


class BacktestValues(TypedDict, total=False):
    """Those of ``two_echelon`` and ``single_location``."""

    demand_rate: Numbers
    stock: Numbers
    order_quantity: Numbers
    repair_time: Numbers
    condemnation_fraction: Numbers
    procurement_lead_time: Numbers
    order_size: Lists
    variance_to_mean: Numbers
    demand_mean: Numbers
    demand_sd: Numbers
    demand_rate_cv: Numbers
    arrival_cv: Numbers
    repair_servers: Numbers
    holding_cost: Numbers
    backorder_cost: Numbers
    shortage_cost: Numbers
    order_cost: Numbers
    in_repair_cost: Numbers
    unit_cost: Numbers
    shortage_weight: Numbers
    purchase_multiple: Numbers
    min_purchase: Numbers
    min_stock: Numbers
    max_stock: Numbers
    min_order_quantity: Numbers
    max_order_quantity: Numbers
    base_stock: Numbers
    base_repair_fraction: Numbers
    base_repair_time: Numbers
    ship_time: Numbers
    depot_stock: Numbers
    depot_repair_time: Numbers
    users_at_depot: Numbers
    base_holding_cost: Numbers
    base_backorder_cost: Numbers
    fleet_size: Numbers
    quantity_per_system: Numbers
    mtbf: Numbers
    utilisation: Numbers
    fleet_share: Lists
    lateral_time: Numbers
    emergency_time: Numbers
    quantity_required: Numbers
    systems_required: Numbers
    cannibalise: Numbers
    pool: str | int | Words
    min_depot_stock: Numbers
    max_depot_stock: Numbers
    min_base_stock: Numbers
    max_base_stock: Numbers
    inspection: Literal["batch", "unit"] | None
    policy: Literal["sS", "snQ"] | None
    lost_sales: bool | None
    distributions: bool | None
    method: Method | None


class InventoryValues(BacktestValues, total=False):
    """Those of every model of stock and backorders."""

    parent: Numbers
    cause_fraction: Numbers
    ship_cv: Numbers
    depot_repair_cv: Numbers
    depot_repair_law: Words
    depot_repair_values: Lists
    depot_repair_probabilities: Lists
    wait_time: Numbers
    wait_level: Numbers


class SimulatedValues(InventoryValues, total=False):
    """With the random times that only the simulator has."""

    base_repair_cv: Numbers
    procurement_lead_cv: Numbers
    repair_cv: Numbers


class OptimizedValues(InventoryValues, total=False):
    """Those of every model that has levels to choose."""

    max_level_1: Numbers
    reorder_point_1: Numbers
    max_level_2: Numbers
    reorder_point_2: Numbers
    lead_time_rates_1: Lists
    lead_time_1: Numbers
    lead_time_cv_1: Numbers
    lead_time_law_1: Words
    lead_time_values_1: Lists
    lead_time_probabilities_1: Lists
    lead_time_rates_2: Lists
    order_cost_1: Numbers
    order_cost_2: Numbers
    holding_cost_1: Numbers
    holding_cost_2: Numbers
    unit_cost_1: Numbers
    unit_cost_2: Numbers
    price: Numbers
    time: Numbers
    demand_rate_1: Numbers
    demand_rate_2: Numbers
    perish_rate_1: Numbers
    perish_rate_2: Numbers
    substitution_probability: Numbers
    lead_time_rates: Lists
    lead_time: Numbers
    lead_time_cv: Numbers
    lead_time_law: Words
    lead_time_values: Lists
    lead_time_probabilities: Lists
    perish_cost_1: Numbers
    perish_cost_2: Numbers
    price_1: Numbers
    price_2: Numbers


class ModelValues(OptimizedValues, total=False):
    """Those of every model."""

    recovery_rate: Numbers
    induction_cost: Numbers
    carcass_holding_cost: Numbers
    inductions: Numbers
    repair_batch: Numbers
    repair_reorder_point: Numbers
    procurement_reorder_point: Numbers
    failure_rate: Numbers
    shock_rate: Numbers
    shock_share: Numbers
    repair_rate: Numbers
    standby_failure_rate: Numbers
    repair_stages: Numbers
    sample_size: Numbers
    lifetimes: Lists
    shock_intervals: Lists
    repair_times: Lists
    confidence: Numbers
    failure_samples: Numbers
    repair_samples: Numbers
    standby_samples: Numbers
    standby_lifetimes: Lists
    procedure: Literal[2, 1] | None
    configuration: Literal["series", "parallel"] | None
    fails_while_down: bool | None
    interval: Literal["normal", "logit"] | None


class SweptValues(ModelValues, SimulatedValues, total=False):
    """Those of every verb that can be swept."""
