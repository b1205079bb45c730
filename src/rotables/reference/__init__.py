"""The plain published formulas in NumPy and SciPy, one system at a time.

This package shares no numerics with ``rotables.kernels``: it exists to be compared with them.
"""
