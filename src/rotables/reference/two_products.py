"""Two products as one sparse Markov chain (Hargreaves, 2002, chapters 5 and 6).

Where product 1's lead time is not made of stages, ``general_lead_time`` adds its deliveries.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple, Unpack

import numpy as np
from scipy.sparse.linalg import expm_multiply

from rotables.batch.loop import Outcome
from rotables.reference.general_lead_time import general_laws
from rotables.reference.markov import Moves, explore, steady_state
from rotables.reference.parameters import TwoProducts
from rotables.reference.time_laws import Smooth, Table, time_law


class _State(NamedTuple):
    """Each product's level, and the stage that its order has reached."""

    level_1: int
    stage_1: int
    level_2: int
    stage_2: int


def evaluate_system(*, model: str, **system: Unpack[TwoProducts]) -> Outcome:
    """The joint law of both levels, flattened, and product 1's rate of orders."""
    usage = functools.partial(_assembly if model == "assembly" else _perishable, system)
    states, laws = _laws(system, usage)
    point = int(system["reorder_point_1"])
    order_rates = [
        sum(rate for after, rate in usage(state) if after.level_1 == point < state.level_1)
        for state in states
    ]
    results: Outcome = {"reorder_rate_1": laws[0] @ order_rates, "error": 0.0}
    rows = int(system["max_level_1"]) + 1
    columns = int(system["max_level_2"]) + 1
    cells = [state.level_1 * columns + state.level_2 for state in states]
    for name, law in zip(("joint", "joint_at_time"), laws, strict=False):
        results[name] = np.bincount(cells, np.maximum(law, 0), rows * columns)
    return results


def _laws(system: TwoProducts, usage: Moves[_State]) -> tuple[list[_State], list[np.ndarray]]:
    """The states, and their law in the long run and at any time asked for, from full stocks.

    ``usage`` has every move but those of product 1's order.
    """
    top = int(system["max_level_1"])
    point = int(system["reorder_point_1"])
    stages = np.trim_zeros(system.get("lead_time_rates", np.zeros(0)))
    # Without stages, one at any rate serves to find the states.
    stage_rates = stages if len(stages) else np.ones(1)
    time = system.get("time")

    def moves(state: _State) -> Iterator[tuple[_State, float]]:
        yield from usage(state)
        if state.level_1 <= point:
            level, stage = _progress(state.level_1, state.stage_1, top - point, len(stage_rates))
            yield _State(level, stage, state.level_2, state.stage_2), stage_rates[state.stage_1]

    states, generator = explore([_State(top, 0, int(system["max_level_2"]), 0)], moves)
    if not len(stages):
        _, undelivered = explore(states, usage)
        return states, general_laws(
            states, undelivered, point, top - point, _lead_time(system), time
        )
    laws = [steady_state(generator)]
    if time is not None:
        laws.append(expm_multiply(generator.T * time, np.eye(1, len(states))[0]))
    return states, laws


def _lead_time(system: TwoProducts) -> Table | Smooth:
    return time_law(
        system["lead_time"],
        system["lead_time_cv"],
        system["lead_time_law"],
        system.get("lead_time_values"),
        system.get("lead_time_probabilities"),
    )


def _progress(level: int, stage: int, quantity: int, stages: int) -> tuple[int, int]:
    """The level and stage once an order's current stage ends."""
    return (level + quantity, 0) if stage + 1 == stages else (level, stage + 1)


def _assembly(system: TwoProducts, state: _State) -> Iterator[tuple[_State, float]]:
    """A demand takes one of each product, and product 2's order goes through stages."""
    level_1, stage_1, level_2, stage_2 = state
    if level_1 and level_2:
        yield _State(level_1 - 1, stage_1, level_2 - 1, stage_2), system["demand_rate"]
    if level_2 <= system["reorder_point_2"]:
        rates = np.trim_zeros(system["lead_time_rates_2"])
        quantity = int(system["max_level_2"] - system["reorder_point_2"])
        level, stage = _progress(level_2, stage_2, quantity, len(rates))
        yield _State(level_1, stage_1, level, stage), rates[stage_2]


def _perishable(system: TwoProducts, state: _State) -> Iterator[tuple[_State, float]]:
    """Units are asked for or perish. Product 2 stands in for 1, and is refilled at once."""
    level_1, stage_1, level_2, _ = state
    demand_2 = system["demand_rate_2"]
    if level_1:
        loss_1 = system["demand_rate_1"] + level_1 * system["perish_rate_1"]
        yield _State(level_1 - 1, stage_1, level_2, 0), loss_1
    else:
        demand_2 += system["substitution_probability"] * system["demand_rate_1"]
    after = level_2 - 1 if level_2 else int(system["max_level_2"])
    yield _State(level_1, stage_1, after, 0), demand_2 + level_2 * system["perish_rate_2"]
