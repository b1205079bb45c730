"""Integrals of vector functions: a fixed rule for singular ends, and an adaptive one."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_RULES = (14, 10)
NODES = sum(_RULES)
"""In one panel."""
# A tenth of the error that is accepted of a whole integral.
_PANEL_TOLERANCE = 1e-9
# These two bound the loop and its stack of panels. What they leave rough is reported as unresolved.
_MOST_SPLITS = 400
_DEEPEST = 100


def tanh_sinh(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes x in (0, 1), their complements 1 − x, and weights. They crowd towards both ends."""
    steps = np.linspace(-3.2, 3.2, count)
    odds = np.exp(np.pi * np.sinh(steps))
    nodes, complements = odds / (1 + odds), 1 / (1 + odds)
    return nodes, complements, (steps[1] - steps[0]) * np.pi * np.cosh(steps) * nodes * complements


class _State(NamedTuple):
    panels: Array
    """A stack of (start, end, piece)."""
    height: Array
    splits: Array
    total: Array
    unresolved: Array


def adaptive_integral(
    integrand: Callable[[Array, Array], Array],
    edges: Array,
    scale: Array,
    widest: Array,
    singular: Array,
) -> tuple[Array, Array]:
    """Integrate from edges[0] = 0 to edges[-1], splitting panels until two rules agree.

    ``integrand(times, piece)`` has the times on its last axis, and is smooth on each piece between
    two edges. Errors are judged in units of ``scale``. No panel stays wider than ``widest``, or
    spans more than a factor of 8, so that no peak slips between the nodes. ``singular`` says that
    the integrand has a fractional power at zero. Returns the integral, and the summed error of any
    panels that had to be accepted unresolved.
    """
    (fine, fine_weights), (coarse, coarse_weights) = map(np.polynomial.legendre.leggauss, _RULES)
    nodes = (np.concatenate([fine, coarse]) + 1) / 2
    rules = (
        np.stack([np.append(fine_weights, 0 * coarse), np.append(fine_weights, -coarse_weights)], 1)
        / 2
    )

    def refine(state: _State) -> _State:
        start, end, piece = state.panels[state.height - 1]
        crowded, width = singular & (start == 0), end - start
        times = start + width * jnp.where(crowded, nodes**5, nodes)
        weights = width * jnp.where(crowded, 5 * nodes**4, 1.0)[:, None] * rules
        estimate, difference = jnp.moveaxis(integrand(times, piece) @ weights, -1, 0)
        error = jnp.abs(difference / scale).max()
        long = singular & (start > 0) & (end > 8 * start)
        rough = ~(error <= _PANEL_TOLERANCE) | (width > widest) | long
        split = rough & (state.splits < _MOST_SPLITS) & (state.height < len(state.panels))
        middle = start + width * jnp.where(crowded | long, 0.125, 0.5)
        halves = jnp.stack([jnp.stack([start, middle, piece]), jnp.stack([middle, end, piece])])
        return _State(
            lax.dynamic_update_slice_in_dim(state.panels, halves, state.height - 1, 0),
            state.height + jnp.where(split, 1, -1),
            state.splits + split,
            state.total + jnp.where(split, 0, estimate),
            state.unresolved + jnp.where(rough & ~split, error + _PANEL_TOLERANCE, 0),
        )

    pieces = jnp.stack([edges[:-1], edges[1:], jnp.arange(len(edges) - 1.0)], 1)
    start = _State(
        jnp.pad(pieces, ((0, _DEEPEST), (0, 0))),
        (edges[:-1] < edges[-1]).sum(),
        jnp.zeros((), int),
        jnp.zeros_like(scale),
        jnp.zeros(()),
    )
    final = lax.while_loop(lambda state: state.height > 0, refine, start)
    return final.total, final.unresolved
