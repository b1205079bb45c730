"""Whole multiruns of the five-base example, written to Parquet."""

import functools
import tempfile
from argparse import Namespace

from pyarrow import parquet

from benchmarks.measuring import Usage, at_most, note, warm_command, warm_seconds


def grid_of(points: int) -> list[str]:
    """The arguments that sweep the example over this many points, in whole thousands."""
    return [
        "-m",
        f"scale.demand_rate=range(0.5,1.4999999,{1000 / points})",
        "model.depot_stock=range(0,100)",
        "model.base_stock=range(0,10)",
    ]


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["evaluate", f"output={folder}/sweep.parquet", f"device={options.device}"]

        def sweep(points: int, repeats: int) -> Usage:
            usage = warm_command(*command, *grid_of(points), repeats=repeats)
            note(
                f"{points:,} points, at a peak of {usage.peak_bytes / 1e6:.0f} MB",
                usage.seconds,
                "s",
            )
            return usage

        single = warm_command(*command)
        note("one point, without -m", single.seconds, "s")
        note("time of 100,000 points over one", sweep(100_000, 3).seconds / single.seconds)
        million = sweep(1_000_000, 2)
        table = parquet.read_table(f"{folder}/sweep.parquet")
        (writing,) = warm_seconds(
            functools.partial(parquet.write_table, table, f"{folder}/copy.parquet"), repeats=2
        )
        note("pyarrow writing that table", writing, "s")
        note("time less start-up, over that", (million.seconds - single.seconds) / writing)
        ten_million = sweep(10_000_000, 1)
        at_most(
            "memory of 10 million over 1 million", ten_million.peak_bytes / million.peak_bytes, 1.5
        )
        note("time of 10 million over 1 million", ten_million.seconds / million.seconds)
