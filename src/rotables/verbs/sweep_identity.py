"""Tell whether the chunks that an interrupted sweep left belong to the one that is starting."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence

import pyarrow as pa

import rotables
from rotables.sweeps.plan import SweepPlan
from rotables.sweeps.record import plain_data
from rotables.sweeps.store import Identity
from rotables.tables.catalogue import Catalogue
from rotables.tables.files.digest import table_digest
from rotables.tables.sheet import Sheet
from rotables.verbs.request import Request

# These say where results go and how they are shown, so a change does not spoil finished chunks.
PRESENTATION = ("output", "restart", "plot", "plot_measure", "plot_base", "overwrite", "totals")
# These fields of a sheet only word its messages and its report.
_WORDING = ("name", "row_numbers", "written", "account", "past")


def identity_of(plan: SweepPlan, requests: Sequence[Request]) -> Identity:
    """What must not change between a sweep's start and its resumption."""
    configs = list(map(_keys_that_count, requests))
    numbers = [
        (key, hashlib.sha256(values.tobytes()).hexdigest())
        for key, values in plan.axes.numbers.items()
    ]
    sheets = [catalogue.sheet for catalogue in plan.catalogues]
    return {
        "config": [plain_data(configs), numbers, list(plan.axes.jobs), plan.batched],
        "input": list(map(_input_digest, requests, sheets)),
        "package version": rotables.__version__,
    }


def _keys_that_count(request: Request) -> dict[str, object]:
    """A steady sweep is the same as in the releases that had no keys for times."""
    config = request.config
    left_out = PRESENTATION if config.get("times") else (*PRESENTATION, "start", "goal_over")
    return {key: value for key, value in config.items() if key not in left_out}


def _input_digest(request: Request, sheet: Sheet) -> str | None:
    """Files are known by their bytes, and the command's example by the config alone."""
    return _content_digest(sheet) if _is_from_memory(request, sheet) else sheet.digest


def _is_from_memory(request: Request, sheet: Sheet) -> bool:
    """Whether any table or array of the input is in no file."""
    return not request.invocation and sheet.digest is None


def _content_digest(sheet: Sheet) -> str:
    """A hash of all that a catalogue is made from: the cells, their units and the structure.

    It is taken of what was read, since a table in memory may be a stream that gives its rows once.
    """
    content: dict[str, object] = {}
    for name in (entry.name for entry in dataclasses.fields(sheet) if entry.name not in _WORDING):
        value = getattr(sheet, name)
        if isinstance(value, Sheet):
            content[name] = _content_digest(value)
        elif isinstance(value, pa.Table):
            content[name] = table_digest(value)
        else:
            content[name] = plain_data(value)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def was_corrected(request: Request, catalogue: Catalogue) -> bool:
    """Whether chunks that an earlier release left of this job could hold false numbers.

    Those releases were wrong about users at the depot, some networks and some plans. They also
    missed most changes to an input that was partly in memory, and so could mix two inputs' rows.
    """
    return (
        request.reading.depot is not None
        or request.model.name == "multi_echelon"
        or request.verb.name == "optimize"
        or _is_from_memory(request, catalogue.sheet)
    )
