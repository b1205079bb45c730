"""Two products as one sparse Markov chain (Hargreaves, 2002, chapters 5 and 6).

A state is (level 1, stage of its order, level 2, stage of its order). Where product 1's lead time
is not made of stages, ``general_lead_time`` adds its deliveries.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import expm_multiply

from rotables.reference.general_lead_time import general_laws
from rotables.reference.markov import explore, steady_state
from rotables.reference.time_laws import time_law

_State = tuple[int, int, int, int]


def evaluate_system(*, model: str, **system: Any) -> dict[str, Any]:
    """The joint law of both levels, flattened, and product 1's rate of orders."""
    top, point, full = (int(system[k]) for k in ("max_level_1", "reorder_point_1", "max_level_2"))
    usage = functools.partial(_assembly if model == "assembly" else _perishable, system)
    stages, start, time = (
        np.trim_zeros(system.get("lead_time_rates", [])),
        (top, 0, full, 0),
        system.get("time"),
    )

    def moves(state: _State) -> Iterator[tuple[_State, float]]:
        yield from usage(state)
        if state[0] <= point:
            arrived = _progress(state[0], state[1], top - point, max(len(stages), 1))
            yield (*arrived, *state[2:]), stages[state[1]] if len(stages) else 1.0

    states, generator = explore([start], moves)
    if len(stages):
        laws = [steady_state(generator)]
        if time is not None:
            laws.append(expm_multiply(generator.T * time, (np.arange(len(states)) == 0) * 1.0))
    else:
        names = ("", "_cv", "_law", "_values", "_probabilities")
        law = time_law(
            *(system[f"lead_time{name}"] for name in names if f"lead_time{name}" in system)
        )
        laws = general_laws(states, explore(states, usage)[1], point, top - point, law, time)

    cells = [state[0] * (full + 1) + state[2] for state in states]
    ordering = [sum(rate for after, rate in usage(s) if after[0] == point < s[0]) for s in states]
    results = {"reorder_rate_1": laws[0] @ ordering, "error": 0.0}
    for name, values in zip(("joint", "joint_at_time"), laws, strict=False):
        results[name] = np.bincount(cells, np.maximum(values, 0), (top + 1) * (full + 1))
    return results


def _progress(level: int, stage: int, quantity: int, stages: int) -> tuple[int, int]:
    """The level and stage once an order's current stage ends."""
    return (level + quantity, 0) if stage + 1 == stages else (level, stage + 1)


def _assembly(system: dict[str, Any], state: _State) -> Iterator[tuple[_State, float]]:
    first, stage, second, other_stage = state
    if first and second:
        yield (first - 1, stage, second - 1, other_stage), system["demand_rate"]
    if second <= system["reorder_point_2"]:
        rates, quantity = (
            np.trim_zeros(system["lead_time_rates_2"]),
            system["max_level_2"] - system["reorder_point_2"],
        )
        yield (
            (first, stage, *_progress(second, other_stage, int(quantity), len(rates))),
            rates[other_stage],
        )


def _perishable(system: dict[str, Any], state: _State) -> Iterator[tuple[_State, float]]:
    first, stage, second, _ = state
    demand = system["demand_rate_2"]
    if first:
        yield (
            (first - 1, stage, second, 0),
            system["demand_rate_1"] + first * system["perish_rate_1"],
        )
    else:
        demand += system["substitution_probability"] * system["demand_rate_1"]
    after = second - 1 if second else int(system["max_level_2"])
    yield (first, stage, after, 0), demand + second * system["perish_rate_2"]
