"""Whole runs of multi_echelon on made-up trees and families."""

import tempfile
from argparse import Namespace

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import Usage, at_most, note, python_process, warm_command


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        common = f"output={folder}/out.parquet", f"device={options.device}"

        def evaluate(keys: list[str], model: str = "multi_echelon") -> Usage:
            return warm_command("evaluate", f"model={model}", *keys, *common, repeats=1)

        for label, make, count in (("trees", _trees, 5000), ("families", _families, 1000)):
            tenth, keys = evaluate(make(folder, count // 10)), make(folder, count)
            note(f"evaluate {count:,} {label}", (once := evaluate(keys)).seconds, "s")
            at_most("time over that of a tenth of them", once.seconds / tenth.seconds, 12)
            goal = "optimize", "model=multi_echelon", f"target_backorders={count / 10}"
            plan = python_process("-m", "rotables", *goal, *keys, *common)
            at_most("optimize, over evaluate", plan.seconds / once.seconds, 15)
            fewer = f"target_backorders={count / 100}", *make(folder, count // 10)
            small = python_process("-m", "rotables", *goal[:2], *fewer, *common)
            at_most("its time over that of a tenth of them", plan.seconds / small.seconds, 12)
            at_most("GB", max(once.peak_bytes, plan.peak_bytes) / 1e9, 4)
            if make is _trees:
                flat = evaluate(_trees(folder, count, flat=True), "two_echelon")
                at_most("evaluate, over two_echelon with 15 bases", once.seconds / flat.seconds, 5)


def _trees(folder: str, parts: int, flat: bool = False) -> list[str]:
    """Three regional stores with four bases each."""
    rng, base = np.random.default_rng(0), np.tile(np.arange(15), parts)
    columns = {
        "part": np.arange(parts).repeat(15),
        "base": base,
        "demand_rate": rng.lognormal(-5, 1, parts).repeat(15) * (base >= 3),
        "ship_time": np.where(base < 3, 5, 2),
        "depot_repair_time": rng.uniform(15, 45, parts).repeat(15),
        "unit_cost": rng.lognormal(7, 1, parts).round().repeat(15),
    }
    parent = {} if flat else {"parent": pa.array(base % 3, mask=base < 3)}
    csv.write_csv(pa.table(columns | parent), f"{folder}/trees.csv")
    return [f"input={folder}/trees.csv", "model.depot_stock=3", "model.base_stock=1"]


def _families(folder: str, families: int) -> list[str]:
    """An assembly and four components, repaired at a depot and at five bases."""
    rng, part = np.random.default_rng(0), np.arange(5 * families).repeat(5)
    top, parts = part % 5 == 0, np.arange(5 * families)
    columns = {
        "part": part,
        "base": np.tile(np.arange(5), 5 * families),
        "demand_rate": rng.lognormal(-4, 0.7, families).repeat(25) * top,
        "base_repair_fraction": 0.5 * top,
        "depot_repair_time": rng.uniform(15, 45, len(parts))[part],
        "unit_cost": rng.lognormal(6, 0.7, len(parts)).round()[part] * (1 + 9 * top),
    }
    components = parts[parts % 5 > 0]
    links = {"assembly": components - components % 5, "component": components}
    csv.write_csv(pa.table(columns), f"{folder}/families.csv")
    csv.write_csv(
        pa.table(links | {"cause_fraction": np.full(len(components), 0.2)}), f"{folder}/links.csv"
    )
    values = "base_repair_time=3", "ship_time=4", "depot_stock=2", "base_stock=1"
    return [
        f"input={folder}/families.csv",
        f"structure={folder}/links.csv",
        *(f"model.{v}" for v in values),
    ]
