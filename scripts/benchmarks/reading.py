"""Reading and checking a clean CSV file."""

import tempfile
from argparse import Namespace

from pyarrow import csv

from benchmarks.catalogue import made_up_catalogue
from benchmarks.measuring import at_most, note, python_process, warm_seconds
from rotables.models.registry import MODELS
from rotables.tables.catalogue import Catalogue
from rotables.tables.checking import catalogue_of
from rotables.tables.read import sheet_of
from rotables.tables.reading_options import Reading


def read(path: str) -> Catalogue:
    """From the file to checked parts."""
    model = MODELS["two_echelon"]
    return catalogue_of(sheet_of({"input": path}, model, Reading(), {}), model, {})


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = f"{folder}/small.csv", f"{folder}/large.csv"
        for path, parts in ((small, 20_000), (large, 200_000)):
            csv.write_csv(made_up_catalogue(parts), path)
        ours, arrow = warm_seconds(lambda: read(large), lambda: csv.read_csv(large), repeats=5)
        note("a million rows, read and checked", ours, "s")
        at_most("time over that of pyarrow alone", ours / arrow, 3)
        command = (
            "-m",
            "rotables",
            "evaluate",
            f"output={folder}/out.parquet",
            f"device={options.device}",
        )
        runs = [
            [python_process(*command, f"input={path}") for _ in range(2)][1]
            for path in (small, large)
        ]
        at_most("evaluate: time of ten times the rows", runs[1].seconds / runs[0].seconds, 10)
        at_most(
            "evaluate: memory of ten times the rows", runs[1].peak_bytes / runs[0].peak_bytes, 10
        )
