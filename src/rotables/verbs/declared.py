"""The list of verbs. Help needs no more than this, so it stays free of heavy imports."""

from collections.abc import Mapping
from dataclasses import dataclass

from rotables.declaring.model import Model
from rotables.declaring.parameters import Domain
from rotables.derived.simulated import CONTROLS, SIMULATED
from rotables.models.registry import MODELS
from rotables.planning.goals import FLOORS, GOALS, OPEN_MODELS, TIME_LIMIT
from rotables.tables.planning_columns import FLOOR
from rotables.tables.reading_options import HISTORY_COLUMNS
from rotables.verbs import settings
from rotables.verbs.settings import Setting


@dataclass(frozen=True)
class Verb:
    """The function ``rotables.<name>``, from ``verbs/<name>.py``, and its command."""

    name: str
    summary: str
    models: Mapping[str, Model]
    settings: tuple[Setting, ...]
    examples: tuple[str, ...]
    batches: bool = False
    """Whether many points of a sweep are quicker together than one by one."""
    history_columns: tuple[str, ...] = ()
    """Those of its input, if that is a history and no catalogue. Such a verb has no sweeps."""

    def setting(self, name: str) -> Setting | None:
        """Its key of this name, if it has one."""
        return next((setting for setting in self.settings if setting.name == name), None)


LISTS = ("purchases", "moves", "surplus", "levers", "curve")
"""The tables of a plan that have a key for a file of their own."""
FROM_EXPORTS = (
    "parts=parts.csv bases=sites.csv input=stock.csv history=removals.csv depot=CW "
    "target_fill_rate=95% keep_stock=true purchases=buy.csv report=report.html"
)
"""The keys that plan the exports of ``rotables example``."""
_REPORT = settings.text("report", "HTML page to write", "written")

EVALUATE = Verb(
    "evaluate",
    "Work out how often given stocks will be short",
    MODELS,
    (
        *settings.FILES,
        *settings.EXECUTION,
        settings.names(
            "compare",
            "A method such as metric, or a list of them, to show beside the first",
            "method",
        ),
        settings.flag("sensitivities", "Add how backorders move with each rate, fraction and time"),
        _REPORT,
        *settings.OVER_TIME,
        *settings.SWEEPING,
    ),
    (
        "compare=metric",
        "input=parts.csv output=results.csv",
        "input=parts.csv model.method=vari_metric scale.demand_rate=1.2",
        '-m model.depot_stock="range(0,30)" model.base_stock=0,1,2 output=sweep.parquet',
    ),
    batches=True,
)

OPTIMIZE = Verb(
    "optimize",
    "Choose stock for a budget or a target, or the cheapest policy given costs",
    OPEN_MODELS,
    (
        *settings.FILES,
        *map(settings.number_for, (*GOALS, *FLOORS, TIME_LIMIT)),
        settings.by_name(
            settings.number(
                "class_fill_rate", "As class_fill_rate.<class>=: a floor for a class's parts", FLOOR
            ),
            example=("A", 0.95),
        ),
        settings.flag("keep_stock", "Keep the input's stock, and buy only on top of it"),
        settings.flag("move_stock", "With keep_stock: let the units that are owned go anywhere"),
        settings.text("purchases", "List of what to buy to write", "written"),
        settings.text("moves", "List of what to move to write", "written"),
        settings.text("surplus", "List of owned units that are not needed, to write", "written"),
        settings.text("levers", "List of the times most worth shortening, to write", "written"),
        settings.text("curve", "Table of the whole efficient curve to write", "written"),
        _REPORT,
        *settings.EXECUTION,
        *settings.OVER_TIME,
        *settings.SWEEPING,
    ),
    (
        "report=report.html",
        FROM_EXPORTS,
        "input=parts.csv budget=250000 output=plan.csv curve=curve.csv",
        "input=fleet.xlsx depot=MAIN budget=0 keep_stock=true move_stock=true moves=moves.csv",
        "model=single_location min_fill_rate=0.95",
    ),
)

SIMULATE = Verb(
    "simulate",
    "Simulate the physical system, with a 95% half-width for each result",
    SIMULATED,
    (
        *settings.FILES,
        *map(settings.number_for, CONTROLS),
        *settings.OVER_TIME,
        *settings.SWEEPING,
    ),
    ("input=plan.csv seed=1 output=check.csv", "model.depot_repair_cv=0.5"),
)

_HISTORY_COLUMNS = ("part", "base", *HISTORY_COLUMNS)
_FILES = ("output", "overwrite", "sheet", "encoding", "decimal", "time_unit")

FIT = Verb(
    "fit",
    "Turn a demand history into rates, with their lumpiness and uncertainty",
    {},
    (
        *settings.HISTORY,
        settings.text("parts", "Table of all parts, if some have no record", "read"),
        *settings.among(settings.FILES, *_FILES),
    ),
    ("input=history.csv output=rates.csv", "input=removals.xlsx period=week date_order=dmy"),
    history_columns=_HISTORY_COLUMNS,
)

BACKTEST = Verb(
    "backtest",
    "Fit on the early periods, plan, and see what the plan delivers over the rest",
    {name: OPEN_MODELS[name] for name in ("single_location", "two_echelon")},
    (
        *settings.HISTORY,
        settings.number("holdout", "Last periods to replay; else a third", Domain(1, 1e6, True)),
        *map(settings.number_for, (*GOALS[:-1], TIME_LIMIT, CONTROLS[0])),
        *settings.among(settings.FILES, *_FILES, "parts", "bases"),
        _REPORT,
        *settings.EXECUTION,
    ),
    ("input=history.csv holdout=12 target_fill_rate=0.95 report=backtest.html",),
    history_columns=_HISTORY_COLUMNS,
)

VERBS = {verb.name: verb for verb in (FIT, EVALUATE, OPTIMIZE, SIMULATE, BACKTEST)}
