"""Whole multiruns of the five-base example, written to Parquet."""

import tempfile
from argparse import Namespace

from benchmarks.measuring import Usage, at_most, note, warm_command


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["evaluate", f"output={folder}/sweep.parquet", f"device={options.device}"]

        def sweep(points: int, repeats: int) -> Usage:
            usage = warm_command(
                *command,
                "-m",
                f"scale.demand_rate=range(0.5,1.4999999,{1000 / points})",
                "model.depot_stock=range(0,100)",
                "model.base_stock=range(0,10)",
                repeats=repeats,
            )
            note(
                f"{points:,} points, at a peak of {usage.peak_bytes / 1e6:.0f} MB",
                usage.seconds,
                "s",
            )
            return usage

        single = warm_command(*command)
        note("one point, without -m", single.seconds, "s")
        at_most("time of 100,000 points over one", sweep(100_000, 3).seconds / single.seconds, 2)
        million, ten_million = sweep(1_000_000, 1), sweep(10_000_000, 1)
        at_most(
            "memory of 10 million over 1 million", ten_million.peak_bytes / million.peak_bytes, 1.5
        )
        at_most("time of 10 million over 1 million", ten_million.seconds / million.seconds, 10)
