"""Geometric order sizes, as single units that face binomial stocks."""
