"""Evaluate a catalogue as it asks: steady or at given times, and with any loans or readiness."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from rotables.declaring.inventory import BASE_COSTS, COSTS
from rotables.declaring.options import Options
from rotables.errors import InputError
from rotables.models.absent_features import refuse_absent_features
from rotables.models.registry import MODELS
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import Columns, by_row, output_table
from rotables.tables.lending.pools import Pools
from rotables.tables.lending.results import results_with_loans
from rotables.tables.over_time.evaluating import (
    checked_blocks,
    evaluation_over_time,
    results_over_time,
)
from rotables.tables.over_time.outlook import outlook_of
from rotables.tables.planning_columns import LOAN_TIMES, OF_READINESS, POOL
from rotables.tables.readiness.groups import Needs
from rotables.tables.readiness.results import readiness_results
from rotables.tables.scenarios import Scenarios, applied, check_scenarios, side_by_side
from rotables.tables.totals import Evaluation, evaluation_of


def stocked(catalogue: Catalogue, levels: Mapping[str, np.ndarray]) -> Catalogue:
    """With chosen levels, and the model that requires them."""
    model = MODELS[catalogue.model.name]
    return dataclasses.replace(catalogue, model=model, values={**catalogue.values, **levels})


def check_catalogue(catalogue: Catalogue, scenarios: Scenarios, **purpose: object) -> None:
    """Refuse whatever cannot be evaluated, and compute nothing.

    The ``purpose`` is what else the run asks for, such as a goal.
    """
    first = applied(catalogue, scenarios.one(0))
    purpose |= _features_asked_for(first)
    if not catalogue.horizon:
        check_scenarios(catalogue, scenarios, **purpose)
    for number in range(scenarios.count if catalogue.horizon else 0):
        scenario = applied(catalogue, scenarios.one(number))
        list(checked_blocks(scenario, outlook_of(scenario), cast(Options, purpose)))
    if first.has_loans:
        _refuse_costs(first)
        is_simulated = not catalogue.model.methods
        Pools.of(side_by_side(catalogue, scenarios)).check(is_simulated)
    if first.has_readiness:
        Needs.of(side_by_side(catalogue, scenarios))


def _features_asked_for(catalogue: Catalogue) -> dict[str, object]:
    """Those that are no parameters of the model, as its rules know them. It must have them."""
    given = (p.name for p in (*OF_READINESS, LOAN_TIMES[1]) if catalogue.is_given(p.name))
    features: dict[str, object] = dict.fromkeys([*given, *[POOL] * catalogue.has_pools], True)
    refuse_absent_features(catalogue.model, {**features, **catalogue.blocks[0].options})
    return features


def _refuse_costs(catalogue: Catalogue) -> None:
    loans = POOL if catalogue.has_pools else "emergency_time"
    for cost in (*COSTS, *BASE_COSTS):
        if catalogue.is_given(cost.name):
            raise InputError(f"{cost.name} cannot go with {loans}, as loans have no costs here")


def is_plain(catalogue: Catalogue, scenarios: Scenarios) -> bool:
    """Whether its results are just those of its model, with no loans and no readiness."""
    first = applied(catalogue, scenarios.one(0))
    return not (first.has_loans or first.has_readiness)


def results_of(catalogue: Catalogue, options: Options) -> Columns:
    """At [time, row], without any readiness. The steady state is one time."""
    if catalogue.horizon:
        return results_over_time(catalogue, outlook_of(catalogue), options)
    if catalogue.has_loans:
        return results_with_loans(catalogue, options)
    return by_row(catalogue, Scenarios(), catalogue.model.function, **options)


def all_results_of(catalogue: Catalogue, options: Options) -> Columns:
    """With any readiness."""
    results = results_of(catalogue, options)
    if catalogue.has_readiness:
        results |= readiness_results(catalogue, results, options)
    return results


def in_one_batch(
    catalogue: Catalogue, scenarios: Scenarios, compute: Callable[[Catalogue], Columns]
) -> Columns:
    """Results at [scenario, row], from a function of one catalogue."""
    results = compute(side_by_side(catalogue, scenarios))
    shape = scenarios.count, len(catalogue)
    return {name: values.reshape(*shape, *values.shape[2:]) for name, values in results.items()}


def assessed(
    catalogue: Catalogue,
    levels: Mapping[str, np.ndarray],
    options: Options,
    measure: str = "backorders",
) -> Evaluation:
    """At chosen levels. Those that it had are kept as ``<name>_before``.

    Over time, the rows are those of the time that is worst by the ``measure``, or their means.
    """
    chosen = stocked(catalogue, levels)
    given = catalogue.values
    before = {f"{name}_before": given[name][None] for name in levels if name in given}
    results = all_results_of(chosen, options)
    if catalogue.horizon:
        evaluation = evaluation_over_time(chosen, outlook_of(chosen), results, before, measure)
    else:
        table = output_table(chosen, Scenarios(), before | results)
        evaluation = evaluation_of(chosen.model, table)
    return dataclasses.replace(evaluation, _by_time=results)
