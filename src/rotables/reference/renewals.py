"""Counts of a gamma renewal process in two nested windows, by adaptive quadrature."""

import numpy as np
from scipy import integrate, special, stats


def joint_counts(near: float, far: float, cv: float, *, from_arrival: bool) -> np.ndarray:
    """P(a arrivals within ``near``, and d more within ``far``) at [a, d].

    Time is in mean gaps. It runs back from a random moment, or from an arrival.
    """
    if cv == 0:
        return _evenly_spaced(near, far, from_arrival)
    shape = 1 / cv**2
    most = int(far + 12 * cv * far**0.5 + 25 * cv**2 + 4)
    counts = np.arange(2 * most + 1)

    def within(number: np.ndarray, time: float) -> np.ndarray:
        """P(that many gaps fit into the time)."""
        return np.where(
            number > 0, special.gammainc(np.maximum(number, 1) * shape, time * shape), 1
        )

    def density(time: float) -> np.ndarray:
        """That of each arrival's age."""
        number = counts[1 : most + 1]
        if from_arrival:
            return stats.gamma.pdf(time, number * shape, scale=1 / shape)
        return within(number - 1, time) - within(number, time)

    def reached(time: float) -> np.ndarray:
        """P(at least n arrivals within the time), from n = 0."""
        if from_arrival:
            return within(counts, time)
        room = time * within(counts, time)
        room -= counts * special.gammainc(counts * shape + 1, time * shape)
        return np.append(1, -np.diff(room))

    # both[a, b] = P(at least a within near, and at least b within far).
    first, second = np.ogrid[: most + 1, : 2 * most + 1]
    both = np.where(first == 0, reached(far)[second], reached(near)[first])
    if near == far:
        both = reached(far)[np.maximum(first, second)]
    elif near:
        # This power of the variable takes the pole out of the first arrival's density.
        power = max(1, cv**2)

        def integrand(root: float) -> np.ndarray:
            age = max(near * root**power, 1e-300)
            weight = density(age) * power * age / root
            return np.outer(weight, within(counts[1:], far - age))

        gaps = np.arange(1, near) / near if cv < 0.3 else None
        later = integrate.quad_vec(integrand, 0, 1, 1e-13, 0, "max", points=gaps)[0]
        more = later[np.maximum(first - 1, 0), np.maximum(second - first - 1, 0)]
        both = np.where((first > 0) & (second > first), more, both)
    joint = np.diff(np.diff(both, axis=0), axis=1)
    return joint[first[:most], first[:most] + second[:, :most]]


def _evenly_spaced(near: float, far: float, from_arrival: bool) -> np.ndarray:
    joint = np.zeros((int(far) + 2, int(far) + 2))
    if from_arrival:
        # A unit that is due back at the very moment of an arrival is back in time for it.
        inner, outer = (max(int(np.ceil(round(time, 9))) - 1, 0) for time in (near, far))
        joint[inner, outer - inner] = 1
        return joint
    edges = np.unique([0, near % 1, far % 1, 1])
    for phase, chance in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
        inner, outer = (int(np.ceil(time - phase)) for time in (near, far))
        joint[inner, outer - inner] += chance
    return joint
