"""Probability laws, and the array operations that several families of kernels share."""
