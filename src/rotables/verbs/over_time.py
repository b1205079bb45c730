"""What ``evaluate`` and ``simulate`` share when they are given times."""

import dataclasses

import pyarrow as pa

from rotables.declaring.options import Options
from rotables.models.over_time import solving
from rotables.tables.catalogue import Catalogue
from rotables.tables.over_time.evaluating import (
    Solve,
    evaluation_over_time,
    results_over_time,
    table_over_time,
)
from rotables.tables.over_time.outlook import outlook_of
from rotables.tables.scenarios import Scenarios, applied
from rotables.tables.totals import Evaluation


def at_each_time(
    catalogue: Catalogue, options: Options, solve: Solve = solving.evaluate
) -> Evaluation:
    """Its table has the rows once for each time."""
    outlook = outlook_of(catalogue)
    results = results_over_time(catalogue, outlook, options, solve)
    table = table_over_time(catalogue, outlook, results)
    evaluation = evaluation_over_time(catalogue, outlook, results)
    return dataclasses.replace(evaluation, table=table, _by_time=results)


def rows_at_each_time(
    catalogue: Catalogue, scenarios: Scenarios, options: Options, solve: Solve = solving.evaluate
) -> pa.Table:
    """One scenario after another."""
    copies = (applied(catalogue, scenarios.one(number)) for number in range(scenarios.count))
    return pa.concat_tables(at_each_time(copy, options, solve).table for copy in copies)
