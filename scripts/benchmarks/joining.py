"""Whole runs on separate tables of parts, bases and stock."""

import tempfile
from argparse import Namespace

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import Usage, at_most, note, warm_command

BASES = 50


def run(options: Namespace) -> None:
    few, many = (_evaluate(parts, options.device) for parts in (2_000, 20_000))
    note("20,000 parts at 50 bases", many.seconds, "s")
    at_most("GB", many.peak_bytes / 1e9, 4)
    at_most("time over that of a tenth of the parts", many.seconds / few.seconds, 10)


def _evaluate(parts: int, device: str) -> Usage:
    rng, listed = np.random.default_rng(0), 10 * parts
    tables = {
        "parts": {
            "Part number": np.arange(parts),
            "MTBF": rng.lognormal(10, 1, parts),
            "TAT (days)": rng.integers(10, 60, parts),
        },
        "bases": {
            "Station": np.arange(1, BASES + 1),
            "Aircraft": rng.integers(1, 9, BASES),
            "FH per year": np.full(BASES, 2500),
            "Transit (days)": rng.integers(1, 5, BASES),
        },
        "input": {
            "Part number": rng.integers(0, parts, listed),
            "Station": rng.integers(0, BASES + 1, listed),
            "On hand": rng.integers(1, 4, listed),
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        for key, columns in tables.items():
            csv.write_csv(pa.table(columns), f"{folder}/{key}.csv")
        keys = [f"{key}={folder}/{key}.csv" for key in tables]
        keys += ["depot=0", f"output={folder}/out.parquet", f"device={device}"]
        return warm_command("evaluate", *keys, repeats=1)
