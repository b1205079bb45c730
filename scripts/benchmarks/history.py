"""From a history to a plan, and what that plan delivers."""

import tempfile
from argparse import Namespace

import numpy as np
import pyarrow as pa
from pyarrow import csv

import rotables
from benchmarks.catalogue import catalogue_path
from benchmarks.measuring import at_most, note, warm_command


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        out, device = f"output={folder}/out.csv", f"device={options.device}"
        evaluate = warm_command("evaluate", f"input={catalogue_path(options, folder)}", out, device)
        for source in options.history or [_made_up(folder)]:
            print(f"  {source}")
            fit = warm_command("fit", f"input={source}", f"output={folder}/rates.csv", repeats=1)
            keys = "model=single_location", f"input={folder}/rates.csv", "target_fill_rate=0.95"
            plan = warm_command("optimize", *keys, out, device, repeats=1)
            at_most(
                "fit and optimize, over evaluate",
                (fit.seconds + plan.seconds) / evaluate.seconds,
                5,
            )
            at_most("GB", max(fit.peak_bytes, plan.peak_bytes) / 1e9, 2)
            for row in rotables.backtest(source, target_fill_rate=0.95).table.to_pylist():
                note(f"{row['method']}: delivered for 95%", 100 * row["delivered_fill_rate"], "%")
                note(
                    "backorders over those promised",
                    row["delivered_backorders"] / row["promised_backorders"],
                )


def _made_up(folder: str, parts: int = 5000) -> str:
    rng = np.random.default_rng(0)
    asked = rng.random((84, parts)) < rng.beta(2, 15, parts)
    demand = asked * rng.geometric(1 / (1 + rng.lognormal(1, 1.5, parts)), asked.shape)
    columns = {"part": np.arange(parts), "price": rng.lognormal(2.5, 1.8, parts)}
    columns["lead_time"] = rng.integers(1, 20, parts)
    columns |= {f"m{number}": cells for number, cells in enumerate(demand, 1)}
    csv.write_csv(pa.table(columns), f"{folder}/history.csv")
    return f"{folder}/history.csv"
