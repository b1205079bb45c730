"""A Hydra sweeper that leaves numeric sweeps to one compiled batch.

Every Hydra app imports this package when it starts, so it imports nothing heavy.
"""
