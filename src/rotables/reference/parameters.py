"""One system's parameters, as the functions of this package take them. The models explain each.

An array has an entry for each base, or for each failure mode.
"""

from typing import NotRequired, TypedDict

import numpy as np


class Location(TypedDict):
    """Those of ``single_location``."""

    demand_rate: np.ndarray
    repair_time: np.ndarray
    condemnation_fraction: np.ndarray
    variance_to_mean: np.ndarray
    arrival_cv: np.ndarray
    order_size: NotRequired[np.ndarray]
    stock: float
    order_quantity: float
    procurement_lead_time: float
    repair_servers: NotRequired[float]


class Bases(TypedDict):
    """What all models of a depot and its bases have."""

    demand_rate: np.ndarray
    base_stock: np.ndarray
    base_repair_fraction: np.ndarray
    base_repair_time: np.ndarray
    ship_time: np.ndarray
    depot_stock: float


class LumpyNetwork(Bases):
    """Those of ``two_echelon``, with several units in a requisition."""

    variance_to_mean: np.ndarray
    order_size: NotRequired[np.ndarray]
    depot_repair_time: float
    condemnation_fraction: float
    order_quantity: float
    procurement_lead_time: float


class Sites(Bases):
    """Those of ``site_dependent``."""

    ship_cv: np.ndarray
    depot_repair_time: np.ndarray
    depot_repair_cv: np.ndarray
    depot_repair_law: np.ndarray
    depot_repair_values: NotRequired[np.ndarray]
    depot_repair_probabilities: NotRequired[np.ndarray]
    wait_time: NotRequired[np.ndarray]
    wait_level: NotRequired[np.ndarray]


class TwoProducts(TypedDict, total=False):
    """Those of ``assembly`` and of ``perishable``. Each has only some."""

    max_level_1: float
    max_level_2: float
    reorder_point_1: float
    reorder_point_2: float
    demand_rate: float
    demand_rate_1: float
    demand_rate_2: float
    perish_rate_1: float
    perish_rate_2: float
    substitution_probability: float
    lead_time_rates: np.ndarray
    lead_time_rates_2: np.ndarray
    lead_time: float
    lead_time_cv: float
    lead_time_law: float
    lead_time_values: np.ndarray
    lead_time_probabilities: np.ndarray
    time: float
