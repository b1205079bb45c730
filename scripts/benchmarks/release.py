"""This checkout beside the last release, in one run and with the same libraries."""

import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.catalogue import catalogue_path, investment_of
from benchmarks.kernel import FIRST_CALL, SYSTEMS
from benchmarks.measuring import at_most, note, warm_seconds
from benchmarks.sweep import grid_of

RELEASE = "8b62a03"
ROOT = Path(__file__).parents[2]
MOST_GROWTH = 1.5
# The best of three is steady to a few percent on a quiet machine.
_REPEATS = 3

_OVER_NATIVE_LOOPS = f"""
import sys
import baselines, rotables
from benchmarks.measuring import warm_seconds
work = baselines.workload({SYSTEMS})
ours, native = warm_seconds(
    lambda: rotables.two_echelon(**work, device=sys.argv[1]),
    lambda: baselines.native_loops(work),
    repeats=15,
)
print(ours / native)
"""


class Version(NamedTuple):
    """A source tree, and a folder of its own for compiled kernels and bytecode."""

    tree: Path
    caches: Path

    def python(self, *arguments: str) -> str:
        """What Python prints, with this tree in place of the installed package."""
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(self.tree / "src"), str(ROOT / "scripts")]),
            "XDG_CACHE_HOME": str(self.caches),
            # An installed package has its bytecode, so neither tree is to be timed without.
            "PYTHONPYCACHEPREFIX": str(self.caches / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{self.tree} failed:\n{done.stderr}")
        return done.stdout

    def rotables(self, arguments: Sequence[str]) -> None:
        """Run its command."""
        self.python("-m", "rotables", *arguments)


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        old = Version(_release_tree(options, folder), Path(folder, "old"))
        new = Version(ROOT, Path(folder, "new"))
        _catalogue(old, new, options, folder)
        for points in (100_000, 1_000_000):
            sweep = ["evaluate", f"output={folder}/sweep.parquet", f"device={options.device}"]
            _compare_command(f"sweep of {points:,} points", old, new, [*sweep, *grid_of(points)])

        then, now = _least_printed(old, new, FIRST_CALL, options.device)
        _report("first call in a fresh process", then, now, "s", MOST_GROWTH)
        then, now = _least_printed(old, new, _OVER_NATIVE_LOOPS, options.device)
        _report("plain kernel over native_loops", then, now, "", 1)


def _release_tree(options: Namespace, folder: str) -> Path:
    """The prepared copy, or else one from the repository's history."""
    if options.release:
        tree = Path(options.release).absolute()
        # Python would quietly take the installed package, and compare it with itself.
        if not (tree / "src/rotables").is_dir():
            raise SystemExit(f"--release {options.release} has no src/rotables")
        return tree
    packed = subprocess.check_output(["git", "archive", RELEASE, "src", "conf"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(Path(folder, RELEASE), filter="data")
    return Path(folder, RELEASE)


def _catalogue(old: Version, new: Version, options: Namespace, folder: str) -> None:
    """Evaluate and optimise the catalogue, and the same with lumpy demand."""
    source = catalogue_path(options, folder)
    types = csv.ConvertOptions(column_types={"part": pa.string()})
    table = csv.read_csv(source, convert_options=types)
    lumpy = f"{folder}/lumpy.csv"
    csv.write_csv(table.append_column("variance_to_mean", [np.full(len(table), 10)]), lumpy)
    for verb in (["evaluate"], ["optimize", f"budget={investment_of(table)}"]):
        common = [*verb, f"output={folder}/out.csv", f"device={options.device}"]
        now = _compare_command(verb[0], old, new, [*common, f"input={source}"])
        with_lumps = functools.partial(new.rotables, [*common, f"input={lumpy}"])
        (seconds,) = warm_seconds(with_lumps, repeats=2)
        note("time with variance_to_mean=10 over that without", seconds / now)


def _compare_command(label: str, old: Version, new: Version, arguments: Sequence[str]) -> float:
    """Report a command's time with warm caches, and return that of the new version."""
    then, now = warm_seconds(
        lambda: old.rotables(arguments), lambda: new.rotables(arguments), repeats=_REPEATS
    )
    _report(label, then, now, "s", MOST_GROWTH)
    return now


def _least_printed(old: Version, new: Version, script: str, device: str) -> list[float]:
    """The least figure that a script prints under each version. They take turns."""
    rounds = [
        [float(version.python("-c", script, device)) for version in (old, new)]
        for _ in range(_REPEATS)
    ]
    return np.min(rounds, axis=0).tolist()


def _report(label: str, then: float, now: float, unit: str, limit: float) -> None:
    note(f"{label}, {RELEASE}", then, unit)
    note(f"{label}, now", now, unit)
    at_most(f"over that of {RELEASE}", now / then, limit)
