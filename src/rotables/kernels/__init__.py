"""Pure JAX functions, for callers who want their own ``jit``, ``vmap`` or ``grad``.

Kernels check no values and need 64-bit mode. Only the names in ``__all__`` are public.

Each family of kernels has a folder, with its mathematics in ``measures`` and its array lengths
and costs in ``batched``. An array has its level axis first, then its bases, then its systems.
With the systems last, each step of a recursion is one vector operation over all of them.
"""

import importlib

# They load on first use, as every run imports this package and needs one family at most.
_HOMES = {
    "Windows": "echelons.windows",
    **dict.fromkeys(("two_echelon", "two_echelon_windows", "stock_table"), "echelons.public"),
    **dict.fromkeys(("single_location", "single_location_windows"), "location.public"),
    **dict.fromkeys(("common_cause", "standby"), "availability.public"),
    "multi_echelon": "networks.public",
    "batch_repair": "repair_batches.public",
    **dict.fromkeys(("poisson_pmf", "poisson_sf", "poisson_loss", "binomial_pmf"), "elementwise"),
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
