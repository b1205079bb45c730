"""The checked two_echelon and the imported kernel, against the two baselines."""

import functools
import subprocess
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import jax
import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_least, at_most, note, warm_seconds
from rotables import kernels
from rotables.batch import execute
from rotables.batch.devices import local_devices
from rotables.batch.systems import Arrays
from rotables.batch.threads import core_count

SYSTEMS = 200_000
# scipy_direct needs about 40 kB for each system, so it gets fewer.
SCIPY_SYSTEMS = 10_000


def run(options: Namespace) -> None:
    work, few = baselines.workload(SYSTEMS), baselines.workload(SCIPY_SYSTEMS)
    result = rotables.two_echelon(**work, device=options.device)
    np.testing.assert_allclose(
        (result.backorders, result.fill_rate), baselines.native_loops(work), atol=1e-10
    )
    ours, native = warm_seconds(
        lambda: rotables.two_echelon(**work, device=options.device),
        lambda: baselines.native_loops(work),
        repeats=15,
    )
    (scipy,) = warm_seconds(lambda: baselines.scipy_direct(few), repeats=2)
    note("two_echelon, all results and checks", ours / SYSTEMS * 1e6, "µs a system")
    note("native_loops", native / SYSTEMS * 1e6, "µs a system")
    note("scipy_direct", scipy / SCIPY_SYSTEMS * 1e6, "µs a system")
    at_least("times faster than scipy_direct", scipy / SCIPY_SYSTEMS / (ours / SYSTEMS), 250)
    at_most("time over that of native_loops", ours / native, 1.25)
    at_most("share of its time outside compiled code", _outside_share(work, options.device), 0.1)
    first = float(subprocess.check_output([sys.executable, "-c", FIRST_CALL, options.device]))
    note("first call in a fresh process, with the import of JAX", first, "s")
    note("times faster than scipy_direct", scipy / SCIPY_SYSTEMS * SYSTEMS / first)
    _imported_kernel(work, options.device)


def _imported_kernel(work: dict[str, np.ndarray], device: str) -> None:
    """Under a caller's own transformations, with the arrays on the device."""
    with jax.enable_x64(True):
        arrays = jax.device_put(work, local_devices(device)[0])
        stocks = {name: arrays[name] for name in ("depot_stock", "base_stock")}
        others = {name: values for name, values in arrays.items() if name not in stocks}

        def results(others: Arrays, stocks: Arrays) -> dict[str, jax.Array]:
            return kernels.two_echelon(**others, **stocks)

        def backorders(others: Arrays, stocks: Arrays) -> jax.Array:
            return results(others, stocks)["backorders"].sum()

        for label, function, target in [
            ("kernels.two_echelon under jit", results, 3),
            ("under jit(vmap(...))", jax.vmap(results), 4),
            ("its gradient by every rate, fraction and time", jax.grad(backorders), 12),
        ]:
            call = functools.partial(jax.jit(function), others, stocks)
            ours, native = warm_seconds(
                lambda call=call: jax.block_until_ready(call()),
                lambda: baselines.native_loops(work),
            )
            at_most(f"{label}, in loops", ours / native, target)


FIRST_CALL = f"""
import os, sys, time
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
import baselines, rotables
work, start = baselines.workload({SYSTEMS}), time.perf_counter()
rotables.two_echelon(**work, device=sys.argv[1])
print(time.perf_counter() - start)
"""


def _outside_share(work: dict[str, np.ndarray], device: str) -> float:
    """Replay the call's compiled parts alone, on inputs that are already on the device."""
    with mock.patch.object(execute, "run_tiles", wraps=execute.run_tiles) as spy:
        rotables.two_echelon(**work, device=device)
    with jax.enable_x64(True):
        calls = [(*c.args[:3], jax.device_put(c.args[3]), c.args[4]) for c in spy.call_args_list]

    def replay(arguments: tuple) -> None:
        with jax.enable_x64(True):
            jax.block_until_ready(execute.run_tiles(*arguments))

    with ThreadPoolExecutor(core_count()) as pool:
        whole, compiled = warm_seconds(
            lambda: rotables.two_echelon(**work, device=device),
            lambda: list(pool.map(replay, calls)),
            repeats=15,
        )
    return 1 - compiled / whole
