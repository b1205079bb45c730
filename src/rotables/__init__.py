"""Exact, vectorised inventory models for repairable spare parts.

The names in ``__all__`` and those of ``rotables.kernels`` are public. All else is private.
"""

import importlib
from typing import Any

from rotables.errors import InputError, SimulationWarning
from rotables.models.order_sizes import order_size_law
from rotables.models.simulate import simulate
from rotables.models.single_location import SingleLocationResult, failure_modes, single_location
from rotables.models.site_dependent import SiteDependentResult, site_dependent
from rotables.models.stock_table import stock_table
from rotables.models.two_echelon import TwoEchelonResult, two_echelon

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "SimulationWarning",
    "SingleLocationResult",
    "SiteDependentResult",
    "TwoEchelonResult",
    "failure_modes",
    "order_size_law",
    "simulate",
    "single_location",
    "site_dependent",
    "stock_table",
    "two_echelon",
]


def __getattr__(name: str) -> Any:
    # The kernels import JAX, which takes a second, so they load on first use.
    if name == "kernels":
        return importlib.import_module("rotables.kernels")
    raise AttributeError(f"module 'rotables' has no attribute {name!r}")
