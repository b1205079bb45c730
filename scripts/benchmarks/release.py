"""The commands beside those of the last release, and with lumpy demand."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.catalogue import catalogue_path
from benchmarks.measuring import at_most, note, warm_seconds
from rotables.tables.totals import row_investment

RELEASE = "d651984"
ROOT = Path(__file__).parents[2]


def release_python() -> str:
    """The Python of an environment that holds the release, with the versions that it had then."""
    environment = ROOT / f".venv-{RELEASE}"
    python = environment / "bin/python"
    if not (environment / "bin/rotables").exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        wanted = [f"git+{ROOT.as_uri()}@{RELEASE}", "jax==0.10.2", "ml_dtypes==0.7.0"]
        subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True)
    return str(python)


def run(options: Namespace) -> None:
    old = release_python()
    with tempfile.TemporaryDirectory() as folder:
        source, lumpy = catalogue_path(options, folder), f"{folder}/lumpy.csv"
        types = csv.ConvertOptions(column_types={"part": pa.string()})
        table = csv.read_csv(source, convert_options=types)
        csv.write_csv(table.append_column("variance_to_mean", [np.full(len(table), 10)]), lumpy)
        budget = f"budget={row_investment(table).sum()}"

        for verb, target, lumpy_target in (
            (["evaluate"], 0.6, 1.5),
            (["optimize", budget], 0.4, 3),
        ):
            common = "-m", "rotables", *verb, f"output={folder}/out.csv", f"device={options.device}"
            commands = [
                [python, "-E", *common, f"input={path}"]
                for python, path in (
                    (old, source),
                    (sys.executable, source),
                    (sys.executable, lumpy),
                )
            ]
            then, now, with_ratio = warm_seconds(
                *(lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands),
                repeats=2,
            )
            note(verb[0], now, "s")
            at_most(f"time over that of {RELEASE}", now / then, target)
            at_most("time with variance_to_mean=10 over that", with_ratio / now, lumpy_target)
