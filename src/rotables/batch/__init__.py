"""Run a kernel over many systems: broadcast, group by size, pad, chunk and place on devices.

This package knows no model.
Only ``execute``, ``compiling``, ``memory`` and ``devices`` import JAX.
"""
