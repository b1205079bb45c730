"""Compile every kernel for a described GPU, with none present, and count what it would do."""

import argparse
import functools
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import jax
from jax.experimental import topologies

import rotables
from gpu_counts import counts_of, longest_runs, loops_replaced_by, named_loop
from rotables import kernels
from rotables.batch.chunks import gpu_width
from rotables.batch.compiling import run_tiles
from rotables.batch.kernel import traced_for
from rotables.batch.memory import CALLS_IN_FLIGHT, system_bytes
from rotables.batch.systems import Arrays
from samples import calls, kernel_calls
from workload import workload

CARD = Path(__file__).with_name("h100.textproto").read_text()
# JAX takes three quarters of a card.
CALL_BYTES = int(re.findall(r"memory_size: (\d+)", CARD)[0]) * 3 // 4 // (CALLS_IN_FLIGHT + 1)
WORKLOAD = "two_echelon, the benchmark's workload"
MOST_KILOBYTES, MOST_WAITS = 30, 40
"""The targets for that workload: for a system, and for a call."""
SAMPLE = 4096
"""Systems of that workload that are run, to find the lengths of its loops."""


class Program(NamedTuple):
    """A function of arrays that have the systems on their second axis."""

    label: str
    function: Callable[[Arrays], object]
    sample: Arrays
    bytes_each: int
    """The budget of a system."""


def programs(pattern: str) -> Iterator[Program]:
    """Each kernel that the package's own calls reach, once; and a caller's own ``jit``."""
    work = workload(SAMPLE)
    seen = set()
    for label, call in (
        {WORKLOAD: functools.partial(rotables.two_echelon, **work)} | calls()
    ).items():
        for kernel, sizes, tiles in kernel_calls(call) if re.search(pattern, label) else ():
            if (key := (kernel, sizes, *tiles)) not in seen:
                seen.add(key)
                shapes = {name: values.shape[2:] for name, values in tiles.items()}
                sample = {k: v[:, : SAMPLE if label == WORKLOAD else 6] for k, v in tiles.items()}
                function = functools.partial(run_tiles, "gpu", kernel, sizes, used=1)
                yield Program(label, function, sample, system_bytes(kernel, sizes, shapes))
    if re.search(pattern, label := f"kernels.{WORKLOAD}"):
        sample = {name: values[None].astype(float) for name, values in work.items()}
        yield Program(label, lambda arrays: kernels.two_echelon(**arrays), sample, 10_000)


def compiled_for(card: jax.Device, program: Program, systems: int) -> jax.stages.Compiled:
    place = jax.sharding.SingleDeviceSharding(card)
    arrays = {
        name: jax.ShapeDtypeStruct((1, systems, *values.shape[2:]), "float64", sharding=place)
        for name, values in program.sample.items()
    }
    with loops_replaced_by(named_loop):
        return jax.jit(program.function).lower(arrays).compile()


def check(card: jax.Device, program: Program, growth: bool) -> bool:
    """Print one line, and say whether the kernel keeps to its limits."""

    @functools.cache
    def runs() -> Mapping[str, int]:
        with traced_for(a_gpu=True):
            return longest_runs(lambda: jax.jit(program.function)(program.sample))

    systems = gpu_width(CALL_BYTES, program.bytes_each)
    start = time.perf_counter()
    compiled = compiled_for(card, program, systems)
    seconds = time.perf_counter() - start
    temporary = compiled.memory_analysis().temp_size_in_bytes
    budget = systems * program.bytes_each
    launches, waits, traffic = counts_of(compiled.as_text(), runs)
    kilobytes = traffic / systems / 1e3
    fewer = launches
    if growth:
        fewer = counts_of(compiled_for(card, program, systems // 16).as_text(), runs).launches
    # The compiler fuses a little differently at each width; a loop over systems would give 16.
    sound = launches <= min(systems, 2 * fewer) and temporary <= budget
    if WORKLOAD in program.label:
        sound &= kilobytes <= MOST_KILOBYTES and waits <= MOST_WAITS
    figures = [systems, launches, *[fewer] * growth, waits, kilobytes, temporary / 1e6]
    cells = (f"{figure:>9,.0f}" for figure in [*figures, budget / 1e6, seconds])
    print(f"{program.label:<46}", *cells, "" if sound else "FAILS", flush=True)
    return sound


def main() -> int:
    parser = argparse.ArgumentParser("scripts/check-gpu --no-device", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the paths that match this")
    parser.add_argument("--growth", action="store_true", help="also compile at 1/16 of the width")
    options = parser.parse_args()
    topology = topologies.get_topology_desc(platform="cuda", target_config=CARD, topology="1x1x1")
    headers = ["systems", "launches", *["at 1/16"] * options.growth, "waits", "KB each"]
    print(" " * 46, *(f"{header:>9}" for header in [*headers, "MB", "budget", "seconds"]))
    sound = True
    for program in programs(options.pattern):
        with jax.enable_x64(True):
            sound &= check(topology.devices[0], program, options.growth)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
