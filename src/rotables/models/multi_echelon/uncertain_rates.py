"""A family's uncertain rates: one gamma factor on all of them, and a quadrature over it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Graph

_NODES_AT_ONCE = 100_000
"""Enough to fill the kernels' batches, while their laws take some hundred megabytes at most."""


class Quadrature(NamedTuple):
    """Its points. A family whose rates are certain has one, with a factor of 1."""

    family: np.ndarray
    factor: np.ndarray
    weight: np.ndarray


class Outcomes(NamedTuple):
    """Copies of families, each with its rates at one point of the quadrature. Arrays by node."""

    graph: Graph
    original: np.ndarray
    factor: np.ndarray
    weight: np.ndarray


def family_cv(graph: Graph) -> np.ndarray:
    """The mean of its parts' own, by their users' demand."""
    nodes = graph.nodes
    demand = np.bincount(nodes.family, nodes.user_rate)
    return np.bincount(nodes.family, nodes.user_rate * nodes.rate_cv) / np.maximum(demand, 1e-300)


def quadrature_of(graph: Graph, backend: str) -> Quadrature:
    """Each backend has its own rule, so that each checks the other."""
    if backend == "numpy":
        from rotables.reference.rate_factors import rate_factors
    else:
        from rotables.kernels.laws.rate_factors import rate_factors
    cv = family_cv(graph)
    certain = np.flatnonzero(cv == 0)
    uncertain = np.flatnonzero(cv > 0)
    ones = np.ones(len(certain))
    if not len(uncertain):
        return Quadrature(certain, ones, ones)
    number, factor, weight = rate_factors(cv[uncertain], _requisitions(graph)[uncertain])
    weight = weight / np.bincount(number, weight)[number]
    return Quadrature(
        np.append(certain, uncertain[number]), np.append(ones, factor), np.append(ones, weight)
    )


def quadrature_rungs(graph: Graph) -> np.ndarray:
    """Which of the JAX backend's rules each family gets."""
    from rotables.kernels.laws.rate_factors import rung_of

    return rung_of(family_cv(graph), _requisitions(graph))


def outcomes(graph: Graph, quadrature: Quadrature) -> Iterator[Outcomes]:
    """All of them, some families at a time."""
    sizes = np.bincount(graph.nodes.family)[quadrature.family]
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _NODES_AT_ONCE)) + 1
    for points in np.split(np.arange(len(sizes)), cuts):
        copies, original = graph.copies(quadrature.family[points])
        point = points[copies.nodes.family]
        factor = quadrature.factor[point]
        yield Outcomes(copies.scaled(factor), original, factor, quadrature.weight[point])


def _requisitions(graph: Graph) -> np.ndarray:
    """By family. A node's results depend on all that is out at its suppliers, not on its share."""
    return np.bincount(graph.nodes.family, graph.nodes.local_mean)
