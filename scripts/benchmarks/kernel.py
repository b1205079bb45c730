"""The public two_echelon call against the two baselines."""

from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_least, at_most, note, warm_seconds
from rotables.kernels.laws.size_bounds import highest_count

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
    _against_the_machine(ours / SYSTEMS, work)


def _against_the_machine(seconds: float, work: dict[str, np.ndarray]) -> None:
    """The arithmetic and the memory traffic of one system, as shares of what the machine can do."""
    mean, _, local = baselines._pipelines(work)
    depot = highest_count(np, mean, mean)
    levels, own = work["base_stock"].max(1) + 1, highest_count(np, local, local).sum(1)
    # Three operations for each term of each Horner scheme, without padding.
    terms = 3 * depot + 2 * own + baselines.BASES * (levels + 1) * (depot - work["depot_stock"])
    numbers = 5 * baselines.BASES + 2 + 7 * baselines.BASES + 5
    matrix, source = np.ones((1500, 1500)), np.ones(numbers * SYSTEMS)
    product, copy = warm_seconds(lambda: matrix @ matrix, source.copy)
    peak = 2 * len(matrix) ** 3 / product
    note("matrix product, for comparison", peak / 1e9, "GFLOP/s")
    note(
        "two_echelon's useful arithmetic, as a share of that",
        300 * terms.mean() / seconds / peak,
        "%",
    )
    note(
        "copying its inputs and outputs once, as a share of its time",
        100 * copy / SYSTEMS / seconds,
        "%",
    )
