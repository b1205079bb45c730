"""Exact, vectorised inventory models for repairable spare parts.

The names in ``__all__`` and those of ``rotables.kernels`` are public. All else is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rotables.errors import (
    BoundWarning,
    InputError,
    InputWarning,
    SelfCheckError,
    SimulationWarning,
)
from rotables.models.assembly import AssemblyResult, assembly
from rotables.models.availability import AvailabilityResult, common_cause, standby
from rotables.models.batch_repair import BatchRepairResult, batch_repair
from rotables.models.confidence_limits import (
    LimitsResult,
    common_cause_limits,
    hot_standby_limits,
    warm_standby_limits,
)
from rotables.models.order_sizes import order_size_law
from rotables.models.perishable import PerishableResult, perishable
from rotables.models.sensitivities import sensitivities
from rotables.models.simulate import simulate
from rotables.models.single_location import SingleLocationResult, failure_modes, single_location
from rotables.models.site_dependent import SiteDependentResult, site_dependent
from rotables.models.stock_table import stock_table
from rotables.models.two_echelon import TwoEchelonResult, two_echelon
from rotables.planning.optimize import optimize
from rotables.planning.policy import Policy, cheapest_policy

if TYPE_CHECKING:
    from rotables.planning.plan import Plan

__version__ = "0.1.0"
__all__ = [
    "AssemblyResult",
    "AvailabilityResult",
    "BatchRepairResult",
    "BoundWarning",
    "InputError",
    "InputWarning",
    "LimitsResult",
    "PerishableResult",
    "Plan",
    "Policy",
    "SelfCheckError",
    "SimulationWarning",
    "SingleLocationResult",
    "SiteDependentResult",
    "TwoEchelonResult",
    "assembly",
    "batch_repair",
    "cheapest_policy",
    "common_cause",
    "common_cause_limits",
    "failure_modes",
    "hot_standby_limits",
    "optimize",
    "order_size_law",
    "perishable",
    "sensitivities",
    "simulate",
    "single_location",
    "site_dependent",
    "standby",
    "stock_table",
    "two_echelon",
    "warm_standby_limits",
]


def __getattr__(name: str) -> Any:
    # These import JAX or Arrow, which is slow, so they load on first use.
    if name == "kernels":
        return importlib.import_module("rotables.kernels")
    if name == "Plan":
        return importlib.import_module("rotables.planning.plan").Plan
    raise AttributeError(f"module 'rotables' has no attribute {name!r}")
