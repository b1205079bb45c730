"""The types of the verbs' arguments.

Each verb spells its keys out in its signature. One whose result depends on its arguments has
overloads too, which take the keys that make no difference from the dictionaries here. A test holds
both to ``declared.py``.
"""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Protocol, TypedDict

import numpy as np

from rotables.declaring.results import Result
from rotables.verbs.model_keywords import InventoryValues, Numbers, OptimizedValues, SimulatedValues


class Frame(Protocol):
    """A pandas, polars or Arrow table. Neither pandas nor polars need be installed."""

    @property
    def columns(self) -> object:
        """What all three have."""


class ArrowStream(Protocol):
    """Anything else that Arrow can read."""

    def __arrow_c_stream__(self) -> object: ...


FilePath = str | os.PathLike[str]
Table = FilePath | Frame | ArrowStream | Mapping[str, object]
"""A file, a table in memory, or a dictionary of columns."""
Structure = Table | Sequence[Sequence[float]] | np.ndarray
"""A table of assemblies and components, or a matrix at [assembly, component]."""
ModelChoice = str | Callable[..., Result]
"""A model's name, or its function."""
InventoryChoice = (
    Literal["two_echelon", "multi_echelon", "site_dependent", "single_location", "failure_modes"]
    | Callable[..., Result]
)
"""The same for a model of stock and backorders, in a form that cannot be taken for a path."""
Names = str | Sequence[str]
Label = str | int
Share = float | str
"""A fraction, or a percentage such as "95%"."""
Factors = Mapping[str, float | None]
"""What to multiply each parameter by."""
Headers = Mapping[str, str | None]
"""The header under which the input has each parameter."""
Backend = Literal["jax", "numpy"]
Device = Literal["auto", "cpu", "gpu"]
DateOrder = Literal["dmy", "mdy"]
Day = str | int | datetime.date
"""A date, a month, a year, or one of a history's own periods."""
Times = Sequence[float] | Sequence[str | datetime.date] | np.ndarray
"""Numbers in the time unit, or dates."""
Start = Literal["steady", "full"]
GoalOver = Literal["worst", "mean"]
Sign = Literal["positive", "negative"]
Blanks = Literal["zero", "unobserved"]
Movements = Mapping[str, Literal["issue", "return", "ignore"]]
"""What each kind of row in a ledger is."""
Statuses = Mapping[str, Literal["on_hand", "in_repair", "in_transit", "on_order", "owed", "ignore"]]
"""What each status in a stock list counts as."""


class _ArrayKeys(TypedDict, total=False):
    structure: Structure | None
    backend: Backend
    device: Device


class _CatalogueKeys(TypedDict, total=False):
    parts: Table | None
    bases: Table | None
    history: Table | None
    rates: Table | None
    scale: Factors | None
    columns: Headers | None
    depot: Label | None
    sheet: Label | None
    encoding: str | None
    decimal: str | None
    rate_unit: str | None
    time_unit: str | None
    statuses: Statuses | None
    period: str | None
    date_order: DateOrder | None
    history_from: Day | None
    history_to: Day | None
    demand_sign: Sign | None
    blanks: Blanks | None
    movements: Movements | None
    times: Times | None
    programme: Table | None
    start: Start
    goal_over: GoalOver
    time_zero: Day | None
    timeline: FilePath | None
    output: FilePath | None
    results: Names | None
    overwrite: bool
    shards: int
    chunk_rows: int
    restart: bool
    totals: FilePath | None
    plot: FilePath | None
    plot_measure: str | None
    plot_base: Label | None


class OptimizeKeywords(OptimizedValues, _ArrayKeys, _CatalogueKeys, total=False):
    """All that ``optimize`` takes beside its catalogue and its goal."""

    model: ModelChoice
    min_fill_rate: Numbers | None
    class_fill_rate: Mapping[str, Share] | None
    min_no_backorder_probability: float | None
    keep_stock: bool
    move_stock: bool
    time_limit: float
    purchases: FilePath | None
    moves: FilePath | None
    surplus: FilePath | None
    levers: FilePath | None
    curve: FilePath | None
    report: FilePath | None


class SimulateArrayKeywords(SimulatedValues, _ArrayKeys, total=False):
    """What ``simulate`` takes with a model's arrays."""

    seed: int
    relative_half_width: float
    absolute_half_width: float
    max_requisitions: float


class SimulateKeywords(SimulateArrayKeywords, _CatalogueKeys, total=False):
    """What it takes with a catalogue."""


class SensitivityArrayKeywords(InventoryValues, _ArrayKeys, total=False):
    """What ``sensitivities`` takes with a model's arrays."""


class SensitivityKeywords(SensitivityArrayKeywords, _CatalogueKeys, total=False):
    """What it takes with a catalogue."""

    compare: Names | None
    report: FilePath | None
