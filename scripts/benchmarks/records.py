"""From a long ledger of dated records to a plan, beside the mere reading of it."""

import tempfile
from argparse import Namespace

import numpy as np
import pyarrow as pa
from pyarrow import csv

import rotables
from benchmarks.measuring import at_most, note, warm_command, warm_seconds

PARTS = 5_000
RECORDS = 2_000_000
SITES = np.array(["North", "South", "East", "West", "Port"])


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        keys = [f"{key}={folder}/{key}.csv" for key in ("parts", "bases", "input")]
        keys += ["depot=HQ", "target_fill_rate=0.95", "keep_stock=true", f"device={options.device}"]
        keys.append(f"purchases={folder}/buy.csv")
        _write_lists(folder)
        history = _write_records(folder, RECORDS)
        # The difference of two whole commands would be lost in the noise of the plan's own time.
        fitting, reading = warm_seconds(
            lambda: rotables.fit(history), lambda: csv.read_csv(history), repeats=4
        )
        note("pyarrow's reading of the records", reading, "s")
        at_most("reading and fitting them, over that", fitting / reading, 5)
        whole = warm_command("optimize", *keys, f"history={history}", repeats=1)
        note("the whole command", whole.seconds, "s")
        at_most("GB", whole.peak_bytes / 1e9, 2)
        fewer = _write_records(folder, RECORDS // 10)
        tenth = warm_command("optimize", *keys, f"history={fewer}", repeats=1)
        at_most("time over that of a tenth of the records", whole.seconds / tenth.seconds, 10)


def _labels() -> np.ndarray:
    return np.char.add("P", np.arange(PARTS).astype(str))


def _write_lists(folder: str) -> None:
    rng = np.random.default_rng(0)
    parts = {"Part No": _labels(), "Price": rng.lognormal(6, 1.5, PARTS).round(2)}
    parts["TAT (days)"] = rng.integers(10, 60, PARTS)
    stock = {"Part No": _labels().repeat(2), "Location": ["HQ", "North"] * PARTS}
    stock |= {name: rng.poisson(1, 2 * PARTS) for name in ("On hand", "In repair")}
    bases = {"Site": SITES, "Transit (days)": [1, 2, 2, 3, 5]}
    for name, columns in {"parts": parts, "bases": bases, "input": stock}.items():
        csv.write_csv(pa.table(columns), f"{folder}/{name}.csv")


def _write_records(folder: str, count: int) -> str:
    """Over ten years. One part in fifty is sometimes drawn in twos."""
    rng = np.random.default_rng(0)
    weights = rng.gamma(1, 1, PARTS)
    part = rng.choice(PARTS, count, p=weights / weights.sum())
    columns = {
        "Work order": np.char.add("WO", np.arange(count).astype(str)),
        "Date": np.datetime64("2015-01-01") + np.sort(rng.integers(0, 3653, count)),
        "Site": SITES[rng.integers(0, len(SITES), count)],
        "Part No": _labels()[part],
        "Qty": 1 + (part % 50 == 0) * (rng.random(count) < 0.1),
        "Price": rng.lognormal(5, 1, count).round(2),
    }
    path = f"{folder}/records_{count}.csv"
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))
    return path
