"""Plans for fitted demand, as whole commands, beside the compiled baseline."""

import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import rotables
from benchmarks.catalogue import catalogue_path, made_up_catalogue
from benchmarks.measuring import Usage, at_most, note, python_process, warm_command

BASELINE = str(Path(__file__).parents[1] / "native_plan.py")
BUDGET = 3_000_000
SCRAP = (
    "model.condemnation_fraction=0.05",
    "model.procurement_lead_time=12",
    "model.method=pooled_turnaround",
)


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table = fitted_table(options)
        bench = Bench(folder, options.device)
        plain = bench.seconds("evaluate", catalogue_path(options, folder), repeats=2)
        note("evaluate, single units", plain, "s")
        seconds = _beside_the_baseline(bench, table, plain)
        _other_goals(bench, table, seconds)
        _larger(bench, table, seconds)
        _few_parts(bench, table, plain)


class Bench:
    """Runs commands on tables, which it writes into a folder."""

    def __init__(self, folder: str, device: str) -> None:
        self.output = f"{folder}/output.csv"
        self._folder = folder
        self._device = device

    def saved(self, table: pa.Table) -> str:
        path = f"{self._folder}/input.csv"
        csv.write_csv(table, path)
        return path

    def seconds(self, verb: str, source: str, *keys: str, repeats: int = 1) -> float:
        return self.command(verb, source, *keys, repeats=repeats).seconds

    def command(self, verb: str, source: str, *keys: str, repeats: int = 1) -> Usage:
        where = f"input={source}", f"output={self.output}", f"device={self._device}"
        return warm_command(verb, *where, *keys, repeats=repeats)


def _beside_the_baseline(bench: Bench, table: pa.Table, plain: float) -> float:
    source = bench.saved(table)
    baseline = min(python_process(BASELINE, source, str(BUDGET)).seconds for _ in range(3))
    ours = bench.command("optimize", source, f"budget={BUDGET}", repeats=2)
    note("the baseline", baseline, "s")
    note(f"optimize budget={BUDGET}", ours.seconds, "s")
    at_most("its time over the baseline's", ours.seconds / baseline, 1)
    at_most("its GB", ours.peak_bytes / 1e9, 1)
    plan = rotables.optimize(table, budget=BUDGET)
    note("its backorders, in hundredths", 100 * plan.backorders)
    at_most("its proven gap, in %", 100 * plan.gap, 0.1)
    of_the_plan = bench.seconds("evaluate", bench.saved(plan.table), repeats=2)
    at_most("evaluate of the plan, over that of single units", of_the_plan / plain, 2)
    return ours.seconds


def with_stock(table: pa.Table) -> pa.Table:
    """About one requisition's units at the depot, and half as many at each base."""
    size = (table["variance_to_mean"].to_numpy() + 1) / 2
    owned = table.append_column("base_stock", [np.floor(size / 2)])
    return owned.append_column("depot_stock", [np.floor(size)])


def _other_goals(bench: Bench, table: pa.Table, seconds: float) -> None:
    owned = with_stock(table)
    cases = {
        "target_fill_rate=0.95": (table, "target_fill_rate=0.95"),
        "5% scrap, pooled": (table, f"budget={BUDGET}", *SCRAP),
        "kept and moved stock": (owned, "budget=1000000", "keep_stock=true", "move_stock=true"),
        "target_availability=0.9": (table, "target_availability=0.9", "model.fleet_size=200"),
    }
    for label, (parts, *keys) in cases.items():
        at_most(
            f"{label}, over that", bench.seconds("optimize", bench.saved(parts), *keys) / seconds, 2
        )


def _larger(bench: Bench, table: pa.Table, seconds: float) -> None:
    at_more_bases = _copies(table, "base", 6)
    rates = pc.divide(at_more_bases["demand_rate"], 6)
    at_more_bases = at_more_bases.drop_columns("demand_rate").append_column("demand_rate", rates)
    cases = {
        "ten times the parts": (_copies(table, "part", 10), 10 * BUDGET, 10),
        "six times the bases": (at_more_bases, BUDGET, 8),
    }
    for label, (parts, budget, target) in cases.items():
        usage = bench.command("optimize", bench.saved(parts), f"budget={budget}")
        at_most(f"{label}, over that", usage.seconds / seconds, target)
        at_most("its GB", usage.peak_bytes / 1e9, 4)


def _few_parts(bench: Bench, table: pa.Table, plain: float) -> None:
    rng = np.random.default_rng(0)
    fast_movers = {
        "part": np.arange(30),
        "demand_rate": rng.uniform(3, 9, 30),
        "variance_to_mean": rng.uniform(380, 875, 30),
        "demand_rate_cv": np.full(30, 0.33),
        "repair_time": rng.integers(1, 5, 30),
        "unit_cost": rng.integers(10, 2000, 30),
    }
    keys = "model=single_location", "target_fill_rate=0.95"
    seconds = bench.seconds("optimize", bench.saved(pa.table(fast_movers)), *keys)
    at_most("30 fast movers in one store, over evaluate", seconds / plain, 3)
    eighty = table.filter(pc.is_in(table["part"], table["part"].unique()[:80]))
    seconds = bench.seconds("optimize", bench.saved(eighty), "budget=50000", *SCRAP)
    at_most("80 parts with scrap, pooled, over evaluate", seconds / plain, 3)


def fitted_table(options: Namespace) -> pa.Table:
    """The user's, or a made-up one."""
    return _read(options.fitted) if options.fitted else _made_up()


def _read(path: str) -> pa.Table:
    text = dict.fromkeys(["part", "base"], pa.string())
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=text))


def _made_up() -> pa.Table:
    """With ratios as skewed as those that are fitted to real histories."""
    table = made_up_catalogue(5000).drop_columns(["depot_stock", "base_stock"])
    ratio = 1 + np.random.default_rng(1).lognormal(2.2, 1.6, 5000).repeat(5)
    requisitions = np.minimum(table["demand_rate"].to_numpy() / 8, 0.1)
    table = table.drop_columns("demand_rate").append_column("demand_rate", [requisitions])
    table = table.append_column("variance_to_mean", [ratio])
    return table.append_column("demand_rate_cv", [np.full(len(table), 0.4)])


def _copies(table: pa.Table, key: str, count: int) -> pa.Table:
    """Each under other names in this column."""
    names = [f"{name}-{copy}" for copy in range(count) for name in table[key].to_pylist()]
    return pa.concat_tables([table] * count).drop_columns(key).append_column(key, [names])
