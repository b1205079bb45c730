"""Run the chosen sections of the benchmark, or all of them."""

import argparse
import importlib
import platform

import jax

from rotables.batch.devices import local_devices
from rotables.batch.threads import core_count

SECTIONS = (
    "kernel",
    "table",
    "demand",
    "pooling",
    "scaling",
    "memory",
    "catalogue",
    "release",
    "reading",
    "joining",
    "sweep",
    "shanker",
    "sites",
    "planning",
    "fitted",
    "explaining",
    "over_time",
    "sharing",
    "history",
    "records",
    "networks",
    "companions",
)

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
parser.add_argument("--device", default="auto", choices=("auto", "cpu", "gpu"))
parser.add_argument("--catalogue", help="a two_echelon table; without it, one is made up")
parser.add_argument("--fitted", help="such a table with fitted demand, and no stock or scrap")
parser.add_argument("--history", action="append", help="one with prices and lead times; repeatable")
parser.add_argument("--release", help="a copy of the last release's source; else it comes from git")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}")

devices = local_devices(options.device)
print(f"{platform.machine()}, {core_count()} cores, JAX {jax.__version__}, devices {devices}")
for section in options.sections or SECTIONS:
    print(f"\n{section}")
    importlib.import_module(f"benchmarks.{section}").run(options)
