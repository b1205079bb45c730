"""Timers, and the report of a figure against its target."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple


class Usage(NamedTuple):
    """What a whole process took."""

    seconds: float
    peak_bytes: int


def warm_seconds(*functions: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each function's best time after one warm-up call. They take turns, to share any noise."""
    best = [float("inf")] * len(functions)
    for repeat in range(repeats + 1):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            if repeat:
                best[index] = min(best[index], time.perf_counter() - start)
    return best


# A child starts with its parent's peak memory, so a small process stands between the two.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python_process(*arguments: str, environment: Mapping[str, str] | None = None) -> Usage:
    """Run Python to its end."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *arguments]
    seconds, peak = subprocess.check_output(
        command, env={**os.environ, **(environment or {})}
    ).split()
    return Usage(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024))


def warm_command(*arguments: str, repeats: int = 3) -> Usage:
    """The best run of a ``rotables`` command, after one that fills the disk cache."""
    return min([python_process("-m", "rotables", *arguments) for _ in range(repeats + 1)][1:])


def note(label: str, value: float, unit: str = "") -> None:
    """Print a figure."""
    print(f"  {label:<62}{value:>12,.{0 if value >= 100 else 2}f} {unit}")


def at_least(label: str, value: float, target: float) -> None:
    """Print a ratio that should reach its target."""
    note(label, value, f"{'meets' if value >= target else 'MISSES'} at least {target:g}")


def at_most(label: str, value: float, target: float) -> None:
    """Print a figure that should stay within its target."""
    note(label, value, f"{'meets' if value <= target else 'MISSES'} at most {target:g}")
