"""Evaluate a catalogue as it asks: in the steady state, or at the times of its horizon."""

import dataclasses
from collections.abc import Mapping
from typing import cast

import numpy as np

from rotables.declaring.options import Options
from rotables.models.registry import MODELS
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import Columns, by_row, output_table
from rotables.tables.over_time.evaluating import (
    checked_blocks,
    evaluation_over_time,
    results_over_time,
)
from rotables.tables.over_time.outlook import outlook_of
from rotables.tables.scenarios import Scenarios, applied, check_scenarios
from rotables.tables.totals import Evaluation, evaluation_of


def stocked(catalogue: Catalogue, levels: Mapping[str, np.ndarray]) -> Catalogue:
    """With chosen levels, and the model that requires them."""
    model = MODELS[catalogue.model.name]
    return dataclasses.replace(catalogue, model=model, values={**catalogue.values, **levels})


def check_catalogue(catalogue: Catalogue, scenarios: Scenarios, **purpose: object) -> None:
    """Refuse whatever the model would refuse, with or without times, and compute nothing."""
    if not catalogue.horizon:
        check_scenarios(catalogue, scenarios, **purpose)
        return
    for number in range(scenarios.count):
        scenario = applied(catalogue, scenarios.one(number))
        list(checked_blocks(scenario, outlook_of(scenario), cast(Options, purpose)))


def results_of(catalogue: Catalogue, options: Options) -> Columns:
    """At [time, row]. The steady state is one time."""
    if catalogue.horizon:
        return results_over_time(catalogue, outlook_of(catalogue), options)
    return by_row(catalogue, Scenarios(), catalogue.model.function, **options)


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
    results = results_of(chosen, options)
    if catalogue.horizon:
        evaluation = evaluation_over_time(chosen, outlook_of(chosen), results, before, measure)
    else:
        table = output_table(chosen, Scenarios(), before | results)
        evaluation = evaluation_of(chosen.model, table)
    return dataclasses.replace(evaluation, _by_time=results)
