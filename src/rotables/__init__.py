"""Exact, vectorised inventory models for repairable spare parts.

The names in ``__all__`` and those of ``rotables.kernels`` are public. All else is private.
"""

import importlib
from typing import TYPE_CHECKING

from rotables.declaring.order_sizes import order_size_law
from rotables.derived.stock_table import stock_table
from rotables.errors import (
    ApproximationWarning,
    BoundWarning,
    DeviceWarning,
    InputError,
    InputWarning,
    SelfCheckError,
    SimulationWarning,
    UnreachableGoalError,
)
from rotables.models import registry
from rotables.models.registry import *  # noqa: F403
from rotables.planning.policies.cheapest import Policy, cheapest_policy

if TYPE_CHECKING:
    from rotables import kernels as kernels
    from rotables.planning.budget.plan import Plan
    from rotables.tables.totals import Evaluation
    from rotables.verbs.backtest import Backtest, backtest
    from rotables.verbs.evaluate import evaluate, sensitivities
    from rotables.verbs.fit import fit
    from rotables.verbs.optimize import optimize
    from rotables.verbs.simulate import simulate
    from rotables.verbs.sweep import Sweep, sweep

__version__ = "0.1.0"
__all__ = [
    "ApproximationWarning",
    "Backtest",
    "BoundWarning",
    "DeviceWarning",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Plan",
    "Policy",
    "SelfCheckError",
    "SimulationWarning",
    "Sweep",
    "UnreachableGoalError",
    "backtest",
    "cheapest_policy",
    "evaluate",
    "fit",
    "optimize",
    "order_size_law",
    "sensitivities",
    "simulate",
    "stock_table",
    "sweep",
]
__all__ += registry.__all__
# These import Arrow, which is slow, so each loads from its module on first use.
_LAZY = {
    "Backtest": "verbs.backtest",
    "Evaluation": "tables.totals",
    "Plan": "planning.budget.plan",
    "Sweep": "verbs.sweep",
    "backtest": "verbs.backtest",
    "evaluate": "verbs.evaluate",
    "fit": "verbs.fit",
    "optimize": "verbs.optimize",
    "sensitivities": "verbs.evaluate",
    "simulate": "verbs.simulate",
    "sweep": "verbs.sweep",
}

if not TYPE_CHECKING:  # A type checker that saw this would take any misspelt name to exist.

    def __getattr__(name: str) -> object:
        if name == "kernels":
            return importlib.import_module("rotables.kernels")
        if name in _LAZY:
            return getattr(importlib.import_module(f"rotables.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'rotables' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "kernels"]
