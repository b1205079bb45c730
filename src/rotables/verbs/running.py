"""The steps that every single run of a verb goes through."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rotables import spelling
from rotables.batch.grouping import used_for
from rotables.batch.progress import expecting
from rotables.declaring.approximations import each_said_once
from rotables.errors import InputError
from rotables.planning.budget.plan import Plan
from rotables.planning.goals import goal_of
from rotables.report.decision import describe_plan
from rotables.report.sheets import further_sheets
from rotables.sweeps.record import save_table
from rotables.tables.catalogue import Catalogue
from rotables.tables.doubts import keeping_doubts
from rotables.tables.files.styled import Styled
from rotables.tables.files.write import write_tables
from rotables.tables.over_time.programme import programme_table
from rotables.tables.scenarios import Scenarios
from rotables.tables.totals import Evaluation
from rotables.verbs.facts import facts_of, record_of
from rotables.verbs.frame_labels import labels_of_run, labels_of_sweep
from rotables.verbs.outputs import check_outputs, owning_outputs
from rotables.verbs.request import Request

_Evaluation = TypeVar("_Evaluation", bound=Evaluation)


@contextmanager
def started(
    request: Request, check: Callable[[Request, Catalogue, Scenarios], None]
) -> Iterator[Catalogue]:
    """Refuse all that can be refused before the work, and hold the outputs until the block ends."""
    if request["plot"] or request["totals"] or request["shards"] > 1:
        remedy = spelling.either("add -m and the values to sweep", "call rotables.sweep")
        raise InputError(f"plot=, totals= and shards= are for sweeps; {remedy}")
    check_outputs(request)
    with owning_outputs(request), used_for(calls=1), each_said_once(), keeping_doubts():
        catalogue = request.catalogue({})
        check(request, catalogue, request.scenarios())
        request.tell_inherited()
        with expecting(request.systems(catalogue)):
            yield catalogue


def delivered(request: Request, catalogue: Catalogue, evaluation: _Evaluation) -> _Evaluation:
    """The evaluation with only the results that were asked for, written to any output."""
    table = request.kept(evaluation.table)
    output = request["output"]
    if output is not None:
        record = record_of([request], [catalogue], [request.device_name()], {})
        is_workbook = output.lower().endswith(".xlsx")
        further = _further_sheets(request, catalogue, evaluation) if is_workbook else None
        save_table(output, table.schema, table, record, further)
    if evaluation.timeline is not None and "timeline" in request.outputs:
        write_tables(request.outputs["timeline"], evaluation.timeline.schema, [evaluation.timeline])
    labels = labels_of_run if len(table) == len(catalogue) else labels_of_sweep
    return dataclasses.replace(
        evaluation,
        table=table,
        account=request.account(catalogue),
        _labels=labels(request, catalogue),
    )


def _further_sheets(
    request: Request, catalogue: Catalogue, evaluation: Evaluation
) -> dict[str, Styled]:
    """Any structure and programme go along, so that the workbook can be read back."""
    decision = []
    if isinstance(evaluation, Plan):
        decision = describe_plan(goal_of(request.settings), evaluation)
    sheets = further_sheets(evaluation, decision, facts_of(request, catalogue))
    if catalogue.sheet.structure:
        sheets["structure"] = Styled(catalogue.sheet.structure.table)
    if catalogue.horizon and catalogue.horizon.programme:
        sheets["programme"] = Styled(programme_table(catalogue.horizon))
    return sheets
