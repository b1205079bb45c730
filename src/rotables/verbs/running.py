"""The steps that every single run of a verb goes through."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

import rotables
from rotables.batch.grouping import used_for
from rotables.batch.progress import expecting
from rotables.declaring.approximations import each_said_once
from rotables.errors import InputError
from rotables.planning.budget.plan import Plan
from rotables.planning.goals import goal_of
from rotables.report.decision import describe_plan
from rotables.report.sheets import further_sheets
from rotables.sweeps.record import run_record, save_table
from rotables.tables.catalogue import Catalogue
from rotables.tables.files.write import Styled
from rotables.tables.totals import Evaluation
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request, tell_inherited
from rotables.verbs.settings import plain

_Evaluation = TypeVar("_Evaluation", bound=Evaluation)


@contextmanager
def started(request: Request) -> Iterator[Catalogue]:
    """Refuse all that can be refused before the work, and hold the outputs until the block ends."""
    if request["plot"] or request["totals"] or request["shards"] > 1:
        raise InputError(
            "plot=, totals= and shards= are for sweeps; add -m and the values to sweep"
        )
    check_outputs(request)
    with owning_outputs(request), used_for(calls=1), each_said_once():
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
        further = None
        if request["output"].lower().endswith(".xlsx"):
            decision = (
                describe_plan(goal_of(request.settings), evaluation)
                if isinstance(evaluation, Plan)
                else []
            )
            further = further_sheets(evaluation, decision, facts_of(request, catalogue))
            if structure := catalogue.sheet.structure:
                further["structure"] = Styled(structure.table)
        save_table(request["output"], table.schema, table, record, further)
    return dataclasses.replace(evaluation, table=table, account=request.account(catalogue))


def facts_of(request: Request, catalogue: Catalogue) -> list[str]:
    """When a run was made, from what, and with which assumptions."""
    files = [
        f"Input: {Path(name).name}, SHA-256 {d[:16]}…"
        for name, d in catalogue.sheet.digests.items()
        if d
    ]
    given = {
        s.name: request[s.name] for s in request.verb.settings if not s.role or s.role == "words"
    }
    given = {
        s.name: given[s.name]
        for s in request.verb.settings
        if given.get(s.name, s.default) != s.default
    }
    given |= {**request.options, **{f"scale.{name}": f for name, f in request.scale.items()}}
    given |= {name: value for name, value in request.values.items() if np.isscalar(plain(value))}
    keys = " ".join(
        f"{name}={str(value).lower() if value is True else value}" for name, value in given.items()
    )
    account = list(request.account(catalogue))
    for name in catalogue.sheet.digests:  # A page that is passed on need not show the folders.
        account = [line.replace(name, Path(name).name) for line in account]
    return [
        f"Made on {datetime.date.today()} by Rotables {rotables.__version__}: "
        f"{request.verb.name} model={request.model.name} {keys}".rstrip(),
        *files,
        *account,
        "Figures are long-run averages, and demands are served first come, first served.",
    ]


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
