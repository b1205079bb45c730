"""The public two_echelon call against the two baselines."""

from argparse import Namespace

import numpy as np

import baselines
import rotables
from benchmarks.measuring import at_least, note, warm_seconds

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
    at_least("times faster than scipy_direct", scipy / SCIPY_SYSTEMS / (ours / SYSTEMS), 80)
    note("time over that of native_loops", ours / native)
