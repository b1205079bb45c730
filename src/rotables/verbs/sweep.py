"""``sweep``: a verb for every combination of some keys' values, as one table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np

from rotables.declaring.arguments import is_number
from rotables.declaring.parameters import Option
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.sweeps.plan import Axes
from rotables.verbs.call import Call, call_with
from rotables.verbs.declared import VERBS, Verb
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
    Label,
    ModelChoice,
    Movements,
    Names,
    Share,
    Sign,
    Start,
    Statuses,
    Structure,
    Table,
    Times,
)
from rotables.verbs.model_keywords import (
    SweptValues,
)
from rotables.verbs.requesting import request_of
from rotables.verbs.settings import plain
from rotables.verbs.steps import STEPS
from rotables.verbs.sweeping import IN_THIS_PROCESS, Sweep, run_sweep

__all__ = ["Sweep", "Values", "is_batched", "sweep"]

Values = Sequence[object] | np.ndarray
"""Those of one swept key."""


def sweep(
    verb: str | Callable[..., object],
    catalogue: Table | None = None,
    *,
    over: Mapping[str, object],
    model: ModelChoice = "two_echelon",
    shards: int = 1,
    chunk_rows: int = 200_000,
    restart: bool = False,
    totals: FilePath | None = None,
    plot: FilePath | None = None,
    plot_measure: str | None = None,
    plot_base: Label | None = None,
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
    output: FilePath | None = None,
    results: Names | None = None,
    overwrite: bool = False,
    backend: Backend = "jax",
    device: Device = "auto",
    # For ``evaluate``:
    compare: Names | None = None,
    sensitivities: bool = False,
    # For ``optimize``:
    budget: float | None = None,
    target_backorders: float | None = None,
    target_fill_rate: Share | None = None,
    target_availability: Share | None = None,
    target_readiness: Share | None = None,
    min_fill_rate: float | None = None,
    class_fill_rate: Mapping[str, Share] | None = None,
    min_no_backorder_probability: float | None = None,
    keep_stock: bool = False,
    move_stock: bool = False,
    time_limit: float = 20,
    # For ``simulate``:
    seed: int = 0,
    relative_half_width: float = 0.02,
    absolute_half_width: float = 0.001,
    max_requisitions: float = 5e7,
    **keywords: Unpack[SweptValues],
) -> Sweep:
    """Run a verb, given by name or as its function, at every combination of the values ``over``.

    Its keys are the verb's keywords, or ``scale.<parameter>``. The model's numbers are batched.

    >>> parts = {"part": ["pump"], "base": ["North"], "demand_rate": [0.1], "base_stock": [0]}
    >>> over = {"depot_repair_time": [10, 20], "scale.demand_rate": [1, 3]}
    >>> swept = sweep("evaluate", parts, over=over, depot_stock=0, backend="numpy")
    >>> swept.table["backorders"].to_numpy().round(6)
    array([1., 3., 2., 6.])
    """
    call = call_with(catalogue, model, locals(), keywords)
    chosen = _verb_named(verb)
    axes = _axes_of(chosen, over)
    # A job's request has the first value of each batched key, which the grid then replaces.
    first_numbers = {key: values[0] for key, values in axes.numbers.items()}
    calls = [_call_at(call, first_numbers | values) for values in axes.job_values()]
    return run_sweep([request_of(chosen, each) for each in calls], axes, IN_THIS_PROCESS)


def _verb_named(verb: str | Callable[..., object]) -> Verb:
    name = getattr(verb, "__name__", verb)
    Option("verb", "", tuple(STEPS)).check(name)
    return VERBS[str(name)]


def _axes_of(verb: Verb, over: Mapping[str, object]) -> Axes:
    """Spell the keys as the command does, and sort them into those of jobs and those of batches."""
    if not isinstance(over, Mapping) or not all(isinstance(word, str) for word in over):
        raise InputError(f"over is {over!r:.60}; it must give the values of each key, by its name")
    jobs = {}
    numbers = {}
    written = {}
    for word, given in over.items():
        is_as_in_command = "." in word or word == "model" or verb.setting(word)
        key = word if is_as_in_command else f"model.{word}"
        values = _listed(given)
        if not len(values):
            raise InputError(f"{word} has no values to sweep")
        if is_batched(key, values):
            numbers[key] = np.asarray(values, float)
        else:
            jobs[key] = [plain(value) for value in values]
        written[key] = repr(given)
    return Axes(jobs, numbers, written)


def _listed(given: object) -> Values:
    if isinstance(given, np.ndarray | range):
        return given
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [plain(value) for value in given]
    return [plain(given)]


def is_batched(key: str, values: Values) -> bool:
    """Whether one batch can hold all these values of a key."""
    options = {option.name for model in MODELS.values() for option in model.options} | {"pool"}
    if not key.startswith(("model.", "scale.")) or key.partition(".")[2] in options:
        return False
    if isinstance(values, np.ndarray):
        return values.ndim == 1 and values.dtype.kind in "iuf"
    return all(is_number(plain(value)) for value in values)


def _call_at(call: Call, point: Mapping[str, object]) -> Call:
    """The call with one value for each swept key."""
    arguments = {"input": call.source, "model": call.model, **call.keywords}
    for key, value in point.items():
        group, _, name = key.rpartition(".")
        if group in ("scale", "columns", "class_fill_rate"):
            entries = arguments.get(group, {})
            if isinstance(entries, Mapping):  # Otherwise the request refuses it.
                arguments[group] = {**entries, name: value}
        else:
            arguments[name] = value
    return Call(arguments.pop("input"), arguments.pop("model"), arguments)
