"""Optimising a catalogue, and one cheapest policy."""

import tempfile
from argparse import Namespace

import numpy as np
import pyarrow as pa
from pyarrow import csv
from stockpyl.rq import r_q_poisson_exact

import rotables
from benchmarks.catalogue import catalogue_path, investment_of
from benchmarks.measuring import at_least, at_most, note, warm_command, warm_seconds


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _catalogue(catalogue_path(options, folder), folder, options.device)
    _policy(options.device)


def _catalogue(source: str, folder: str, device: str) -> None:
    table = csv.read_csv(
        source, convert_options=csv.ConvertOptions(column_types={"part": pa.string()})
    )
    budget, parts = investment_of(table), table["part"].to_pylist()
    copies = pa.concat_tables([table] * 10)
    names = pa.array([f"{part}-{copy}" for copy in range(10) for part in parts])
    csv.write_csv(copies.drop_columns("part").append_column("part", names), f"{folder}/tenfold.csv")
    common = f"output={folder}/plan.csv", f"device={device}"
    evaluate = warm_command("evaluate", f"input={source}", *common)
    once = warm_command("optimize", f"input={source}", f"budget={budget}", *common, repeats=1)
    planning = "optimize", f"input={source}", f"budget={budget}", *common
    reported = warm_command(*planning, f"report={folder}/report.html", repeats=1)
    at_most("share that report= adds", reported.seconds / once.seconds - 1, 0.5)
    tenfold = warm_command(
        "optimize", f"input={folder}/tenfold.csv", f"budget={10 * budget}", *common, repeats=1
    )
    note("optimize, at the present investment", once.seconds, "s")
    note("time over that of evaluate", once.seconds / evaluate.seconds)
    at_most("time of ten times the parts", tenfold.seconds / once.seconds, 12)
    at_most("GB for ten times the parts", tenfold.peak_bytes / 1e9, 4)


def _policy(device: str) -> None:
    def ours() -> rotables.Policy:
        return rotables.cheapest_policy(
            "single_location",
            demand_rate=100,
            condemnation_fraction=1,
            procurement_lead_time=1,
            holding_cost=1,
            backorder_cost=10,
            order_cost=100,
            device=device,
        )

    def theirs() -> tuple[int, int, float]:
        return r_q_poisson_exact(1, 10, 100, 100, 1)

    np.testing.assert_allclose(ours().result.cost, theirs()[2], 1e-9)
    (fast,), (slow,) = warm_seconds(ours, repeats=20), warm_seconds(theirs, repeats=2)
    note("cheapest (r,Q) policy", fast * 1e3, "ms")
    note("stockpyl", slow * 1e3, "ms")
    at_least("times faster than stockpyl", slow / fast, 100)
