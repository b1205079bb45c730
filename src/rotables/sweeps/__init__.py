"""Grids of parameter values, cut into chunks that survive an interrupted run."""
