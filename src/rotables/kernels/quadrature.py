"""Rules for integrals over the unit interval."""

import numpy as np


def tanh_sinh(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes x, their complements 1 − x, and weights. They crowd towards singular ends."""
    steps = np.linspace(-3.2, 3.2, count)
    odds = np.exp(np.pi * np.sinh(steps))
    nodes, complements = odds / (1 + odds), 1 / (1 + odds)
    return nodes, complements, (steps[1] - steps[0]) * np.pi * np.cosh(steps) * nodes * complements
