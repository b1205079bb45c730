"""The name for an array in code that serves both NumPy and JAX."""

from typing import Any, TypeAlias

AnyArray: TypeAlias = Any
"""A NumPy or a JAX array, or a number that broadcasts like one.

Sizes and costs are worked out by the same formulas on the host and under a trace. The two libraries
share no static type, and naming JAX's would import it, so this only tells the reader.
"""
