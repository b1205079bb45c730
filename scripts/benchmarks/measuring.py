"""Timers, and the report of a figure against its target."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rotables.declaring.results import Result, present_fields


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


def compare_backends(
    label: str,
    function: Callable[..., Result],
    work: Mapping[str, ArrayLike],
    few: int,
    device: str,
    target: float,
) -> None:
    """Time a whole batch in JAX against its first few systems in NumPy, and check they agree."""
    systems = max(len(values) for values in work.values() if np.ndim(values))
    first = {name: v[:few] if np.ndim(v) else v for name, v in work.items()}
    results = {}
    fast, slow = warm_seconds(
        lambda: results.update(jax=function(**work, device=device)),
        lambda: results.update(numpy=function(**first, backend="numpy")),
        repeats=2,
    )
    for name, values in present_fields(results["numpy"]).items():
        np.testing.assert_allclose(getattr(results["jax"], name)[:few], values, 1e-7, 1e-8)
    note(f"{label}, JAX", fast / systems * 1e6, "µs a system")
    note(f"{label}, NumPy", slow / few * 1e6, "µs a system")
    at_least("times faster than NumPy", slow / few / (fast / systems), target)
