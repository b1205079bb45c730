"""Evaluations and plans at twelve times, beside the steady ones."""

import functools
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

import rotables
from benchmarks.fitted import BUDGET, Bench, fitted_table, with_stock
from benchmarks.measuring import at_most, note, warm_seconds

TIMES = np.arange(12) * 2.0
"""In months: from before a surge of four, until long repairs have caught up with it."""
SURGE = {"time": [3, 7], "factor": [3, 1]}


def run(options: Namespace) -> None:
    table = fitted_table(options)
    at_one_base = SURGE | {"base": [table["base"][0].as_py()] * 2}
    evaluate = functools.partial(rotables.evaluate, with_stock(table), device=options.device)
    steady, everywhere, one_base, many = warm_seconds(
        evaluate,
        lambda: evaluate(times=TIMES, programme=SURGE),
        lambda: evaluate(times=TIMES, programme=at_one_base),
        lambda: evaluate(times=np.arange(120) / 5, programme=SURGE),
        repeats=1,
    )
    note("evaluate, steady", steady, "s")
    at_most("for each time, with one profile, over that", everywhere / len(TIMES) / steady, 4)
    at_most("with a surge at one base", one_base / len(TIMES) / steady, 8)
    at_most("ten times the times, over one profile's", many / everywhere, 10)

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, options.device)
        source = bench.saved(table)
        programme = Path(folder, "programme.csv")
        lines = map("{},{},{}\n".format, *(at_one_base[key] for key in ("time", "base", "factor")))
        programme.write_text("time,base,factor\n" + "".join(lines), "utf-8")
        plain = bench.seconds("optimize", source, f"budget={BUDGET}")
        when = f"programme={programme}", f"times=[{','.join(map(str, TIMES))}]"
        plan = bench.command("optimize", source, f"budget={BUDGET}", *when)
    note("optimize, steady", plain, "s")
    at_most("for the worst time of that surge, over that", plan.seconds / plain, 25)
    at_most("its GB", plan.peak_bytes / 1e9, 4)
