"""The memory that ten million systems need beyond their inputs and outputs."""

from argparse import Namespace

from benchmarks.measuring import at_most, note, python_process

SYSTEMS = 10_000_000
BYTES_IN_AND_OUT = 8 * SYSTEMS * (5 * 5 + 2 + 8 * 5 + 5)


def run(options: Namespace) -> None:
    call = f"rotables.two_echelon(**baselines.workload({SYSTEMS}), device={options.device!r})"
    usage = python_process("-c", f"import baselines, rotables; {call}")
    note("whole process", usage.seconds, "s")
    at_most("GB beyond inputs and outputs", (usage.peak_bytes - BYTES_IN_AND_OUT) / 1e9, 2)
