"""The list of verbs. Help needs no more than this, so it stays free of heavy imports."""

import importlib
from dataclasses import dataclass
from types import ModuleType

from rotables.cli import settings
from rotables.cli.settings import Setting


@dataclass(frozen=True)
class Verb:
    """A Hydra app, with the config ``conf/<name>.yaml`` and the module ``cli/<name>.py``."""

    name: str
    summary: str
    settings: tuple[Setting, ...]
    examples: tuple[str, ...]
    batches: bool = False
    """Whether many points of a sweep are quicker together than one by one."""

    @property
    def module(self) -> ModuleType:
        """The verb's code."""
        return importlib.import_module(f"rotables.cli.{self.name}")


EVALUATE = Verb(
    "evaluate",
    "Work out how often given stocks will be short",
    (
        *settings.COMMON,
        settings.text("compare", "A second method, such as metric, to show beside the first"),
        *settings.SWEEPING,
    ),
    (
        "compare=metric",
        "input=parts.csv output=results.csv",
        "input=parts.csv model.method=vari_metric scale.demand_rate=1.2",
        "-m model.depot_stock='range(0,30)' model.base_stock=0,1,2 output=sweep.parquet",
    ),
    batches=True,
)

VERBS = {verb.name: verb for verb in (EVALUATE,)}
