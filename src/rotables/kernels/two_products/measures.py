"""The assembly and perishable models (Hargreaves, 2002, chapters 5 and 6)."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from rotables.kernels.two_products.lead_time_events import lead_time_of
from rotables.kernels.two_products.reorder_cycle import Coupled, law_at, long_run_law


def joint_laws(
    system: dict[str, Array], model: str, levels: int, waiting: int, second: int, nodes: int
) -> dict[str, Array]:
    """One system's law of both levels, flattened as ``level_1 × (max_level_2 + 1) + level_2``."""
    top, reorder_point, full = (
        system[k].astype(int) for k in ("max_level_1", "reorder_point_1", "max_level_2")
    )
    transitions = (_assembly if model == "assembly" else _perishable)(system, levels, second)
    lead_time = lead_time_of(system, nodes)
    coupled = Coupled(top, reorder_point, full, *transitions, lead_time, min(waiting, levels))

    def flattened(law: Array) -> Array:
        first, other = jnp.divmod(jnp.arange(levels * second), full + 1)
        joint = law.reshape(levels, -1, second).sum(1)
        return jnp.where(first <= top, joint[jnp.minimum(first, top), other], 0.0)

    law, order_rate, settled = long_run_law(coupled)
    results = {"joint": flattened(law), "reorder_rate_1": order_rate, "error": 1.0 - settled}
    if "time" in system:
        # Enough terms to pass every oscillation that can still be seen at that time.
        events = system["fastest_rate"] * system["time"]
        regular = jnp.maximum(system["fastest_rate"] * lead_time.mean / (top - reorder_point), 1)
        regular = jnp.where(lead_time.stages[0] > 0, len(lead_time.stages), regular)
        law, change = law_at(
            coupled, system["time"], 32 + jnp.minimum(2.3 * jnp.sqrt(events * regular), events)
        )
        results |= {"joint_at_time": flattened(law), "error": results["error"] + change}
    return results


def _assembly(
    system: Mapping[str, Array], levels: int, second: int
) -> tuple[Array, Array, Array, Array]:
    """Product 2's state is (stage of its open order) × ``second`` + its level."""
    rates, top, point = (
        system["lead_time_rates_2"],
        system["max_level_2"],
        system["reorder_point_2"],
    )
    state = jnp.arange(len(rates) * second)
    stage, level = jnp.divmod(state, second)
    waiting = (level <= point) & (rates[stage] > 0)
    real = waiting | ((stage == 0) & (level <= top))
    last = jnp.append(rates, 0)[stage + 1] == 0
    target = jnp.where(last, level + top - point, state + second)
    # States that only pad the arrays lead to a real one, so that every solve has an answer.
    move_rate = jnp.where(waiting, rates[stage], jnp.where(real, 0.0, rates[0]))
    selling = (jnp.arange(levels) > 0)[:, None] & (real & (level > 0))[None]
    return (
        system["demand_rate"] * selling,
        jnp.maximum(state - 1, 0),
        jnp.broadcast_to(move_rate, selling.shape),
        jnp.where(waiting, target, top).astype(int),
    )


def _perishable(
    system: Mapping[str, Array], levels: int, second: int
) -> tuple[Array, Array, Array, Array]:
    """Product 2's state is its level."""
    first, other, top = jnp.arange(levels)[:, None], jnp.arange(second), system["max_level_2"]
    drop = (first > 0) * (system["demand_rate_1"] + first * system["perish_rate_1"])
    demand = (
        system["demand_rate_2"]
        + (first == 0) * system["substitution_probability"] * system["demand_rate_1"]
    )
    move = demand + (jnp.minimum(other, top) * system["perish_rate_2"])[None]
    target = jnp.where((other == 0) | (other > top), top, other - 1).astype(int)
    return jnp.broadcast_to(drop, move.shape), other, move, target
