"""A stock table against the time it takes just to fill an array of its size."""

from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_most, note, warm_seconds


def run(options: Namespace) -> None:
    work = {k: v for k, v in baselines.workload(8192).items() if not k.endswith("stock")}

    def table() -> np.ndarray:
        return rotables.stock_table(
            **work, max_depot_stock=39, max_base_stock=11, device=options.device
        )

    shape = table().shape
    ours, ones = warm_seconds(table, lambda: np.ones(shape), repeats=15)
    note(f"stock_table {shape}", ours * 1e3, "ms")
    at_most("time over that of numpy.ones", ours / ones, 5)
