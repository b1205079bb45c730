"""``simulate``: simulated results, with half-widths, for every row of a catalogue."""

import functools
from typing import Unpack, cast, overload

import pyarrow as pa

from rotables.declaring.model import model_among
from rotables.declaring.results import Floats, Result
from rotables.derived.simulated import CONTROLS, SIMULATED
from rotables.tables.assessing import check_catalogue, in_one_batch, is_plain
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, output_table
from rotables.tables.over_time.evaluating import Solve
from rotables.tables.scenarios import Scenarios, applied
from rotables.tables.simulating import simulated_results
from rotables.tables.totals import Evaluation, evaluation_of
from rotables.verbs.call import call_with
from rotables.verbs.declared import SIMULATE
from rotables.verbs.keywords import (
    Backend,
    Blanks,
    DateOrder,
    Day,
    Device,
    Factors,
    FilePath,
    GoalOver,
    Headers,
    InventoryChoice,
    Label,
    ModelChoice,
    Movements,
    Names,
    Sign,
    SimulateArrayKeywords,
    SimulateKeywords,
    Start,
    Statuses,
    Structure,
    Table,
    Times,
)
from rotables.verbs.model_keywords import (
    SimulatedValues,
)
from rotables.verbs.over_time import at_each_time, rows_at_each_time
from rotables.verbs.request import Request
from rotables.verbs.requesting import request_of
from rotables.verbs.running import delivered, started

_OF_COMPUTING = ("method", "backend", "device")
"""These say how a model is computed, which the physical system does not depend on."""


class SimulatedResult(Result):
    """What a type checker can know of a simulated model's result, whose class is made at run time.

    It has the fields of the model's own result, each with its half-width.
    """

    backorders: Floats
    backorders_half_width: Floats
    fill_rate: Floats
    fill_rate_half_width: Floats
    requisitions: Floats
    converged: Floats

    def __getattr__(self, name: str) -> Floats:
        raise AttributeError(name)


@overload
def simulate(
    catalogue: None = None, model: ModelChoice = ..., **keywords: Unpack[SimulateArrayKeywords]
) -> SimulatedResult: ...
# A model's name is a string, as a path is. It is taken for a model, here and when the verb runs.
@overload
def simulate(  # type: ignore[overload-overlap]
    catalogue: InventoryChoice, **keywords: Unpack[SimulateArrayKeywords]
) -> SimulatedResult: ...
@overload
def simulate(
    catalogue: Table | ModelChoice | None = None,
    model: Table | ModelChoice = ...,
    **keywords: Unpack[SimulateKeywords],
) -> Evaluation: ...
def simulate(
    catalogue: Table | ModelChoice | None = None,
    model: Table | ModelChoice = "two_echelon",
    *,
    seed: int = 0,
    relative_half_width: float = 0.02,
    absolute_half_width: float = 0.001,
    max_requisitions: float = 5e7,
    parts: Table | None = None,
    bases: Table | None = None,
    history: Table | None = None,
    rates: Table | None = None,
    structure: Structure | None = None,
    scale: Factors | None = None,
    columns: Headers | None = None,
    depot: Label | None = None,
    sheet: Label | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rate_unit: str | None = None,
    time_unit: str | None = None,
    statuses: Statuses | None = None,
    period: str | None = None,
    date_order: DateOrder | None = None,
    history_from: Day | None = None,
    history_to: Day | None = None,
    demand_sign: Sign | None = None,
    blanks: Blanks | None = None,
    movements: Movements | None = None,
    times: Times | None = None,
    programme: Table | None = None,
    start: Start = "steady",
    goal_over: GoalOver = "worst",
    time_zero: Day | None = None,
    timeline: FilePath | None = None,
    output: FilePath | None = None,
    results: Names | None = None,
    overwrite: bool = False,
    backend: Backend = "jax",
    device: Device = "auto",
    # These are for ``sweep``:
    shards: int = 1,
    chunk_rows: int = 200_000,
    restart: bool = False,
    totals: FilePath | None = None,
    plot: FilePath | None = None,
    plot_measure: str | None = None,
    plot_base: Label | None = None,
    **keywords: Unpack[SimulatedValues],
) -> Evaluation | SimulatedResult:
    """Simulate a catalogue, as ``evaluate`` takes one; or a model's arrays, given the model first.

    A catalogue gives an ``Evaluation``, and arrays the model's result. Each result comes with
    ``<name>_half_width`` of a 95% interval. Each system has its ``requisitions``, and
    ``converged``: 1 if the half-width of backorders came within ``relative_half_width`` (0.02) or
    ``absolute_half_width`` (0.001) before ``max_requisitions`` (5e7). If not, there is a
    ``SimulationWarning`` too. The same ``seed`` gives the same result. Each time has a ``*_cv``
    keyword that makes it gamma. ``method``, ``backend`` and ``device`` make no difference.
    """
    call = call_with(catalogue, model, locals(), keywords).with_table_first()
    physical = {name: value for name, value in call.keywords.items() if name not in _OF_COMPUTING}
    if not call.has_tables:
        return cast(SimulatedResult, model_among(SIMULATED, call.model).function(**physical))
    return run(request_of(SIMULATE, call._replace(keywords=physical)))


def run(request: Request) -> Evaluation:
    """A single run, with all its files."""
    with started(request, check) as catalogue:
        if catalogue.horizon:
            chosen = applied(catalogue, request.scenarios())
            return delivered(request, catalogue, at_each_time(chosen, {}, _simulator(request)))
        table = rows(request, catalogue, request.scenarios())
        return delivered(request, catalogue, evaluation_of(request.model, table))


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    check_catalogue(catalogue, scenarios)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    if catalogue.horizon:
        return rows_at_each_time(catalogue, scenarios, {}, _simulator(request))
    if is_plain(catalogue, scenarios):
        results = by_row(catalogue, scenarios, request.model.function, **_controls(request))
    else:
        simulate = functools.partial(simulated_results, controls=_controls(request))
        results = in_one_batch(catalogue, scenarios, simulate)
    return output_table(catalogue, scenarios, results)


def _controls(request: Request) -> dict[str, float]:
    return request.numbers(control.name for control in CONTROLS)


def _simulator(request: Request) -> Solve:
    from rotables.derived.simulated_over_time import simulate_over_time  # It imports SciPy.

    return functools.partial(simulate_over_time, controls=_controls(request))


def shown(request: Request) -> list[str]:
    """The result columns for a terminal."""
    names = request.model.headline[:2]
    return [column for name in names for column in (name, f"{name}_half_width")]
