"""Whole runs of the command on a catalogue of 5,000 parts."""

import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import note, python_process, warm_command
from rotables.models.registry import TWO_ECHELON
from rotables.tables.result_rows import ResultRows


def made_up_catalogue(parts: int) -> pa.Table:
    """Five bases, with demand and prices skewed as in real catalogues."""
    rng = np.random.default_rng(0)
    demand, turnaround = np.minimum(rng.lognormal(-1, 1.3, parts), 60), rng.integers(0, 20, parts)
    fraction = rng.choice([0, 0.25, 0.5], parts)
    by_part = {
        "part": np.arange(parts).astype(str),
        "base_repair_fraction": fraction,
        "base_repair_time": np.full(parts, 0.25),
        "depot_repair_time": turnaround,
        "unit_cost": rng.lognormal(2.5, 1.8, parts).round(2),
        "depot_stock": np.rint(demand * (1 - fraction) * turnaround),
        "base_stock": np.ceil(demand / 5),
    }
    return pa.table(
        {name: np.repeat(values, 5) for name, values in by_part.items()}
        | {
            "base": np.tile(list("ABCDE"), parts),
            "demand_rate": np.outer(demand, [0.35, 0.25, 0.2, 0.12, 0.08]).ravel(),
            "ship_time": np.tile([0.1, 0.25, 0.25, 0.5, 0.5], parts),
        }
    )


def catalogue_path(options: Namespace, folder: str) -> str:
    """The user's catalogue, or a made-up one written into the folder."""
    if options.catalogue:
        return str(options.catalogue)
    csv.write_csv(made_up_catalogue(5000), Path(folder, "parts.csv"))
    return f"{folder}/parts.csv"


def investment_of(catalogue: pa.Table) -> float:
    """The price of a two-echelon catalogue's stock."""
    return float(ResultRows.of(TWO_ECHELON, catalogue).investment.sum())


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = catalogue_path(options, folder)
        command = ["evaluate", f"input={source}", f"output={folder}/results.csv"]
        command.append(f"device={options.device}")
        empty_cache = {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}
        note(
            "evaluate, cold",
            python_process("-m", "rotables", *command, environment=empty_cache).seconds,
            "s",
        )
        warm = warm_command(*command, repeats=5).seconds
        bare = min(python_process("-c", "import jax").seconds for _ in range(5))
        note("evaluate, warm", warm, "s")
        note("time over that of importing JAX", warm / bare)
