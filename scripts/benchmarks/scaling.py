"""How two_echelon's time grows with a huge part, more bases and longer pipelines."""

import functools
from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_most, note, warm_seconds


def run(options: Namespace) -> None:
    def seconds(*works: dict[str, np.ndarray], repeats: int = 9) -> list[float]:
        calls = (
            functools.partial(rotables.two_echelon, **{"device": options.device} | w) for w in works
        )
        return warm_seconds(*calls, repeats=repeats)

    work, huge = baselines.workload(100_000), baselines.workload(100_000)
    for name in ("demand_rate", "depot_stock", "base_stock"):
        huge[name][50_000] *= 300
    plain, mixed = seconds(work, huge)
    at_most("share that one part 300 times larger adds", mixed / plain - 1, 0.5)

    work = baselines.workload(50_000)
    wide = {name: np.tile(v, 10) if v.ndim > 1 else v for name, v in work.items()}
    wide["demand_rate"] = wide["demand_rate"] / 10
    few, many = seconds(work, wide, repeats=5)
    at_most("time of ten times the bases, sharing the same demand", many / few, 12)

    one = {name: values[0] for name, values in work.items()}
    ours, numpy = seconds(one, one | {"backend": "numpy", "device": "cpu"}, repeats=50)
    note("one system", ours * 1e3, "ms")
    at_most("time over that of the NumPy path", ours / numpy, 3)

    for mean in 10 ** np.arange(6):
        systems = int(np.clip(400_000 / mean, 16, 100_000))
        sized = {
            "demand_rate": np.full((systems, 5), mean / 5),
            "ship_time": 0.05,
            "depot_repair_time": 1,
            "depot_stock": mean,
            "base_stock": np.ceil(mean / 100 + np.sqrt(mean) / 3),
        }
        note(f"pipeline mean {mean:,}", seconds(sized, repeats=3)[0] / systems * 1e6, "µs a system")
