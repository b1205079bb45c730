"""Pools and readiness, as whole commands, beside the same commands without them."""

import tempfile
from argparse import Namespace

from benchmarks.fitted import BUDGET, Bench, fitted_table, with_stock
from benchmarks.measuring import at_most, note

FLEET = "model.fleet_size=12"
POOLS = "model.pool=all", "model.lateral_time=0.05"
TWO_DOWN = "model.systems_required=10"


def run(options: Namespace) -> None:
    table = fitted_table(options)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, options.device)
        source = bench.saved(with_stock(table))

        def plain(verb: str, *keys: str) -> float:
            seconds = bench.seconds(verb, source, FLEET, *keys)
            note(" ".join([verb, *keys]), seconds, "s")
            return seconds

        def compare(label: str, seconds: float, most: float, verb: str, *keys: str) -> None:
            usage = bench.command(verb, source, FLEET, *keys)
            at_most(f"{label}, over that", usage.seconds / seconds, most)
            at_most("its GB", usage.peak_bytes / 1e9, 4)

        seconds = plain("evaluate")
        compare("with pools", seconds, 4, "evaluate", *POOLS)
        compare("with readiness", seconds, 12, "evaluate", TWO_DOWN)

        goal = "target_fill_rate=0.95"
        compare("with pools", plain("optimize", goal), 3, "optimize", goal, *POOLS)

        goal = f"budget={BUDGET}"
        seconds = plain("optimize", goal)
        descent = bench.command("optimize", source, FLEET, goal, *POOLS)
        note("with pools, and so by descent, over that", descent.seconds / seconds)
        at_most("its GB", descent.peak_bytes / 1e9, 4)

        seconds = plain("optimize", "target_availability=0.9")
        goal = "target_readiness=0.9"
        compare("for readiness", seconds, 3, "optimize", goal, TWO_DOWN)
        compare("cannibalised", seconds, 3, "optimize", goal, TWO_DOWN, "model.cannibalise=true")
