"""The steps that every single run of a verb goes through."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rotables.batch.grouping import used_for
from rotables.batch.progress import expecting
from rotables.errors import InputError
from rotables.sweeps.record import run_record, save_table
from rotables.tables.catalogue import Catalogue
from rotables.tables.totals import Evaluation
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request, tell_inherited

_Evaluation = TypeVar("_Evaluation", bound=Evaluation)


@contextmanager
def started(request: Request) -> Iterator[Catalogue]:
    """Refuse all that can be refused before the work, and hold the outputs until the block ends."""
    if request["plot"] or request["shards"] > 1:
        raise InputError("plot= and shards= are for sweeps; add -m and the values to sweep")
    check_outputs(request)
    with owning_outputs(request), used_for(calls=1):
        catalogue = request.catalogue({})
        request.verb.module.check(request, catalogue, request.scenarios())
        tell_inherited(request)
        with expecting(request.systems(catalogue)):
            yield catalogue


def delivered(request: Request, catalogue: Catalogue, evaluation: _Evaluation) -> _Evaluation:
    """The evaluation with only the results that were asked for, written to any output."""
    table = request.kept(evaluation.table)
    if request["output"] is not None:
        record = record_of([request], [catalogue], [request.device_name()], {})
        save_table(request["output"], table.schema, table, record)
    return dataclasses.replace(evaluation, table=table, account=request.account(catalogue))


def record_of(
    requests: Sequence[Request],
    catalogues: Sequence[Catalogue],
    devices: Sequence[str],
    sweeps: Mapping[str, str],
) -> str:
    """The record of a run. One from Python has no command."""
    command = requests[0].invocation.command if requests[0].invocation else None
    sheets, configs = [c.sheet for c in catalogues], [request.config for request in requests]
    return run_record(command, configs, sheets, devices, sweeps)
