"""What a plan's lists, levers, surplus and report add to the time of the whole command."""

import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.fitted import BUDGET, Bench, fitted_table, with_stock
from benchmarks.measuring import at_most, note


def run(options: Namespace) -> None:
    table = fitted_table(options)
    cases = {
        "from nothing": (table, f"budget={BUDGET}"),
        "keeping stock, so with a second plan": (
            with_stock(table),
            "budget=1e6",
            "keep_stock=true",
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, options.device)
        report = Path(folder, "report.html")
        files = [f"{key}={folder}/{key}.csv" for key in ("purchases", "surplus", "levers")]
        for label, (parts, *keys) in cases.items():
            source = bench.saved(parts)
            plain = bench.seconds("optimize", source, *keys, repeats=2)
            whole = bench.seconds("optimize", source, *keys, *files, f"report={report}", repeats=2)
            note(f"optimize, {label}", plain, "s")
            at_most("with all its outputs, over that", whole / plain, 1.5)
            at_most("the report's MB", report.stat().st_size / 1e6, 10)
