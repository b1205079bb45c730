"""Pure JAX functions, for callers who want their own ``jit``, ``vmap`` or ``grad``.

Kernels check no values and need 64-bit mode. Only the names in ``__all__`` are public.

Each family of kernels has a folder, with its mathematics in ``measures`` and its array lengths
and costs in ``batched``. An array has its level axis first, then its bases, then its systems.
With the systems last, each step of a recursion is one vector operation over all of them.
"""

from rotables.kernels.echelons.public import stock_table, two_echelon, two_echelon_windows
from rotables.kernels.echelons.windows import Windows

__all__ = ["Windows", "stock_table", "two_echelon", "two_echelon_windows"]
