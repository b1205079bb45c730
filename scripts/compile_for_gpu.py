"""Compile every kernel for a described GPU, with none present, and count what it would do."""

import argparse
import collections
import functools
import re
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar
from unittest import mock

import jax
import numpy as np
from jax import lax
from jax._src.lax import special
from jax.experimental import topologies

from rotables.batch.chunks import gpu_width
from rotables.batch.compiling import run_tiles
from rotables.batch.kernel import Kernel
from rotables.batch.memory import CALLS_IN_FLIGHT, system_bytes
from rotables.batch.systems import Arrays
from samples import calls, kernel_calls

CARD = Path(__file__).with_name("h100.textproto").read_text()
# JAX takes three quarters of a card.
CALL_BYTES = int(re.findall(r"memory_size: (\d+)", CARD)[0]) * 3 // 4 // (CALLS_IN_FLIGHT + 1)
LAUNCHING = re.compile(r" (fusion|custom-call|copy|fft|sort|cholesky|triangular-solve)\(")
WHILE_LOOP = lax.while_loop
State = TypeVar("State")


def loop_name(body: Callable[[State], State]) -> str:
    """Names a loop of unknown length in the compiled text."""
    return f"loop_{Path(body.__code__.co_filename).stem}_{body.__code__.co_firstlineno}"


def named_loop(
    condition: Callable[[State], jax.Array], body: Callable[[State], State], state: State
) -> State:
    with jax.named_scope(loop_name(body)):
        return WHILE_LOOP(condition, body, state)


def longest_runs(kernel: Kernel, sizes: tuple[int, ...], tiles: Arrays) -> dict[str, int]:
    """Run the sample on the CPU, and note the most steps that each such loop takes."""
    longest: dict[str, int] = collections.defaultdict(int)

    def counted_loop(
        condition: Callable[[State], jax.Array], body: Callable[[State], State], state: State
    ) -> State:
        def note(steps: np.ndarray) -> np.ndarray:
            longest[loop_name(body)] = max(longest[loop_name(body)], int(np.max(steps)))
            return np.zeros_like(steps)

        steps, state = WHILE_LOOP(
            lambda both: condition(both[1]),
            lambda both: (both[0] + 1, body(both[1])),
            (np.int32(0), state),
        )
        zero = jax.pure_callback(note, steps, steps, vmap_method="broadcast_all")
        return jax.tree.map(lambda value: value + zero.astype(value.dtype), state)

    jax.clear_caches()
    with (
        mock.patch.object(lax, "while_loop", counted_loop),
        mock.patch.object(special, "while_loop", counted_loop),
    ):
        few = {name: values[:, :6] for name, values in tiles.items()}
        jax.block_until_ready(run_tiles("gpu", kernel, sizes, few, 1))
    jax.clear_caches()
    return longest


def launches(text: str, runs: Callable[[], dict[str, int]]) -> int:
    """Fusions and library calls, each times the steps of the loops around it."""
    blocks = re.findall(r"^(ENTRY )?%(\S+) [^\n]*{\n(.*?)^}", text, re.MULTILINE | re.DOTALL)
    bodies = {"entry" if entry else name: body for entry, name, body in blocks}

    def count(name: str) -> int:
        total = 0
        for line in bodies[name].splitlines():
            called = re.findall(r"%([\w.\-]+)", line.partition("), ")[2].partition("metadata")[0])
            if " while(" in line:
                total += steps(line) * sum(map(count, called))
            elif " conditional(" in line or " call(" in line:
                total += max(map(count, called))
            else:
                total += bool(LAUNCHING.search(line))
        return total

    def steps(line: str) -> int:
        if known := re.search(r'known_trip_count":{"n":"(\d+)', line):
            return int(known[1])
        if re.search(r'op_name="[^"]*jit\(<lambda>\)/while"', line):
            return 1  # The loop over tiles, of which a GPU has one.
        named = re.findall(r"loop_[a-z_]+_\d+", line)
        return runs().get(named[-1] if named else "", max(runs().values()))

    return count("entry")


def compiled_for(
    card: jax.Device,
    kernel: Kernel,
    sizes: tuple[int, ...],
    shapes: Mapping[str, tuple[int, ...]],
    systems: int,
) -> jax.stages.Compiled:
    place = jax.sharding.SingleDeviceSharding(card)
    tiles = {
        name: jax.ShapeDtypeStruct((1, systems, *shape), "float64", sharding=place)
        for name, shape in shapes.items()
    }
    with (
        mock.patch.object(lax, "while_loop", named_loop),
        mock.patch.object(special, "while_loop", named_loop),
    ):
        function = jax.jit(lambda tiles: run_tiles("gpu", kernel, sizes, tiles, 1))
        return function.lower(tiles).compile()


def check(
    card: jax.Device,
    label: str,
    kernel: Kernel,
    sizes: tuple[int, ...],
    tiles: Arrays,
    growth: bool,
) -> bool:
    """Print one line, and say whether the kernel keeps to its limits."""
    shapes = {name: values.shape[2:] for name, values in tiles.items()}
    each = system_bytes(kernel, sizes, shapes)
    systems = gpu_width(CALL_BYTES, each)
    jax.clear_caches()
    start = time.perf_counter()
    program = compiled_for(card, kernel, sizes, shapes, systems)
    seconds, temporary = time.perf_counter() - start, program.memory_analysis().temp_size_in_bytes
    runs = functools.cache(lambda: longest_runs(kernel, sizes, tiles))
    count = fewer = launches(program.as_text(), runs)
    if growth:
        fewer = launches(compiled_for(card, kernel, sizes, shapes, systems // 16).as_text(), runs)
    # The compiler fuses a little differently at each width; a loop over systems would give 16.
    sound = count <= min(systems, 2 * fewer) and temporary <= systems * each
    figures = systems, count, *[fewer] * growth, temporary / 1e6, systems * each / 1e6, seconds
    print(f"{label:<44}", *(f"{x:>9,.0f}" for x in figures), "" if sound else "FAILS", flush=True)
    return sound


def main() -> int:
    parser = argparse.ArgumentParser("scripts/check-gpu --no-device", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the paths that match this")
    parser.add_argument("--growth", action="store_true", help="also compile at 1/16 of the width")
    options = parser.parse_args()
    topology = topologies.get_topology_desc(platform="cuda", target_config=CARD, topology="1x1x1")
    headers = "systems", "launches", *["at 1/16"] * options.growth, "MB", "budget", "seconds"
    print(" " * 44, *(f"{header:>9}" for header in headers))
    seen, sound = set(), True
    for label, call in calls().items():
        for kernel, sizes, tiles in kernel_calls(call) if re.search(options.pattern, label) else ():
            if (key := (kernel, sizes, *tiles)) not in seen:
                seen.add(key)
                with jax.enable_x64(True):
                    sound &= check(topology.devices[0], label, kernel, sizes, tiles, options.growth)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
